"""`analyze` and `pool`."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

from analysis.errors import InputError
from analysis.methods.analyze.method import AnalyzeMethod
from analysis.randomization.outcomes import CovariateModel
from monospill.api.result import Analysis, data_and_file, public
from monospill.api.study import Study
from monospill.inference.keywords import known_keywords
from monospill.inference.options import Among, Options
from monospill.inference.parallel import Workers
from monospill.inference.plan import Plan
from monospill.inference.pooling import pooled_members
from monospill.inference.several import PooledRecord, VariedRecord
from monospill.inference.varying import varied_members
from monospill.runs import make_run, make_several

AnyStudy = Study | str | os.PathLike[str]


@known_keywords
def analyze(
    study: AnyStudy,
    *,
    outcome: str | Sequence[str] | None = None,
    plan: Plan | None = None,
    alpha: float = 0.05,
    draws: int | Literal["exact"] | None = None,
    seed: int = 0,
    top: int | None = None,
    among: Among = "untreated",
    eligible: Iterable[Any] | None = None,
    adjust: Literal["linear", "none"] | CovariateModel | None = None,
    transform: Callable[[Any], Any] | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> Analysis:
    """Say whether each outcome rises or falls as more of a unit's neighbours are treated.

    The tests are chosen from the network and the design alone, and their p-values are exact in finite samples.

    Parameters
    ----------
    study : Study or path
        With a treatment and outcomes. A path is that of a study file.
    outcome : str or list of str, optional
        By default every outcome of the study. The results are in this order.
    plan : Plan, optional
        From `make_plan` with `method="analyze"`. By default one is made.
    alpha : float
        The level of the verdicts. Bounds and intervals are at 1 − alpha.
    draws : int or "exact", optional
        For each test. By default, enough that a verdict can reach alpha / 10.
    seed : int
        Of the draws, and of the choice among units that the network does not tell apart.
    top : int, optional
        Group the levels at another top.
    among : {"untreated", "treated", "all"}
        Whose outcomes are compared, by their own treatment.
    eligible : list, optional
        The ids that may be focal, chosen without looking at treatments or outcomes.
    adjust : "linear", "none" or a model, optional
        The model of the study's covariates: linear by default, or any object with `fit` and `predict`.
    transform : callable, optional
        A non-decreasing function, applied to the outcome less its baseline.
    vary : dict, optional
        Repeat the analysis under other values of the study file's keys, such as `{"network.radius": [5, 10]}`.
        `study` must then be a path.
    workers : int
        Processes to use. The results do not depend on it.
    scheduler : str, optional
        The address of a Dask cluster to use instead.

    Returns
    -------
    Analysis
        Each outcome's verdict is "rises", "falls", "not monotone", "no evidence" or "cannot tell".

    Notes
    -----
    Each direction's p-value is twice the smaller of the trend's and the steps'. Holm's rule over the directions and
    the outcomes gives the verdicts. The steps' average effects have approximate intervals, and play no part in that.

    References
    ----------
    Huang, S., Li, X. and Toulis, P. (2025). Finite-sample valid randomization tests for monotone spillover effects.

    Zhong, L. (2024). Unconditional randomization tests for interference.

    Examples
    --------
    `monospill demo` writes this study, in which trained neighbours raise a farm's harvest.

    >>> import monospill
    >>> (harvest,) = monospill.analyze("monospill-demo/study.toml", draws=999).results
    >>> harvest.verdict
    'rises'
    >>> 0 < harvest.trend.lower < harvest.trend.upper
    True
    """
    options = Options(
        method=AnalyzeMethod.name,
        outcome=outcome,
        alpha=alpha,
        draws=draws,
        seed=seed,
        top=top,
        among=among,
        eligible=eligible,
        adjust=adjust,
        transform=transform,
    )
    pool = Workers(workers, scheduler)
    if vary is None:
        return public(make_run(data_and_file(study)[0], options, plan, pool))
    if not isinstance(study, str | os.PathLike):
        raise InputError("vary changes the keys of a study file, so give that file's path as the study.")
    if plan is not None:
        raise InputError("--plan would be ignored: each row of --vary needs a plan of its own.")
    return public(make_several(VariedRecord, varied_members(study, vary, options), options, pool))


@known_keywords
def pool(
    studies: Sequence[AnyStudy | tuple[AnyStudy, str]],
    *,
    alpha: float = 0.05,
    draws: int | Literal["exact"] | None = None,
    seed: int = 0,
    among: Among = "untreated",
    workers: int = 1,
    scheduler: str | None = None,
) -> Analysis:
    """Combine independent experiments, each analysed anew, by Fisher's rule.

    Parameters
    ----------
    studies : list
        Two or more studies or study files, with different names. Give a pair of a study and an outcome's name where
        a study has several outcomes.
    alpha, draws, among, workers, scheduler : optional
        As for `analyze`.
    seed : int
        Each study's random numbers come from this and its position.

    Returns
    -------
    Analysis
        With one result. Its verdict is about at least one of the studies, and not about each.

    References
    ----------
    Fisher, R. A. (1932). Statistical Methods for Research Workers, fourth edition.

    Examples
    --------
    Two villages, in each of which a house's outcome rises by 2 if its one neighbour is treated.

    >>> import numpy as np, pandas as pd, monospill
    >>> def village(seed):
    ...     rng = np.random.default_rng(seed)
    ...     units = pd.DataFrame({"z": rng.integers(2, size=200)})
    ...     units["y"] = 2 * np.roll(units["z"], -1) + rng.normal(size=200)
    ...     links = pd.DataFrame({"source": range(200), "target": np.roll(range(200), -1)})
    ...     design = {"kind": "bernoulli", "probability": 0.5}
    ...     keys = {"treatment": "z", "outcomes": "y", "directed": True, "exposure": {"top": 1}}
    ...     return monospill.Study.from_frames(units, links, name=f"village {seed}", design=design, **keys)
    >>> monospill.pool([village(1), village(2)], draws=499).results[0].verdict
    'rises'
    """
    options = Options(method=AnalyzeMethod.name, alpha=alpha, draws=draws, seed=seed, among=among)
    members = pooled_members([(data_and_file(study)[0], outcome) for study, outcome in paired(studies)], options)
    return public(make_several(PooledRecord, members, options, Workers(workers, scheduler)))


def paired(studies: Any) -> list[tuple[Any, str | None]]:
    """Each study with its outcome, or with `None`."""
    if isinstance(studies, str) or not isinstance(studies, Iterable):
        raise InputError("pool takes a list of two or more studies.")
    pairs = [study if isinstance(study, tuple) else (study, None) for study in studies]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError("Give each study to pool alone, or in a pair with the name of its outcome.")
    return pairs
