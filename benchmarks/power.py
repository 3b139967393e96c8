"""Size and power of each method beside the regression baselines: python -m benchmarks.power"""

from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

import monospill
from benchmarks import city
from benchmarks.common import arguments, city_study, print_table, rates
from monospill.inference.parallel import run_tasks

DGPS = ["DGP1, 0", "DGP1, 0.1", "DGP1, 0.2", "DGP2, −0.2", "DGP2, 0.2", "DGP3, θ = 0.1"]
RESPONSES = [(0, 0.10, 0.13, 0.14), (0, 0.06, 0.08, 0.09), (0, 0.1, 0.2, 0.3)]


def methods(given: Namespace) -> None:
    study, count = city_study(), given.replications or 2000
    shared = {"method": ["modules", "switch"], "combine": ["fisher", "adaptive", "trend"], "shape": city.SHAPE}
    grids = {"dgp1": [0, 0.1, 0.2], "dgp2": [-0.2, 0.2], "dgp3": [0]}
    frames = [
        monospill.power(study, dgp=dgp, effect=grid, replications=count, workers=given.workers, **shared).to_frame()
        for dgp, grid in grids.items()
    ]
    rows = [[test, *values] for test, values in rates(pd.concat(frames)).items()]
    print_table(f"The city, {count} replications", ["Test", *DGPS], rows)


def _normal_trend(treatment: Any, level: Any, effect: float, rng: np.random.Generator) -> Any:
    return rng.normal(size=len(level)) + effect * level


def lastfm(given: Namespace) -> None:
    edges = pd.read_csv(given.data / "lastfm" / "edges.csv")
    units = pd.DataFrame({"id": np.unique(edges)})
    design = {"kind": "bernoulli", "probability": 0.3}
    study = monospill.Study.from_frames(units, edges, source="node_1", target="node_2", design=design)
    count = given.replications or 10_000
    tests = {"method": ["modules", "switch"], "combine": ["fisher", "adaptive", "trend"], "draws": 1999}
    found = monospill.power(
        study, dgp=_normal_trend, effect=[0, 0.05], replications=count, workers=given.workers, **tests
    )
    rows = [[test, *values] for test, values in rates(found.to_frame()).items()]
    print_table(f"LastFM, {count} replications", ["Test", "Slope 0", "Slope 0.05"], rows)


def _first_step(treatment: Any, level: Any, effect: float, rng: np.random.Generator) -> Any:
    return rng.normal(size=len(level)) + effect * (level > 0)


def ghana(given: Namespace) -> None:
    study, count = monospill.read_study(given.data / "ghana" / "study.toml"), given.replications or 400
    shared = {"dgp": [_normal_trend, _first_step], "effect": [0, 10], "draws": 2000, "replications": count}
    rows = []
    for name, options in {
        "biclique": {},
        "biclique, contrast 0 alone": {"contrast": 0},
        "switch": {"method": "switch"},
    }.items():
        found = monospill.power(study, workers=given.workers, **shared, **options)
        null, every, _, first = next(iter(rates(found.to_frame()).values()))
        rows.append([name, null, every, first])
    print_table(f"Ghana, {count} replications", ["Test", "No effect", "Every step", "First step only"], rows)


def covariates(given: Namespace) -> None:
    table, count = city.streets(), given.replications or 500
    before = np.random.default_rng(1).normal(size=len(table))
    study = city_study(table=table.assign(before=before), covariates="before")

    def dgp(treatment: Any, level: Any, effect: float, rng: np.random.Generator) -> Any:
        return 0.9 * before + 0.19**0.5 * rng.normal(size=len(level)) + effect * level

    rows = []
    for method in ("modules", "switch"):
        shared = {"dgp": dgp, "effect": [0, 0.02], "method": method, "replications": count, "workers": given.workers}
        found = [monospill.power(study, adjust=adjust, **shared).to_frame() for adjust in ("none", "linear")]
        rows.append([method, *(rate for frame in found for rate in next(iter(rates(frame).values())))])
    header = ["Method", "Unadjusted, slope 0", "Unadjusted, 0.02", "Adjusted, slope 0", "Adjusted, 0.02"]
    print_table(f"A covariate that explains 81% of the variance, {count} replications", header, rows)


def _diminishing_p(shared: tuple[monospill.Study, Sequence[monospill.Plan]], number: int) -> list[list[float]]:
    study, plans = shared
    experiment, order, rng = study._data.experiment, np.argsort(study._data.rows), np.random.default_rng(number)
    z = experiment.design.draw(rng, 1)[0]
    level, noise = experiment.exposure.levels(z)[order], rng.gamma(city.SHAPE, 1, len(z))
    outcomes = {str(response): noise + np.array(response)[level] for response in RESPONSES}
    study = study.replace(treatment=z[order], outcomes=outcomes)
    options: dict[str, Any] = {"outcome": list(outcomes), "diminishing": "rising", "contrast": 0, "draws": 999}
    return [[t.p_value for t in monospill.monotone_test(study, plan=p, seed=number, **options).results] for p in plans]


def diminishing(given: Namespace) -> None:
    study, count = city_study(), given.replications or 1000
    plans = [monospill.make_plan(study, method=m, diminishing="rising", contrast=0) for m in ("switch", "modules")]
    p_values = np.array(run_tasks(_diminishing_p, (study, plans), range(count), given.workers, None, ""))
    rejected = 100 * (p_values <= 0.05).mean(axis=0).T
    rows = [[", ".join(map(str, r)), *(f"{x:.1f}" for x in row)] for r, row in zip(RESPONSES, rejected, strict=True)]
    print_table(f"Diminishing returns, {count} replications", ["Response", "Switches", "Modules"], rows)


PARTS: dict[str, Callable[[Namespace], None]] = {
    part.__name__: part for part in (methods, covariates, diminishing, lastfm, ghana)
}

if __name__ == "__main__":
    chosen = arguments(__doc__, PARTS)
    for name in chosen.parts:
        if name in ("lastfm", "ghana") and chosen.data is None:
            print(f"\nSkipped {name}: it needs --data.")
        else:
            PARTS[name](chosen)
