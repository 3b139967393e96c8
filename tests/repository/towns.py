"""Studies on disk that load quickly."""

import numpy as np
import pandas as pd

STUDY = """name = "{name}"
[units]
file = "units.csv"
id = "id"
treatment = "z"
outcomes = ["y"]
[network]
coordinates = ["east", "north"]
radius = {radius}
[design]
kind = "bernoulli"
probability = "p"
[exposure]
top = 2
"""


def write_town(folder, name="town", size=300, seed=0, wave=0):
    """Write a study, and return its file. Another `wave` changes the outcomes alone."""
    rng = np.random.default_rng(seed)
    units = pd.DataFrame(
        {"id": [f"{unit:05}" for unit in range(size)], "east": rng.random(size), "north": rng.random(size)}
    )
    units["p"] = np.where(rng.random(size) < 0.35, 0.5, 0.0)
    units["z"] = (rng.random(size) < units["p"]).astype(int)
    units["y"] = np.random.default_rng([seed, wave]).normal(size=size)
    units["district"] = np.where(units["east"] < 0.5, "west", "east")
    folder.mkdir(parents=True, exist_ok=True)
    units.to_csv(folder / "units.csv", index=False)
    (folder / "study.toml").write_text(STUDY.format(name=name, radius=(1.6 / size) ** 0.5))
    return folder / "study.toml"


def numbers(result):
    return [test | {"meaning": None} for test in result.to_dict()["results"]]
