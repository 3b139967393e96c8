"""A synthetic experiment: some farms are offered training, and their neighbours' harvests gain from it."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

NAME = "synthetic-demo"
FARMS, VILLAGES, CANDIDATES, CHANCE, RADIUS = 4000, 30, 600, 0.35, 300
SPILLOVER = (0, 5, 7.5, 8.5)
"""What an untreated farm gains from 0, 1, 2, and 3 or more trained neighbours: each step adds less."""

STUDY_FILE = f"""\
# Synthetic data, made by `monospill demo`. No real farm is in it.
# The true gain from 0, 1, 2, and 3 or more trained neighbours is {", ".join(map(str, SPILLOVER))}.
name = "{NAME}"

[units]
file = "farms.csv"
id = "farm"
treatment = "trained"
outcomes = ["harvest"]
baselines = {{ harvest = "harvest_before" }}  # subtracted from the outcome

[network]
coordinates = ["x", "y"]
radius = {RADIUS}  # farms this close are neighbours

[design]
kind = "bernoulli"
probability = "chance"  # {CHANCE} for the {CANDIDATES} candidates, 0 for the rest

[exposure]
top = {len(SPILLOVER) - 1}  # levels 0, 1, 2, and 3 or more trained neighbours
"""


def farms(seed: int = 0) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0, 10_000, (VILLAGES, 2))
    places = (centres[rng.integers(VILLAGES, size=FARMS)] + rng.normal(0, 480, (FARMS, 2))).round()
    chance = np.zeros(FARMS)
    chance[rng.choice(FARMS, CANDIDATES, replace=False)] = CHANCE
    trained = rng.random(FARMS) < chance

    neighbours = KDTree(places).query_ball_point(places, RADIUS, return_length=True) - 1
    trained_neighbours = KDTree(places[trained]).query_ball_point(places, RADIUS, return_length=True) - trained
    # Crowded farms are smaller and also more exposed, so raw harvests by level understate the spillover.
    before = 70 - 4 * np.sqrt(neighbours) + rng.normal(0, 8, FARMS)
    gain = np.where(trained, 12, np.take(SPILLOVER, trained_neighbours, mode="clip"))
    columns = {
        "farm": [f"F{number:04}" for number in range(1, FARMS + 1)],
        "x": places[:, 0].astype(int),
        "y": places[:, 1].astype(int),
        "chance": chance,
        "trained": trained.astype(int),
        "harvest_before": before.round(1),
        "harvest": (before + gain + rng.normal(0, 3, FARMS)).round(1),
    }
    return pd.DataFrame(columns)


def study_files() -> dict[str, bytes]:
    return {"study.toml": STUDY_FILE.encode(), "farms.csv": farms().to_csv(index=False, lineterminator="\n").encode()}
