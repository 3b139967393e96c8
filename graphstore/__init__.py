"""The repository's graph database: one set of Cypher queries, on Neo4j or on embedded Ladybug."""

from graphstore.errors import BusyError, Damage, DamageError, StoreError
from graphstore.records import Attempt, Job, PlanGraph, Run, StudyContent, Version
from graphstore.store import Store
from graphstore.writer import Writer

__all__ = [
    "Attempt",
    "BusyError",
    "Damage",
    "DamageError",
    "Job",
    "PlanGraph",
    "Run",
    "Store",
    "StoreError",
    "StudyContent",
    "Version",
    "Writer",
]
