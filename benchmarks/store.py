"""Stores for the speed benchmarks: a throwaway Neo4j, and other studies to fill one with."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import monospill

OTHER_STUDIES = 50
LOAD_TARGETS = {"embedded": 5, "neo4j": 30}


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
