"""What the benchmarks share: the city as a study, and tables in Markdown."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import monospill
from benchmarks import city


def city_study(scale: int = 1, table: pd.DataFrame | None = None, **keys: Any) -> monospill.Study:
    return monospill.Study.from_frames(
        city.streets(scale) if table is None else table,
        name="city",
        id="street",
        treatment="patrolled",
        outcomes="crime",
        coordinates=["x", "y"],
        radius=city.RADIUS,
        design={"kind": "bernoulli", "probability": "p"},
        **keys,
    )


def print_table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def rates(frame: pd.DataFrame) -> dict[str, list[str]]:
    """Each test's rejection rates in %, in the order of the scenarios."""
    return {str(test): [f"{100 * x:.1f}" for x in rows["power"]] for test, rows in frame.groupby("test", sort=False)}


def arguments(description: str | None, parts: Iterable[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--replications", type=int, help="instead of each part's own number")
    parser.add_argument("--data", type=Path, help="a folder with lastfm/edges.csv and ghana/study.toml")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    given.parts = given.parts or list(parts)
    return given
