"""The outcome processes that a power study's options describe."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.arrays import Bools, Floats, Ints, Sparse
from analysis.errors import InputError
from analysis.limits import require_at_most
from analysis.power.processes import Scenario, gamma_by_moments
from monospill.inference.power_options import PowerOptions
from monospill.inputs.data import StudyData
from monospill.inputs.geometry import radius_network

DEFAULT_EFFECTS = {"decreasing": (0.0, 0.1, 0.2, 0.5), "increasing": (0.0, -0.1, -0.2, -0.5)}
DEFAULT_THETA = 0.1
MAX_OUTCOME_CELLS = 200_000_000


def scenarios_for(data: StudyData, options: PowerOptions) -> list[Scenario]:
    """One for each process, strength of confounding and effect."""
    if "dgp3" not in options.dgp:
        options.refuse(["theta"], "only dgp3 has it")
    if "dgp4" not in options.dgp:
        options.refuse(["radius"], "only dgp4 has it")
    effects = options.effect or DEFAULT_EFFECTS[options.null]
    scenarios: list[Scenario] = []
    for dgp in options.dgp:
        variants: list[dict[str, Any]] = [{}]
        if dgp == "dgp3":
            exposure = data.experiment.exposure
            degree = np.diff(exposure.matrix.indptr)[exposure.row]
            variants = [{"confounding": theta, "degree": degree} for theta in options.theta or (DEFAULT_THETA,)]
        elif dgp == "dgp4":
            variants = [{"confounding": r, "nearby": _nearby(data, r)} for r in options.radius or (None,)]
        elif callable(dgp):
            variants = [{"function": _InTableOrder(dgp, data.rows)}]
        name = dgp if isinstance(dgp, str) else getattr(dgp, "__name__", "function")
        if any(scenario.name == name for scenario in scenarios):
            name = f"{name} {options.dgp.index(dgp) + 1}"
        scenarios += [Scenario(name, effect, **variant) for variant in variants for effect in effects]
    require_at_most(
        len(scenarios) * data.size, MAX_OUTCOME_CELLS, "outcomes (scenarios × units)", "Use a smaller grid."
    )
    return scenarios


def _nearby(data: StudyData, radius: float | None) -> Sparse:
    if radius is None:
        return data.network.links().adjacency.astype(bool).astype(np.float32)
    if (points := data.coordinates()) is None or radius < 0:
        raise InputError(
            "--radius needs a study with coordinates, and cannot be negative. Without it, dgp4 correlates the errors "
            "of the network's own neighbours."
        )
    if radius == 0:
        return Sparse((data.size, data.size), dtype=np.float32)
    return radius_network(points, radius, on_globe=False).adjacency.astype(np.float32)


def gamma_for(data: StudyData, options: PowerOptions) -> tuple[float, float]:
    """The baseline's shape and scale. Calibration uses untreated units at level 0, if there is a treatment yet."""
    if all(map(callable, options.dgp)):
        options.refuse(["shape", "scale", "calibrate"], "your own function makes the whole outcome")
    if options.calibrate is None:
        return options.shape or 1.0, options.scale or 1.0
    options.refuse(["shape", "scale"], "--calibrate sets both")
    values = data.numbers(options.calibrate)
    if data.treatment is not None:
        values = values[~data.treatment & (data.experiment.exposure.levels(data.treatment) == 0)]
    values = values[~np.isnan(values)]
    if len(values) < 2 or values.mean() <= 0 or np.ptp(values) == 0:
        raise InputError(
            f"A Gamma baseline cannot match the column {options.calibrate!r}: its values, among untreated units at "
            "level 0, must vary and have a positive mean. Choose another column, or give --shape."
        )
    return gamma_by_moments(values)


@dataclass(frozen=True, eq=False)
class _InTableOrder:
    """A user's process, which sees the units in the order of the user's table."""

    function: Callable[..., Any]
    rows: Ints

    def __call__(self, z: Bools, level: Ints, effect: float, rng: np.random.Generator) -> Floats:
        order = np.argsort(self.rows)
        try:
            values = np.asarray(self.function(z[order].astype(int), level[order], effect, rng), dtype=float)
        except Exception as error:
            raise InputError(f"The dgp failed: {error}. It is called as dgp(treatment, level, effect, rng).") from error
        if values.shape != z.shape or not np.isfinite(values).all():
            raise InputError(f"The dgp must return one finite number for each of the {len(z):,} units.")
        return values[self.rows]
