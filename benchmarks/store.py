"""`verify` and `query --study` on the stored city, on both engines: python -m benchmarks.store

It also has stores for the other benchmarks: a throwaway Neo4j, and other studies to fill one with.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import monospill
from benchmarks import city
from benchmarks.common import print_table
from benchmarks.speed import command

OTHER_STUDIES = 50
LOAD_TARGETS = {"embedded": 5, "neo4j": 30}
READS = {
    "`verify`": ["verify"],
    "`query --study`, on columns": ["query", "--study", "city", "MATCH (u:Unit) RETURN u.level, avg(u.crime)"],
    "`query --study`, on links": [
        "query",
        "--study",
        "city",
        "MATCH (u:Unit)--(t:Unit) WHERE t.treated RETURN count(*)",
    ],
}


def store_others(address: str, count: int = OTHER_STUDIES, size: int = 4000) -> None:
    """Studies of `size` units and about ten times as many links."""
    with monospill.Repository(address) as repository:
        for number in range(count):
            rng = np.random.default_rng(number)
            units = pd.DataFrame(rng.random((size, 3)), columns=["east", "north", "y"])
            study = monospill.Study.from_frames(
                units.assign(z=rng.integers(0, 2, size)),
                name=f"other-{number}",
                treatment="z",
                outcomes="y",
                coordinates=["east", "north"],
                radius=(20 / (np.pi * size)) ** 0.5,
                design={"kind": "bernoulli", "probability": 0.5},
            )
            repository.load(study)


@contextmanager
def throwaway_neo4j(folder: Path) -> Iterator[str]:
    with throwaway_server(folder) as server:
        yield server.address


@contextmanager
def throwaway_server(folder: Path) -> Iterator[Any]:
    """An empty Neo4j, with its credentials in the environment meanwhile."""
    from tests.neo4j_server import new_server

    server, before = new_server(folder / "neo4j"), dict(os.environ)
    try:
        server.start()
        os.environ.update(server.environment)
        yield server
    finally:
        os.environ.clear()
        os.environ.update(before)
        server.stop()


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch, throwaway_neo4j(Path(scratch)) as server:
        study = city.write(Path(scratch) / "city", 1)
        for engine, address in (("embedded", Path(scratch) / "store"), ("neo4j", server)):
            seconds, memory = command("load", study, "--store", address)
            rows.append(["`load`", engine, f"{seconds:.1f} s", f"{memory:,.0f} MB", f"{LOAD_TARGETS[engine]} s"])
            for name, arguments in READS.items():
                seconds, memory = command(*arguments, "--store", address, repeats=3)
                rows.append([name, engine, f"{seconds:.1f} s", f"{memory:,.0f} MB", "5 s"])
    print_table("The stored city", ["Command", "Engine", "Time", "Peak memory", "Target"], rows)


if __name__ == "__main__":
    main()
