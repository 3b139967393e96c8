"""How quickly inputs past the limits are refused: python -m benchmarks.limits

Each is given to `monospill test` in a process of its own. It exits with 1 if one misses its target.
"""

import os
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import print_table

MOST_SECONDS, MOST_MB = 10, 2000
LINKS = 'file = "links.csv"\nsource = "a"\ntarget = "b"'


def write_study(folder: Path, size: int, network: str, exposure: str = "top = 2") -> None:
    rng = np.random.default_rng(0)
    units = {"id": np.arange(size), "z": rng.integers(2, size=size), "y": rng.normal(size=size)}
    pd.DataFrame(units | {"east": rng.random(size), "north": rng.random(size)}).to_parquet(folder / "units.parquet")
    (folder / "study.toml").write_text(
        'name = "large"\n[units]\nfile = "units.parquet"\nid = "id"\ntreatment = "z"\noutcomes = ["y"]\n'
        f'[network]\n{network}\n[design]\nkind = "bernoulli"\nprobability = 0.5\n[exposure]\n{exposure}\n'
    )


def random_links(folder: Path, hops: int) -> None:
    write_study(folder, 50_000, LINKS, f"top = 2\nhops = {hops}")
    ends = np.random.default_rng(1).integers(50_000, size=(200_000, 2))
    pd.DataFrame(ends, columns=["a", "b"]).to_csv(folder / "links.csv", index=False)


def radius(folder: Path, reach: float) -> None:
    write_study(folder, 1_000_000, f'coordinates = ["east", "north"]\nradius = {reach}')


def packed_links(folder: Path) -> None:
    """A gzip file may be many joined end to end, so one packed piece is written again and again."""
    write_study(folder, 100, LINKS.replace(".csv", ".csv.gz"))
    piece = zlib.compress(b"1,2\n" * 2_400_000, wbits=31)
    (folder / "links.csv.gz").write_bytes(zlib.compress(b"a,b\n", wbits=31) + piece * 1000)


CASES: dict[str, Callable[[Path], None]] = {
    "`hops = 20` on 50,000 units and 200,000 random links": lambda folder: random_links(folder, 20),
    "`hops = 4` on the same, which only counting shows to be too many": lambda folder: random_links(folder, 4),
    "A radius that links all of a million units": lambda folder: radius(folder, 2),
    "A radius that gives them 56 million links": lambda folder: radius(folder, 0.006),
    "A `.gz` that unpacks to 9.6 GB": packed_links,
}


def refusal(write: Callable[[Path], None]) -> tuple[float, float, float, str]:
    """The seconds, the CPU seconds, the peak MB and the error, which is empty unless the input was refused."""
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder))
        start = time.perf_counter()
        command = [sys.executable, "-m", "monospill", "test", f"{folder}/study.toml", "--store", f"{folder}/store"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as child:
            assert child.stderr is not None
            said = child.stderr.read().replace(f"{folder}/", "")
            _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
    error = said.partition("Error: ")[2].strip() if os.waitstatus_to_exitcode(status) == 2 else ""
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return seconds, usage.ru_utime + usage.ru_stime, peak, error


def main() -> None:
    rows, missed = [], []
    for name, write in CASES.items():
        seconds, cpu, peak, error = refusal(write)
        rows.append([name, f"{seconds:.1f}", f"{cpu:.1f}", f"{peak:,.0f}", error or "Not refused"])
        if seconds > MOST_SECONDS or peak > MOST_MB or "limit" not in error:
            missed.append(name)
    title = f"Refusals. The target is {MOST_SECONDS} s and {MOST_MB:,} MB."
    print_table(title, ["Input", "Seconds", "CPU seconds", "Peak MB", "Message"], rows)
    if missed:
        sys.exit("Missed: " + "; ".join(missed))


if __name__ == "__main__":
    main()
