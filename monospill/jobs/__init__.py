"""Scheduled reanalysis: a study file, tested on a fixed plan whenever it is due and has changed."""

from monospill.jobs.jobs import Jobs
from monospill.jobs.runner import JobOutcome

__all__ = ["JobOutcome", "Jobs"]
