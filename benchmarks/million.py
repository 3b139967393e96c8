"""A platform's study: a million units, all treatable, and five million links with a few large hubs."""

from pathlib import Path

import numpy as np
import pandas as pd

HUBS, HUB_DEGREE, PROBABILITY = 5, 10_000, 0.3
STUDY = f"""name = "million"

[units]
file = "users.parquet"
id = "user"
treatment = "treated"
outcomes = ["activity"]

[network]
file = "links.parquet"
source = "a"
target = "b"

[design]
kind = "bernoulli"
probability = {PROBABILITY}
"""


def write(folder: Path, units: int = 1_000_000) -> Path:
    rng = np.random.default_rng(0)
    ends = rng.integers(units, size=(2, 5 * units))
    ends[0, : HUBS * HUB_DEGREE] = np.repeat(np.arange(HUBS), HUB_DEGREE)
    z = rng.random(units) < PROBABILITY
    exposure = np.bincount(ends[0], z[ends[1]], units) + np.bincount(ends[1], z[ends[0]], units)
    activity = rng.normal(size=units) + 0.02 * np.minimum(exposure, 3)
    folder.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"user": np.arange(units), "treated": z * 1, "activity": activity}).to_parquet(
        folder / "users.parquet"
    )
    pd.DataFrame({"a": ends[0], "b": ends[1]}).to_parquet(folder / "links.parquet")
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"
