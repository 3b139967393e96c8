"""The power, size, stability and speed of `analyze`: python -m benchmarks.analyze

The scenarios of a case are outcomes of the same simulated experiments, and each is judged as if it were alone.
"""

import argparse
import json
import tempfile
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import monospill
from analysis.arrays import Bools, Floats, Ints
from analysis.designs import Matrix
from analysis.experiment import Experiment
from analysis.hypotheses.average.estimate import average_effects
from analysis.methods.analyze import Choice, Choices, analyze, choose
from analysis.methods.analyze.choosing import trend_for_pool
from analysis.methods.analyze.draws import DrawCounts
from analysis.methods.switch.slope import slope_test
from analysis.power.expected import expected_levels
from analysis.power.processes import Scenario
from analysis.power.regression import ols_p, recentred_p
from analysis.randomization.combine import holm
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Outcome
from analysis.randomization.request import Request
from benchmarks import city as streets
from benchmarks.common import city_study, print_table
from benchmarks.kernels import timed, yardstick
from benchmarks.speed import apart, command
from monospill.inference.parallel import run_tasks

ALPHA = 0.05
COLUMNS = ["Trend", "Whole null", "Verdict", "OLS", "Recentred regression"]
Outcomes = Callable[[Bools, Ints, np.random.Generator], Floats]
"""From the treatments and the levels to scenarios × units."""


@dataclass(frozen=True, eq=False)
class Case:
    experiment: Experiment
    outcomes: Outcomes
    choices: Sequence[Choices]
    """Those of several seeds, which the experiments take in turn."""
    expected_level: Floats
    draws: int | None
    second_seed: bool = False
    matrix: Matrix | None = None
    """If given, the test knows the design only by this."""

    def replicate(self, number: int) -> Floats:
        """Scenarios × p-values of a rise: `COLUMNS`, and then the trend and the whole null under a second seed."""
        rng = np.random.default_rng([2025, number])
        z = self.experiment.design.draw(rng, 1)[0]
        level, fitted = self.experiment.exposure.levels(z), self.experiment.eligible & ~z
        values = self.outcomes(z, level, rng)
        outcomes = [Outcome.of(y) for y in values]
        found = np.full((len(values), 7), np.nan)
        found[:, 3] = ols_p(values[:, fitted], level[fitted])
        found[:, 4] = recentred_p(values[:, fitted], level[fitted], self.expected_level[fitted])
        if self.matrix is not None:
            found[:, 0] = self._trend_on_matrix(z, outcomes)
            return found
        found[:, :3] = self._analyzed(z, outcomes, 2 * number)
        if self.second_seed:
            found[-1:, 5:] = self._analyzed(z, outcomes[-1:], 2 * number + 1)[:, :2]
        return found

    def _analyzed(self, z: Bools, outcomes: list[Outcome], seed: int) -> Floats:
        choices = self.choices[seed % len(self.choices)]
        results = analyze(self.experiment, choices, z, outcomes, seed=seed, draws=self.draws, bounds=False).results
        return np.array([(r.trend.p_rises, r.p_rises, holm([r.p_rises, r.p_falls])[0]) for r in results])

    def _trend_on_matrix(self, z: Bools, outcomes: list[Outcome]) -> list[float]:
        """The trend as `analyze` tests it, without the steps, which cost five times as much."""
        assert self.matrix is not None
        experiment = replace(self.experiment, design=self.matrix)
        choice = trend_for_pool(experiment, z)
        assert choice.method == "slope"
        request = Request(z, outcomes, [Question(i) for i in range(len(outcomes))], None, 0)
        found = slope_test(experiment, None, request, DrawCounts(experiment, None, ALPHA, 1).groups(choice))
        return [answer.p_value for answer in found.joint.values()]


