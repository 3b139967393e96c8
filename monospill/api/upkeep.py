"""The methods of `Repository` that look after a store: backups, checks and removals."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from graphstore import Store


class Upkeep:
    _store: Store

    def export_to(self, folder: str | os.PathLike[str], studies: Sequence[str] | None = None) -> list[str]:
        """Write studies, with their plans, runs and jobs, as Parquet and JSON.

        Parameters
        ----------
        folder : str or path
            A new or empty folder.
        studies : sequence of str, optional
            By default, all.

        Returns
        -------
        list of str
            The studies' names.

        Raises
        ------
        MonospillError
            If anything is damaged. All that is sound has then been written, and the message names the rest.

        Examples
        --------
        >>> import monospill
        >>> monospill.Repository().export_to("backup")
        ['synthetic-demo']
        """
        from monospill.repository.exporting import export_studies

        return export_studies(self._store, Path(folder).expanduser(), _names(studies))

    def import_from(self, folder: str | os.PathLike[str], studies: Sequence[str] | None = None) -> list[str]:
        """Add what an export holds and the store lacks, and replace what is damaged in the store by its sound copy.

        Parameters
        ----------
        folder : str or path
            What `export_to` wrote.
        studies : sequence of str, optional
            By default, all.

        Returns
        -------
        list of str
            The studies' names.

        Raises
        ------
        MonospillError
            After the import, if one of these studies still has damage in the store.

        Examples
        --------
        >>> import monospill
        >>> names = monospill.Repository().export_to("backup")
        >>> monospill.Repository("second-store").import_from("backup")
        ['synthetic-demo']
        """
        from monospill.repository.importing import import_studies

        return import_studies(self._store, Path(folder).expanduser(), _names(studies)).studies

    def verify(self, export: str | os.PathLike[str] | None = None) -> pd.DataFrame:
        """Read all of the store, and check it against its checksums.

        Parameters
        ----------
        export : str or path, optional
            An export's folder, to check in place of the store.

        Returns
        -------
        pandas.DataFrame
            A row for each damaged thing: its study, kind, name and fault, and what to do. Empty if all is sound.

        Examples
        --------
        >>> import monospill
        >>> monospill.Repository().verify().empty
        True
        """
        from monospill.repository.verifying import FINDING_COLUMNS, verify_export, verify_store

        found = verify_store(self._store) if export is None else verify_export(Path(export).expanduser())
        return pd.DataFrame(found.rows(), columns=FINDING_COLUMNS)

    def remove(self, name: str, version: str | None = None) -> None:
        """Remove a study with all its versions, plans, runs and jobs, or one old version with its runs.

        Parameters
        ----------
        name : str
            The study.
        version : str, optional
            A version's id, or the start of it. It may not be current, or part of the history of a job that exists.

        Examples
        --------
        >>> import monospill
        >>> repository = monospill.Repository()
        >>> repository.remove("synthetic-demo")
        >>> len(repository.studies())
        0
        """
        self._store.remove(name, version)

    def compact(self) -> int:
        """Give an embedded store's unused space back. A new file is written and checked before it replaces the old.

        Returns
        -------
        int
            The bytes given back.

        Examples
        --------
        >>> import monospill
        >>> monospill.Repository().compact() >= 0
        True
        """
        before, after = self._store.compact()
        return before - after


def _names(studies: Sequence[str] | None) -> list[str] | None:
    return [studies] if isinstance(studies, str) else None if studies is None else list(studies)
