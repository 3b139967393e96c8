"""Time and memory of reading studies: python -m benchmarks.inputs

Each study is read in a new process. Its CPU time includes that of any reader that it starts.
"""

import argparse
import bz2
import gzip
import json
import lzma
import sqlite3
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from benchmarks.common import print_table

READ = """
import json, os, sys, warnings
from monospill import InputError
from monospill.inputs.studyfile import read_study_file
warnings.simplefilter("ignore")

def peak():
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1e3

seconds, before = sum(os.times()[:4]), peak()
try:
    said = f"{read_study_file(sys.argv[1]).network.link_count:,} links"
except InputError as error:
    said = str(error).partition(". ")[0]
print(json.dumps([sum(os.times()[:4]) - seconds, peak(), peak() - before, said]))
"""
BOMB = 9_600_000_000
VILLAGE = 100


def measured(folder: Path, units: str = 'file = "units.csv"', network: str = 'file = "links.csv"') -> list[Any]:
    """CPU seconds, peak MB, the MB of those beyond the imports, and the result."""
    design = 'kind = "bernoulli"\nprobability = 0.3'
    (folder / "study.toml").write_text(f"[units]\n{units}\n[network]\n{network}\n[design]\n{design}\n")
    return json.loads(subprocess.check_output([sys.executable, "-c", READ, folder / "study.toml"]))