def _simulate(
    given: argparse.Namespace, title: str, study: monospill.Study, names: list[str], outcomes: Outcomes, **keys: Any
) -> None:
    experiment, count = study._data.experiment, given.replications
    # A step without weight cannot change the whole null, so its plans are not run.
    idle = Choice("pairwise", "no switches", weight=0)
    chosen = [choose(experiment, seed) for seed in range(7 if keys.get("second_seed") else 1)]
    chosen = [replace(c, steps=tuple(step if step.weight else idle for step in c.steps)) for c in chosen]
    case = Case(experiment, outcomes, chosen, expected_levels(experiment)[0], given.draws, **keys)
    p_values = np.array(run_tasks(Case.replicate, case, range(count), given.workers, None, title))
    rates = np.where(np.isnan(p_values).all(axis=0), np.nan, 100 * (p_values <= ALPHA).mean(axis=0))
    rows = [
        [name, *("" if np.isnan(x) else f"{x:.1f}" for x in row[:5])] for name, row in zip(names, rates, strict=True)
    ]
    draws = f", {given.draws:,} draws" if given.draws and case.matrix is None else ""
    print_table(f"{title}: {count:,} experiments{draws}", ["Scenario", *COLUMNS], rows)
    if case.second_seed:
        rejected = p_values[:, -1] <= ALPHA
        trend, whole = 100 * (rejected[:, :2] != rejected[:, 5:]).mean(axis=0)
        print(
            f"\nTwo seeds disagree on {trend:.1f}% of experiments for the trend, and {whole:.1f}% for the whole null."
        )


def _city_outcomes(scenarios: list[Scenario], z: Bools, level: Ints, rng: np.random.Generator) -> Floats:
    baseline = np.maximum(rng.gamma(streets.SHAPE, 1, len(z)), np.finfo(float).tiny)
    errors = rng.standard_normal(len(z))
    return np.array([scenario.outcomes(z, level, baseline, errors, 0) for scenario in scenarios])


def _straight(slope: float, cluster: Ints | None, z: Bools, level: Ints, rng: np.random.Generator) -> Floats:
    noise = rng.normal(size=len(z)) + (0 if cluster is None else rng.normal(0, 0.3, cluster.max() + 1)[cluster])
    return np.array([noise, noise + slope * level])


def city(given: argparse.Namespace, as_matrix: bool = False) -> None:
    study = city_study()
    design, exposure = study._data.experiment.design, study._data.experiment.exposure
    scenarios = {
        "No effect": Scenario("dgp1", 0),
        "DGP1, τ = 0.1": Scenario("dgp1", 0.1),
        "DGP2, τ = −0.2": Scenario("dgp2", -0.2),
        "DGP3, θ = 0.1 (no effect)": Scenario("dgp3", 0, 0.1, degree=np.diff(exposure.matrix.indptr)[exposure.row]),
        "DGP4, 225 m (no effect)": Scenario("dgp4", 0, nearby=study._data.network.links().adjacency),
    }
    title, matrix, rng = "The city", None, np.random.default_rng(1)
    if as_matrix:
        title += ", with the design given as a matrix of 10,000 assignments"
        matrix = Matrix(np.concatenate([np.packbits(design.draw(rng, 500), axis=1) for _ in range(20)]), design.size)
    _simulate(given, title, study, list(scenarios), partial(_city_outcomes, list(scenarios.values())), matrix=matrix)


def matrix(given: argparse.Namespace) -> None:
    city(given, as_matrix=True)


def lastfm(given: argparse.Namespace) -> None:
    edges, design = pd.read_csv(given.data / "lastfm" / "edges.csv"), {"kind": "bernoulli", "probability": 0.3}
    units = pd.DataFrame({"id": np.unique(edges)})
    study = monospill.Study.from_frames(units, edges, source="node_1", target="node_2", design=design)
    _simulate(given, "LastFM, 30% treated", study, ["No effect", "0.05 × level"], partial(_straight, 0.05, None))


def ghana(given: argparse.Namespace) -> None:
    study, names = monospill.read_study(given.data / "ghana" / "study.toml"), ["No effect", "0.4 × level"]
    _simulate(given, "Ghana's blocked design", study, names, partial(_straight, 0.4, None), second_seed=True)


def saturation(given: argparse.Namespace) -> None:
    cluster = np.repeat(np.arange(60), 20)
    design = {"kind": "saturation", "cluster": "cluster", "shares": [0, 0.25, 0.5, 0.75], "clusters": [15] * 4}
    study = monospill.Study.from_frames(pd.DataFrame({"id": range(1200), "cluster": cluster}), design=design)
    outcomes = partial(_straight, 0.15, cluster[study._data.rows])
    _simulate(given, "The saturation case", study, ["No effect", "0.15 × level"], outcomes)


