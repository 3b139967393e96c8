"""Time and peak memory of everything that has a target: python -m benchmarks.speed

Each measure runs in a process of its own. Memory is the peak of the largest process, Neo4j's server apart.
"""

import compileall
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Row = tuple[str, str, float, str]
"""What was measured, the result, its peak memory in MB, and the target."""


def process(*arguments: object) -> tuple[float, float, str]:
    """The seconds, the peak MB and the output of a Python process."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{arguments} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), output


def command(*arguments: object, repeats: int = 1) -> tuple[float, float]:
    runs = [process("-m", "monospill", *arguments) for _ in range(repeats)]
    return statistics.median(run[0] for run in runs), max(run[1] for run in runs)


def apart(function: str, *arguments: object) -> tuple[Any, float]:
    """The value of a function of `benchmarks.kernels`, and the peak MB of its process."""
    _, memory, output = process("-m", "benchmarks.kernels", function, *arguments)
    return json.loads(output), memory


def engine(folder: Path) -> Iterator[Row]:
    seconds, memory = apart("replace_and_test")
    yield "`replace` and a test of 499 draws, with the plan in hand", f"{1000 * seconds:.0f} ms", memory, "25 ms"
    (fast, plain), memory = apart("engine_and_plain_loop")
    result = f"{1000 * fast:.0f} ms against {plain:.0f} s: {plain / fast:,.0f} times"
    yield "The engine against a plain Algorithm 1, 10,000 draws", result, memory, "100 times"
    (analysis, coins), memory = apart("medellin")
    yield (
        "The paper's analysis on 2,000 random plans, two workers",
        f"{analysis:.1f} s",
        memory,
        f"{coins:.1f} s, numpy's coins",
    )


def city(folder: Path) -> Iterator[Row]:
    seconds, memory = command("--help", repeats=5)
    yield "`--help`", f"{seconds:.2f} s", memory, "0.4 s"
    small, large = (apart("write_city", folder / f"city-{scale}", scale)[0] for scale in (1, 10))
    seconds, memory = command("test", small, "--no-store", "--method", "biclique", repeats=3)
    yield "The city's biclique test from its files, 10,000 assignments", f"{seconds:.1f} s", memory, "15 s, 1 GB"
    for how in (["--no-store"], []):
        (one, least), (ten, most) = (
            command("test", study, *(how or ["--store", folder / f"store-{scale}"]))
            for scale, study in enumerate((small, large))
        )
        result = f"{ten:.1f} s: {ten / one:.1f} times the time, {most / least:.1f} times the memory"
        yield f"Ten times the city, {'from its files' if how else 'loaded and tested'}", result, most, "12 times"


def stores(folder: Path) -> Iterator[Row]:
    from benchmarks.store import LOAD_TARGETS, OTHER_STUDIES, throwaway_neo4j

    study = apart("write_city", folder / "city", 1)[0]
    with throwaway_neo4j(folder) as server:
        for name, address in (("embedded", folder / "store"), ("neo4j", server)):
            seconds, memory = command("load", study, "--store", address)
            yield f"`load` of the city, {name}", f"{seconds:.1f} s", memory, f"{LOAD_TARGETS[name]} s"
            seconds, memory = command("test", "city", "--store", address, repeats=5)
            yield f"`test` of the stored city, {name}", f"{seconds:.1f} s", memory, "4 s"
            apart("store_others", address)
            seconds, memory = command("test", "city", "--store", address, repeats=5)
            yield f"The same beside {OTHER_STUDIES} other studies", f"{seconds:.1f} s", memory, "no slower"


def million(folder: Path) -> Iterator[Row]:
    store = ["--store", folder / "million-store"]
    seconds, memory = command("load", apart("write_million", folder / "million")[0], *store)
    yield "`load` of a million units and five million links, embedded", f"{seconds:.0f} s", memory, "60 s"
    for method in ("modules", "switch"):
        seconds, memory = command("test", "million", "--method", method, *store)
        yield f"Planning and testing it, `--method {method}`", f"{seconds:.0f} s", memory, "120 s, 4 GB"


def main() -> None:
    parts = {part.__name__: part for part in (engine, city, stores, million)}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(f"{__doc__}\nName any of {', '.join(parts)} to run only those.")
    # As pip does when it installs.
    for package in ("analysis", "graphstore", "monospill", "partition"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    print("| Measure | Result | Peak memory | Target |\n| --- | --- | --- | --- |")
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            for measure, result, memory, target in parts[name](Path(folder)):
                print(f"| {measure} | {result} | {memory:,.0f} MB | {target} |", flush=True)


if __name__ == "__main__":
    main()
