"""The store's speed: `python -m benchmarks.store [--neo4j]`. --neo4j adds a throwaway server, as in the tests."""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import monospill
from benchmarks import city

OTHER_STUDIES = 50
LOAD_TARGETS = {"embedded": 5, "neo4j": 30}


def load_seconds(address: str, study_file: Path) -> float:
    """From the study's files to a stored study that has been read back."""
    with monospill.Repository(address) as repository:
        start = time.perf_counter()
        repository.load(study_file)
        return time.perf_counter() - start


def testing_seconds(address: str, name: str, repeats: int = 5) -> float:
    """The median time to read a stored study, plan, test it and store the run."""
    times = []
    with monospill.Repository(address) as repository:
        for _ in range(repeats):
            start = time.perf_counter()
            repository.test(name)
            times.append(time.perf_counter() - start)
    return statistics.median(times)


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


def measure(address: str, study_file: Path) -> dict[str, float]:
    """Seconds for each step, on an empty store."""
    seconds = {"load the city": load_seconds(address, study_file), "test it alone": testing_seconds(address, "city")}
    store_others(address)
    return seconds | {f"test it beside {OTHER_STUDIES} studies": testing_seconds(address, "city")}


@contextmanager
def throwaway_neo4j(folder: Path) -> Iterator[str]:
    """The address of an empty server, with its credentials in the environment meanwhile."""
    from tests.neo4j_server import new_server

    server, before = new_server(folder / "neo4j"), dict(os.environ)
    try:
        server.start()
        os.environ.update(server.environment)
        yield server.address
    finally:
        os.environ.clear()
        os.environ.update(before)
        server.stop()


def main() -> None:
    if sys.argv[1:] not in ([], ["--neo4j"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        study_file = city.write(folder / "city")

        def report(engine: str, address: str) -> None:
            print(f"{engine} (target for the load: {LOAD_TARGETS[engine]} s)")
            for step, seconds in measure(address, study_file).items():
                print(f"  {step:32}{seconds:7.2f} s")

        report("embedded", str(folder / "store"))
        if sys.argv[1:]:
            with throwaway_neo4j(folder) as address:
                report("neo4j", address)


if __name__ == "__main__":
    main()
