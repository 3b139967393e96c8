"""`make_plan`."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from monospill.api.result import data_and_file
from monospill.api.study import Study
from monospill.inference.keywords import known_keywords
from monospill.inference.options import Among, Direction, Library, Objective, Options, Score
from monospill.inference.parallel import Workers
from monospill.inference.plan import Plan
from monospill.inference.planning import plan_for


@known_keywords
def make_plan(
    study: Study | str | os.PathLike[str],
    *,
    method: str | None = None,
    combine: str | None = None,
    weights: Sequence[float] | None = None,
    seed: int = 0,
    top: int | None = None,
    contrast: int | None = None,
    among: Among = "untreated",
    plans: int | None = None,
    aggregate: str | None = None,
    approximate: bool = False,
    eligible: Iterable[Any] | None = None,
    diminishing: Direction | None = None,
    check_top: Literal["exact"] | None = None,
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
) -> Plan:
    """Choose the units that each contrast will use, from the network, the design and `seed` alone.

    Parameters
    ----------
    study : Study or path
        It needs no treatment and no outcomes, so a plan can be registered before the experiment.
    method, combine, weights, seed, plans, aggregate, eligible : optional
        As for `monotone_test`. `method="analyze"` makes every choice of `analyze`.
    top, contrast, among, approximate, diminishing, check_top, check_reach : optional
        As for `monotone_test`. They say which test the plan is for, and the test needs them again.
    partition, leiden, objective, resolution, beta, iterations, max_community, score, gap, time_limit : optional
        How the biclique test splits the network: see `monospill plan --help`.
    workers : int
        Processes for random plans.
    scheduler : str, optional
        The address of a Dask cluster to use instead.

    Returns
    -------
    Plan

    References
    ----------
    Huang, S., Li, X. and Toulis, P. (2025). Finite-sample valid randomization tests for monotone spillover effects.

    Examples
    --------
    >>> import monospill
    >>> study = monospill.read_study("monospill-demo/study.toml")
    >>> plan = monospill.make_plan(study, method="switch")
    >>> plan.combine
    'adaptive'
    >>> monospill.monotone_test(study, plan=plan, draws=999).p_value
    0.001
    """
    options = Options(
        method=method,
        combine=combine,
        weights=weights,
        seed=seed,
        top=top,
        contrast=contrast,
        among=among,
        plans=plans,
        aggregate=aggregate,
        approximate=approximate,
        eligible=eligible,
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
    return plan_for(data, options, None, Workers(workers, scheduler), file)
