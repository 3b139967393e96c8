"""`monotone_test`."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

from analysis.errors import InputError
from analysis.randomization.outcomes import CovariateModel
from analysis.randomization.statistics import UserStatistic
from monospill.api.result import Result, data_and_file, public
from monospill.api.study import Study
from monospill.inference.analyzing import asks_for_analysis
from monospill.inference.keywords import known_keywords
from monospill.inference.options import Among, Direction, Library, Null, Objective, Options, Score, TopCheck
from monospill.inference.parallel import Workers
from monospill.inference.plan import Plan
from monospill.inference.reach import StudyPath
from monospill.inputs.data import StudyData
from monospill.runs import make_run


@known_keywords
def monotone_test(
    study: Study | str | os.PathLike[str],
    *,
    outcome: str | Sequence[str] | None = None,
    plan: Plan | None = None,
    method: str | None = None,
    null: Null = "decreasing",
    statistic: str | UserStatistic | Sequence[str | UserStatistic] = "dim",
    combine: str | None = None,
    weights: Sequence[float] | None = None,
    draws: int | Literal["exact"] | None = None,
    seed: int = 0,
    top: int | None = None,
    contrast: int | None = None,
    among: Among = "untreated",
    plans: int | None = None,
    aggregate: str | None = None,
    approximate: bool = False,
    eligible: Iterable[Any] | None = None,
    adjust: Literal["linear", "none"] | CovariateModel | None = None,
    transform: Callable[[Any], Any] | None = None,
    bounds: float | None = None,
    diminishing: Direction | None = None,
    check_top: TopCheck | None = None,
    check_reach: float | None = None,
    partition: str | None = None,
    leiden: Library | None = None,
    objective: Objective | None = None,
    resolution: float | None = None,
    beta: float | None = None,
    iterations: int | None = None,
    max_community: int | None = None,
    score: Score | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> Result:
    """Test that no untreated unit's outcome rises, or that none falls, with its level of exposure.

    If the null is true, P(p ≤ α) ≤ α for every α, network and table of potential outcomes. The result depends on the
    study, the options and `seed` alone. `analyze` chooses its tests itself, and is the place to start.

    Parameters
    ----------
    study : Study or path
        With a treatment and outcomes. A path is that of a study file.
    outcome : str or list of str, optional
        By default every outcome of the study.
    plan : Plan, optional
        From `make_plan` or `read_plan`. By default one is made with these options.
    method : {"modules", "biclique", "switch", "pairwise"}, optional
        By default the plan's, else "modules" under a Bernoulli design, "pairwise" under two stages with arms, and
        "biclique" under any other.
    null : {"decreasing", "increasing", "both"}
        "decreasing" says that no outcome rises with exposure, so a small p is evidence of a rise.
    statistic : str, callable or a list of them
        "dim", "ipw", "ranksum:S", "rankmean:S", or a function of the focal units' outcomes and a True/False array of
        those at the high level, which must be exposure-monotone.
    combine : str, optional
        The rule that joins the contrasts. By default the plan's, else the method's own.
    weights : list of float, optional
        One for each contrast, for "weighted-fisher", "stouffer" and "cauchy".
    draws : int or "exact", optional
        10,000 by default. "exact" lists the reference set where it is small enough.
    seed : int
        Of the plan and the draws.
    top : int, optional
        Group the levels at another top.
    contrast : int, optional
        Test level `contrast` against the next, alone.
    among : {"untreated", "treated", "all"}
        Whose outcomes are compared, by their own treatment.
    plans : int, optional
        Use this many random plans.
    aggregate : str, optional
        How they are joined: "median" is twice their median p-value, "decile" about ten times their lowest
        decile, and "best" takes the one plan with the most expected active focal units.
    approximate : bool
        Treat the design as independent coins. The p-value is then not exact.
    eligible : list, optional
        The ids that may be focal, chosen without looking at treatments or outcomes.
    adjust : "linear", "none" or a model, optional
        The model of the study's covariates: linear by default, or any object with `fit` and `predict`.
    transform : callable, optional
        A non-decreasing function, applied to the outcome less its baseline.
    bounds : float, optional
        A confidence such as 0.95, for bounds on each step's effect.
    diminishing : {"rising", "falling", "both"}, optional
        Test instead for diminishing returns in such a response.
    check_top : {"exact", "aic", "bic"}, optional
        Check instead the grouping of the top level. "aic" and "bic" are heuristics.
    check_reach : float, optional
        Check instead that units beyond the stated neighbours have no effect, up to this radius, or where the study
        has no radius this many hops. If the distances come from a list of links, `study` must be a path.
    partition, leiden, objective, resolution, beta, iterations, max_community, score, gap, time_limit : optional
        How the biclique test splits the network: see `monospill test --help`.
    workers : int
        Processes for random plans.
    scheduler : str, optional
        The address of a Dask cluster to use instead.

    Returns
    -------
    Result
        One test for each outcome, null and statistic.

    Notes
    -----
    A contrast's p-value is the probability, over its reference set of assignments, of a statistic at least as large
    as the observed one. When the set is sampled, it is (1 + hits) / (1 + draws).

    References
    ----------
    Huang, S., Li, X. and Toulis, P. (2025). Finite-sample valid randomization tests for monotone spillover effects.

    Examples
    --------
    `monospill demo` writes this study, in which trained neighbours raise a farm's harvest.

    >>> import monospill
    >>> study = monospill.read_study("monospill-demo/study.toml")
    >>> monospill.monotone_test(study, method="switch", draws=999).p_value
    0.001
    >>> monospill.monotone_test(study, method="switch", draws=999, null="increasing").p_value > 0.05
    True
    """
    options = Options(
        outcome=outcome,
        method=method,
        null=null,
        statistic=statistic,
        combine=combine,
        weights=weights,
        draws=draws,
        seed=seed,
        top=top,
        contrast=contrast,
        among=among,
        plans=plans,
        aggregate=aggregate,
        approximate=approximate,
        eligible=eligible,
        adjust=adjust,
        transform=transform,
        bounds=bounds,
        diminishing=diminishing,
        check_top=check_top,
        check_reach=check_reach,
        partition=partition,
        leiden=leiden,
        objective=objective,
        resolution=resolution,
        beta=beta,
        iterations=iterations,
        max_community=max_community,
        score=score,
        gap=gap,
        time_limit=time_limit,
    )
    data, file = data_and_file(study)
    return tested(data, options, plan, Workers(workers, scheduler), file)


def tested(data: StudyData, options: Options, plan: Plan | None, workers: Workers, file: StudyPath | None) -> Result:
    if asks_for_analysis(options, plan):
        raise InputError("analyze is not one test. Run `monospill analyze`, or from Python monospill.analyze.")
    return public(make_run(data, options, plan, workers, file))
