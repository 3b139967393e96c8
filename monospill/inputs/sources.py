"""Where a study's tables come from."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.errors import InputError
from monospill.inputs.formats.catalog import DataFile
from monospill.inputs.formats.databases import Query
from monospill.inputs.formats.header import FILE_KEYS, FileKeys
from monospill.inputs.keys import Keys, only, require_known

Source = DataFile | Query


@dataclass(frozen=True)
class Sources:
    """Where a study's tables are: in files under `folder`, in databases, or in objects from Python."""

    folder: Path = field(default_factory=Path)
    units: pd.DataFrame | None = None
    edges: Any = None

    @property
    def in_python(self) -> bool:
        return self.units is not None

    def open(self, section: str, keys: Keys, shape: str | None = None) -> Source:
        """The file or the query that a section's keys name. `shape` is the network's `format`, if it is given."""
        # Neither message may show the value, which can hold a password.
        if not isinstance(keys.get("database", ""), str):
            raise InputError(f"{section} database must be an address, in quotation marks.")
        if re.search(r"\w\w://", str(keys.get("file"))):
            raise InputError(f"{section} file must be a path. Download a file first; a database goes in 'database'.")
        checked = FileKeys.parse(section, only(keys, FILE_KEYS))
        if checked.database is None and checked.query is None:
            if checked.file is None:
                raise InputError(f"{section} needs the key 'file', or else 'database' and 'query'.")
            return DataFile(self.folder, checked, section, shape)
        if checked.database is None or checked.query is None:
            raise InputError(f"{section} needs both 'database' and 'query', or neither.")
        require_known(section, only(keys, FILE_KEYS), ("database", "query", "decimal"), "for a database")
        return Query(self.folder, checked, section)
