"""The simulation tables of Huang, Li and Toulis (2025), repeated on the city: python -m benchmarks.paper"""

from argparse import Namespace
from typing import Any

import numpy as np

import monospill
from benchmarks import city
from benchmarks.common import arguments, city_study, print_table, rates

EFFECTS = [-0.5, -0.2, -0.1, 0, 0.1, 0.2, 0.5]
GRIDS: dict[str, dict[str, Any]] = {
    "dgp1": {"effect": EFFECTS, "combine": ["fisher", "stouffer"]},
    "dgp2": {"effect": EFFECTS, "combine": ["fisher", "stouffer"]},
    "dgp3": {"effect": 0, "theta": [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]},
    "dgp4": {"effect": 0, "radius": [0, 50, 100, 150, 225, 350, 400]},
}
LEIDEN_EFFECTS = [-0.5, 0, 0.2, 0.5, 1]


def modules(given: Namespace) -> None:
    study, count = city_study(), given.replications or 1000
    shared = {"statistic": ["dim", "ranksum:5", "ranksum:20"], "shape": city.SHAPE, "workers": given.workers}
    for dgp, grid in GRIDS.items():
        frame = monospill.power(study, dgp=dgp, replications=count, **shared, **grid).to_frame()
        header = ["Test", *(grid.get("theta") or grid.get("radius") or EFFECTS)]
        print_table(f"{dgp}, {count} replications", header, [[test, *row] for test, row in rates(frame).items()])


def naive_split() -> monospill.Plan:
    """Three parts cut by coordinates.

    The paper cuts at the 60% and 70% quantiles of the hotspots' x and the median of their y, and shows how only in
    a figure. Here contrast 0 has the south-west, up to the first x; the rest of the south, and the north beyond the
    second x, go to contrast 2; and contrast 1 has the north-west.
    """
    streets = city.streets()
    hotspots = streets[streets["p"] > 0]
    north = streets["y"] > hotspots["y"].median()
    east = streets["x"] > np.where(north, *hotspots["x"].quantile([0.7, 0.6]))
    part = np.where(east, 2, north)
    return monospill.Plan.from_dict({"method": "biclique", "parts": [streets["street"][part == k] for k in range(3)]})


def bicliques(given: Namespace) -> None:
    study, count = city_study(), given.replications or 300
    settings: dict[str, dict[str, Any]] = {"default": {}}
    for resolution, beta in ((1e-3, 0.1), (1e-3, 0.001), (1e-4, 0.1), (1e-4, 0.001)):
        settings[f"Leiden ({resolution:g}, {beta:g})"] = {"resolution": resolution, "beta": beta}
    settings["naive split"] = {"plan": naive_split()}
    shared = {"method": "biclique", "effect": LEIDEN_EFFECTS, "shape": city.SHAPE, "workers": given.workers}
    frames = (
        (name, monospill.power(study, replications=count, **shared, **s).to_frame()) for name, s in settings.items()
    )
    rows = [[name, *next(iter(rates(frame).values()))] for name, frame in frames]
    print_table(f"Bicliques under dgp1, {count} replications", ["Split", *LEIDEN_EFFECTS], rows)


if __name__ == "__main__":
    PARTS = {"modules": modules, "bicliques": bicliques}
    chosen = arguments(__doc__, PARTS)
    for name in chosen.parts:
        PARTS[name](chosen)