def _renamed(study: Path, seed: int) -> tuple[Experiment, Bools, Outcome]:
    """The study with its units in a random order, as renaming them would put them."""
    with warnings.catch_warnings(action="ignore", category=monospill.MonospillWarning):
        data, order = monospill.read_study(study)._data, np.random.default_rng(seed).permutation
    experiment, z, y = data.experiment, data.treatment, data.numbers(data.spec.units.outcomes[0])
    assert z is not None
    design, exposure, new = experiment.design, experiment.exposure, order(experiment.size)
    design = type(design)(design.block[new], design.treated)  # type: ignore[attr-defined, call-arg]
    exposure = replace(exposure, row=exposure.row[new], matrix=exposure.matrix[:, new].sorted_indices())
    return Experiment(design, exposure, experiment.eligible[new]), z[new], Outcome.of(y[new])


def _real_result(study: Path, seed: int) -> tuple[str, float, float, str]:
    experiment, z, outcome = _renamed(study, seed)
    found = analyze(experiment, choose(experiment, seed), z, [outcome], seed=seed, bounds=False)
    result, chosen = found.results[0], found.choices.to_dict(switches=False)
    return result.verdict, result.trend.p_rises, result.trend.p_falls, json.dumps([chosen["trend"], chosen["steps"]])


def real(given: argparse.Namespace) -> None:
    rows = []
    for name in ("cai", "ghana"):
        found = run_tasks(_real_result, given.data / name / "study.toml", range(12), given.workers, None, name)
        verdicts, rises, falls, choices = zip(*found, strict=True)
        spans = [f"{min(p):.3f} to {max(p):.3f}" for p in (rises, falls)]
        rows.append([name, ", ".join(sorted(set(verdicts))), *spans, len(set(choices))])
    header = ["Study", "Verdicts", "Trend's p of a rise", "Of a fall", "Distinct choices"]
    print_table("Twelve seeds, each with the units in another order", header, rows)


def speed(given: argparse.Namespace) -> None:
    def seconds(outcomes: int) -> float:
        values = {f"y{shift}": np.roll(table["crime"], shift) for shift in range(outcomes)}
        study = city_study(table=table).replace(outcomes=values)
        return timed(lambda: monospill.analyze(study, outcome=list(values), workers=given.workers))[0]

    table = streets.streets()
    first, one, ten = map(seconds, (1, 1, 10))
    data = city_study()._data
    experiment, z, y = data.experiment, data.treatment, Outcome.of(data.numbers("crime"))
    averages = timed(lambda: average_effects(experiment, z, [y], ALPHA))[0]
    rows = [
        ["The city, starting the workers", f"{first:.1f} s", f"{yardstick():.1f} s, the yardstick"],
        ["With the workers running", f"{one:.1f} s", ""],
        ["Its average effects alone", f"{averages:.2f} s", "half of the rest"],
        ["Ten outcomes", f"{ten:.1f} s: {ten / one:.1f} times one", "3 times"],
    ]
    print_table(f"`analyze` on {given.workers} workers", ["Measure", "Result", "Target"], rows)


def million(given: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak = command("analyze", apart("write_million", folder)[0], "--no-store")
    row = ["A million units, from their files", f"{seconds:.0f} s", f"{peak:,.0f} MB", "300 s, 4 GB"]
    print_table("`analyze` on one worker", ["Measure", "Result", "Peak memory", "Target"], [row])


PARTS = {part.__name__: part for part in (million, speed, city, matrix, lastfm, ghana, saturation, real)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--draws", type=int, help="in the simulations, instead of analyze's default")
    parser.add_argument("--data", type=Path, help="a folder with lastfm, ghana and cai")
    asked = parser.parse_args()
    if unknown := set(asked.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    warnings.simplefilter("ignore", monospill.MonospillWarning)
    for name in asked.parts or PARTS:
        if name in ("lastfm", "ghana", "real") and asked.data is None:
            print(f"\nSkipped {name}: it needs --data.")
        else:
            PARTS[name](asked)
