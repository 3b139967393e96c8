"""Small spatial studies, large enough for every method to have something to test."""

import numpy as np
import pandas as pd

from monospill import Study

RADIUS = 0.045
COINS = {"kind": "bernoulli", "probability": "p"}


def town_table(response=(0, 0, 0), seed=0, size=1200, noise=1.0):
    """One unit in eight is treatable. `y` is noise, most of it `x`, plus the response to treated neighbours."""
    rng = np.random.default_rng(seed)
    units = pd.DataFrame({"id": range(size), "east": rng.random(size), "north": rng.random(size)})
    units["p"] = np.where(units["id"] % 8 == 0, 0.4, 0)
    units["z"] = (rng.random(size) < units["p"]).astype(int)
    points = units[["east", "north"]].to_numpy()
    near = np.linalg.norm(points[:, None] - points[units["z"] == 1], axis=2) <= RADIUS
    level = np.minimum(near.sum(axis=1) - units["z"], len(response) - 1)
    units["x"] = rng.normal(size=size)
    units["y"] = np.array(response)[level] + noise * (0.8 * units["x"] + 0.6 * rng.normal(size=size))
    units["district"] = (units["east"] * 4).astype(int) * 4 + (units["north"] * 4).astype(int)
    units["block"] = np.where(units["p"] > 0, units["district"] // 4, -1)
    return units


def town_of(units, design=COINS, top=2, **keys):
    keys = {"treatment": "z", "outcomes": "y"} | keys
    return Study.from_frames(
        units, name="town", coordinates=["east", "north"], radius=RADIUS, design=design, exposure={"top": top}, **keys
    )


def town(response=(0, 0, 0), seed=0, noise=1.0, **keys):
    return town_of(town_table(response, seed, noise=noise), **keys)


def write_town(folder, design='kind = "bernoulli"\nprobability = "p"', data='treatment = "z"\noutcomes = ["y"]'):
    town_table([0, 1, 2]).to_csv(folder / "units.csv", index=False)
    (folder / "study.toml").write_text(
        f'name = "town"\n[units]\nfile = "units.csv"\nid = "id"\n{data}\n'
        f'[network]\ncoordinates = ["east", "north"]\nradius = {RADIUS}\n[design]\n{design}\n[exposure]\ntop = 2\n'
    )
    return str(folder / "study.toml")
