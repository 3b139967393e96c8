"""The public face of scheduled reanalysis."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from monospill.inference.keywords import with_options
from monospill.inference.options import Options
from monospill.inference.parallel import Workers
from monospill.inference.plan import Plan
from monospill.jobs.adding import add_job, edit_job
from monospill.jobs.health import LISTED, JobState
from monospill.jobs.passes import Passes
from monospill.jobs.runner import JobOutcome
from monospill.repository.catalogue import Catalogue
from monospill.repository.history import history_of


class Jobs:
    """The jobs of one store, reached as `Repository.jobs`.

    A job tests a study file on a fixed plan whenever it is due and the data have changed. Each such test is a look,
    and its findings are adjusted for the number of looks that the job declared.

    Examples
    --------
    These examples follow `monospill demo`, and then `monospill jobs add monospill-demo/study.toml --name weekly
    --cron @weekly --looks 4`.

    >>> import monospill
    >>> monospill.Repository().jobs.to_frame()["name"].tolist()
    ['weekly']
    """

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._store = catalogue.store
        self._passes = Passes(catalogue)

    @with_options(Options.declared(), eligible_query=True)
    def add(
        self,
        file: str | os.PathLike[str],
        *,
        cron: str,
        looks: int,
        name: str | None = None,
        timezone: str = "UTC",
        report: str | os.PathLike[str] | None = None,
        plan: Plan | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        **options: Any,
    ) -> str:
        """Load a study file, fix its settings and the plan and options of its test, and schedule it.

        Parameters
        ----------
        file : str or path
            The study file, which is read again at each attempt.
        cron : str
            When to look, such as "0 6 * * MON" or "@daily".
        looks : int
            The most times that new data will be tested.
        name : str, optional
            The job's name. By default, the study's.
        timezone : str
            The schedule's IANA time zone.
        report : str or path, optional
            A folder for each look's report.
        plan, workers, scheduler, **options
            As for `Repository.test`.

        Returns
        -------
        str
            The job's name.

        Examples
        --------
        >>> import monospill
        >>> monospill.Repository().jobs.add("monospill-demo/study.toml", cron="0 6 * * MON", looks=12)
        'synthetic-demo'
        """
        return add_job(
            self._catalogue,
            Path(file).expanduser().absolute(),
            name,
            cron=cron,
            timezone=timezone,
            looks=looks,
            report=_absolute(report),
            plan=plan,
            workers=Workers(workers, scheduler),
            options=options,
        )

    def edit(
        self,
        name: str,
        *,
        file: str | os.PathLike[str] | None = None,
        cron: str | None = None,
        timezone: str | None = None,
        report: str | os.PathLike[str] | None = None,
    ) -> None:
        """Change where a job's files are, or when it runs. Its analysis and its looks stay.

        Parameters
        ----------
        name : str
            The job.
        file, cron, timezone, report : optional
            As for `add`. The new file must have the job's settings.

        Examples
        --------
        >>> import monospill
        >>> jobs = monospill.Repository().jobs
        >>> jobs.edit("weekly", cron="0 6 * * MON", timezone="America/Bogota")
        >>> jobs.to_frame()["timezone"].tolist()
        ['America/Bogota']
        """
        edit_job(self._catalogue, name, path=_absolute(file), cron=cron, timezone=timezone, report=_absolute(report))

    def to_frame(self) -> pd.DataFrame:
        """List the jobs.

        Returns
        -------
        pandas.DataFrame
            A row for each job. Its state is scheduled, due, running, failing or finished.

        Examples
        --------
        >>> import monospill
        >>> monospill.Repository().jobs.to_frame()[["name", "looks_taken", "looks"]].values.tolist()
        [['weekly', 0, 4]]
        """
        rows = self._store.read(lambda reader: [JobState.of(reader, job).row() for job in reader.jobs()])
        return pd.DataFrame(rows, columns=LISTED)

    def history(self, name: str) -> pd.DataFrame:
        """List what a job has done, oldest first.

        Parameters
        ----------
        name : str
            The job.

        Returns
        -------
        pandas.DataFrame
            Each look's raw and adjusted p-values, and each failure with its reason.

        Examples
        --------
        >>> import monospill
        >>> monospill.Repository().jobs.history("weekly")[["look", "p_value", "adjusted_p_value"]].empty
        True
        """
        return self._store.read(lambda reader: history_of(reader, reader.job(name)))

    def status(self, *, overdue: float = 1.0) -> dict[str, Any]:
        """Check that the store exists, and that no job is failing, damaged or overdue.

        Parameters
        ----------
        overdue : float
            The hours for which a job may be due before that counts as a problem.

        Returns
        -------
        dict
            What `jobs status --json` prints: `healthy`, `store`, the `problems` as sentences, and the `jobs`.

        Examples
        --------
        >>> import monospill
        >>> monospill.Repository().jobs.status()["healthy"]
        True
        >>> monospill.Repository("mistyped").jobs.status()["problems"]
        ['There is no store at mistyped.']
        """
        return self._passes.status(overdue)

    def run(
        self,
        names: Sequence[str] = (),
        *,
        now: bool = False,
        accept_losses: bool = False,
        workers: int = 1,
        scheduler: str | None = None,
    ) -> list[JobOutcome]:
        """Run the jobs that are due, each once.

        Parameters
        ----------
        names : sequence of str
            Only these jobs. By default, all.
        now : bool
            Do not wait for the schedule.
        accept_losses : bool
            Test data that has lost links or outcomes since the last look, which otherwise fails.
        workers, scheduler
            As for `monotone_test`.

        Returns
        -------
        list
            For each job that ran: `job`, `status` (tested, unchanged, failed or lost), `run`, `look`, `reason`,
            `results` and `report`.

        Examples
        --------
        >>> import monospill
        >>> (outcome,) = monospill.Repository().jobs.run(now=True)
        >>> outcome.job, outcome.status, outcome.look
        ('weekly', 'tested', 1)
        """
        names = [names] if isinstance(names, str) else names
        return list(self._passes.once(names, Workers(workers, scheduler), now=now, accept_losses=accept_losses))

    def watch(self, *, interval: float = 30, workers: int = 1, scheduler: str | None = None) -> Iterator[JobOutcome]:
        """Run jobs as they come due, for ever. A store that stops answering is tried again at the next pass.

        Parameters
        ----------
        interval : float
            The seconds between passes.
        workers, scheduler
            As for `monotone_test`.

        Returns
        -------
        iterator
            The outcomes, as `run` gives them. Jobs run only while the next one is asked for.

        Examples
        --------
        >>> import monospill
        >>> outcomes = monospill.Repository().jobs.watch(interval=60)
        >>> outcomes.close()  # or: for outcome in outcomes: print(outcome)
        """
        yield from self._passes.for_ever(interval, Workers(workers, scheduler))

    def remove(self, name: str) -> None:
        """Remove a job and its attempts. Its runs stay, and are still adjusted for its looks.

        Parameters
        ----------
        name : str
            The job.

        Examples
        --------
        >>> import monospill
        >>> jobs = monospill.Repository().jobs
        >>> jobs.remove("weekly")
        >>> len(jobs.to_frame())
        0
        """
        self._store.read(lambda reader: reader.require("job", name))
        self._store.write(lambda writer: writer.remove_job(name))


def _absolute(path: str | os.PathLike[str] | None) -> Path | None:
    return None if path is None else Path(path).expanduser().absolute()