def write_bombs(folder: Path) -> Iterator[Path]:
    piece = b"1,0,0.25\n" * (BOMB // 9000)
    # A file may be many compressed pieces end to end, which is quick to write.
    for ending, compress in (("gz", gzip.compress), ("bz2", bz2.compress), ("xz", lzma.compress)):
        (path := folder / f"units.csv.{ending}").write_bytes(compress(piece) * 1000)
        yield path
    (path := folder / "units.rds").write_bytes((folder / "units.csv.gz").read_bytes())
    yield path
    with (
        zipfile.ZipFile(path := folder / "units.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet1.xml", "w", force_zip64=True) as sheet,
    ):
        for _ in range(250):
            sheet.write(piece)
    yield path
    column = pa.table({"id": np.ones(10_000_000, dtype=np.int64)})
    with parquet.ParquetWriter(path := folder / "units.parquet", column.schema) as writer:
        for _ in range(30):
            writer.write_table(column)
    yield path


def bombs(folder: Path) -> None:
    rows = []
    for path in write_bombs(folder):
        seconds, peak, _, said = measured(folder, f'file = "{path.name}"')
        rows.append([path.name, f"{path.stat().st_size / 1e6:.1f}", f"{seconds:.1f}", f"{peak:.0f}", said])
    print_table("Files that unpack past the limit", ["File", "MB", "CPU s", "Peak MB", "Result"], rows)


def matrix(folder: Path, size: int = 20_000) -> None:
    pd.DataFrame({"id": np.arange(size) + 1}).to_csv(folder / "units.csv", index=False)
    rows = []
    for kind in ("bare", "labelled"):
        with (folder / "links.csv").open("wb") as file:
            if kind == "labelled":
                file.write("".join(f",{unit + 1}" for unit in range(size)).encode() + b"\n")
            for unit in range(size):
                line = np.frombuffer(b"0," * size, dtype=np.uint8).copy()
                line[2 * ((unit + np.array([-900, -70, -5, -1, 1, 5, 70, 900])) % size)], line[-1] = ord("1"), ord("\n")
                file.write((f"{unit + 1},".encode() if kind == "labelled" else b"") + line.tobytes())
        seconds, peak, _, said = measured(folder)
        rows.append([kind, f"{(folder / 'links.csv').stat().st_size / 1e6:.0f}", f"{seconds:.1f}", f"{peak:.0f}", said])
    print_table(f"A matrix of {size:,} × {size:,} in text", ["Matrix", "MB", "CPU s", "Peak MB", "Result"], rows)


def write_shapes(folder: Path, size: int) -> dict[str, tuple[str, str]]:
    """One study of villages, each a ring with four links a unit, and the keys that read each shape of it."""
    row = np.arange(size)
    units = pd.DataFrame({"id": row + 1, "village": row // VILLAGE, "number": row % VILLAGE + 1, "y": row / 7})
    source = np.repeat(row, 4)
    target = source - source % VILLAGE + (source + np.tile([1, 2, 3, 5], size)) % VILLAGE
    links = pd.DataFrame({"source": source + 1, "target": target + 1})
    units.to_csv(folder / "units.csv", index=False)
    units[["id", "y"]].to_csv(folder / "more.csv", index=False)
    links.to_csv(folder / "links.csv", index=False)
    local = pd.DataFrame({"village": source // VILLAGE, "a": source % VILLAGE + 1, "b": target % VILLAGE + 1})
    local.to_csv(folder / "local.csv", index=False)
    square = np.zeros((VILLAGE, VILLAGE), dtype=int)
    square[source[: 4 * VILLAGE], target[: 4 * VILLAGE]] = 1
    text = pd.DataFrame(square).to_csv(index=False, header=False)
    for village in range(size // VILLAGE):
        (folder / f"m{village}.csv").write_text(text)
    lists = [" ".join(map(str, friends)) for friends in (target + 1).reshape(size, 4).tolist()]
    pd.DataFrame({"id": row + 1, "friends": lists}).to_csv(folder / "cells.csv", index=False)
    (folder / "w.gal").write_text(
        f"{size}\n" + "".join(f"{unit + 1} 4\n{friends}\n" for unit, friends in enumerate(lists))
    )
    edges = "".join(f'<edge source="{a}" target="{b}"/>' for a, b in links.to_numpy().tolist())
    (folder / "g.graphml").write_text(f'<graphml><graph edgedefault="directed">{edges}</graph></graphml>')
    (folder / "m.mtx").write_text(
        f"%%MatrixMarket matrix coordinate pattern general\n{size} {size} {len(links)}\n"
        + links.to_csv(sep=" ", index=False, header=False)
    )
    with closing(sqlite3.connect(folder / "a.db")) as connection:
        links.to_sql("links", connection, index=False, if_exists="replace")
    plain = 'file = "units.csv"'
    networks = {
        "Edge list": 'file = "links.csv"',
        "Several friends in a cell": 'file = "cells.csv"',
        "A matrix for each village": 'file = "m{village}.csv"',
        "GAL": 'file = "w.gal"',
        "GraphML": 'file = "g.graphml"',
        "Matrix Market": 'file = "m.mtx"',
        "SQLite": 'database = "sqlite:///a.db"\nquery = "SELECT * FROM links"',
    }
    compound = f'{plain}\nid = ["village", "number"]\njoin = [{{ file = "more.csv", on = "id", suffix = "2" }}]'
    shapes = {name: (plain, keys) for name, keys in networks.items()}
    return shapes | {"Ids within a village, and a join": (compound, 'file = "local.csv"\nwithin = "village"')}


def growth(folder: Path, sizes: tuple[int, int] = (20_000, 200_000)) -> None:
    found: dict[str, list[str]] = {}
    for size in sizes:
        for name, (units, network) in write_shapes(folder, size).items():
            seconds, _, added, said = measured(folder, units, f"{network}\ndirected = true")
            if said != f"{4 * size:,} links":
                raise SystemExit(f"{name}: {said}")
            found.setdefault(name, [name]).append(f"{seconds:.2f} s, {added:.0f} MB")
    header = ["Shape", *(f"{size:,} units" for size in sizes)]
    print_table("Ten times the size: CPU time, and memory beyond the imports", header, found.values())


PARTS: dict[str, Callable[[Path], None]] = {"bombs": bombs, "matrix": matrix, "growth": growth}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    for part in parts:
        with tempfile.TemporaryDirectory() as temporary:
            PARTS[part](Path(temporary))
