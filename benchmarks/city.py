"""Write the benchmark city: python -m benchmarks.city FOLDER [SCALE].

The Medellín data is not at hand, so this stands in for it: 37,055 street segments, 967 clustered
hotspots of which about 384 are treated and 7 always are, neighbours within 225 m. Outcomes follow the
paper's DGP1 with tau = 0.2 on levels capped at 3. The Gamma shape puts the power of OLS near the paper's.
SCALE multiplies the area and the counts. Needs numpy, pandas and scipy.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

RADIUS, SHAPE, TAU = 225, 0.08, 0.2
STUDY = """name = "{name}"

[units]
file = "streets.csv"
id = "street"
treatment = "patrolled"
outcomes = ["crime"]

[network]
coordinates = ["x", "y"]
radius = 225

[design]
kind = "bernoulli"
probability = "p"

[exposure]
top = 3
"""


def streets(scale: int = 1) -> pd.DataFrame:
    rng = np.random.default_rng(2025)
    n, stretch = 37_055 * scale, scale**0.5
    angle, reach = rng.uniform(0, 2 * np.pi, n), stretch * np.sqrt(rng.random(n))
    xy = np.c_[4700 * reach * np.cos(angle), 7100 * reach * np.sin(angle)].round(2)
    to_centre = KDTree(xy[rng.choice(n, 25 * scale, replace=False)]).query(xy)[0]
    risk = 1 + 7 * np.exp(-(to_centre**2) / (2 * 300**2))
    risk += 16 * np.exp(-(xy**2).sum(1) / (2 * (750 * stretch) ** 2))
    hotspots = rng.choice(n, 967 * scale, replace=False, p=risk / risk.sum())
    p = np.zeros(n)
    p[hotspots] = np.clip(rng.normal(0.393, 0.05, len(hotspots)), 0.25, 0.55).round(2)
    p[hotspots[:7]] = 1
    z = (rng.random(n) < p).astype(int)
    level = np.minimum(KDTree(xy[z == 1]).query_ball_point(xy, RADIUS, return_length=True) - z, 3)
    crime = rng.gamma(SHAPE, 1, n) * np.exp(-z + TAU * level * (1 - 0.5 * z))
    return pd.DataFrame({"street": range(n), "x": xy[:, 0], "y": xy[:, 1], "p": p, "patrolled": z, "crime": crime})


def write(folder: Path, scale: int = 1) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    streets(scale).to_csv(folder / "streets.csv", index=False)
    (folder / "study.toml").write_text(STUDY.format(name="city" if scale == 1 else f"city-x{scale}"))
    return folder / "study.toml"


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    print(write(Path(sys.argv[1]), *map(int, sys.argv[2:])))
