"""The pieces of work that `benchmarks.speed` runs, each in a process of its own."""

import json
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import monospill
from benchmarks import city, million, store
from benchmarks.common import city_study
from benchmarks.plain import algorithm_1


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median seconds, and the value."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), value


def replace_and_test() -> float:
    study = city_study()
    plan, z, y = monospill.make_plan(study), study.units["patrolled"].to_numpy(), study.units["crime"].to_numpy()
    return timed(lambda: monospill.monotone_test(study.replace(z, {"crime": y}), plan=plan, draws=499), 100)[0]


def engine_and_plain_loop() -> tuple[float, float]:
    study = city_study()
    plan = monospill.make_plan(study)
    fast, p_value = timed(lambda: monospill.monotone_test(study, plan=plan, contrast=0, draws=10_000).p_value, 9)
    plain, plain_p = timed(lambda: algorithm_1(study, plan, 10_000))
    assert abs(p_value - plain_p) < 0.03, (p_value, plain_p)
    return fast, plain


def yardstick() -> float:
    """The seconds that numpy takes to toss the coins of the paper's analysis."""
    rng = np.random.default_rng(0)
    return timed(lambda: [rng.random((5000, 800)).size for _ in range(2000)])[0]


def medellin() -> tuple[float, float]:
    study = city_study()
    options: dict[str, Any] = {"statistic": ["dim", "ranksum:5", "ranksum:20"], "null": "both", "draws": 5000}
    analysis = timed(lambda: monospill.monotone_test(study, plans=2000, workers=2, **options))[0]
    return analysis, yardstick()


def write_city(folder: str, scale: str) -> str:
    return str(city.write(Path(folder), int(scale)))


def write_million(folder: str) -> str:
    return str(million.write(Path(folder)))


def store_others(address: str) -> None:
    store.store_others(address)


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
