"""`power` and its result."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from analysis.randomization.outcomes import CovariateModel
from monospill.api.result import data_and_file
from monospill.api.study import Study
from monospill.inference.keywords import known_keywords
from monospill.inference.options import Among, Library, Objective, Options, Score
from monospill.inference.parallel import Workers
from monospill.inference.plan import Plan
from monospill.inference.power import PowerRecord, run_power
from monospill.inference.power_options import PowerOptions
from monospill.reporting.text import power_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PowerResult(PowerRecord):
    """What `power` found. Printing it gives a table for each process.

    Attributes
    ----------
    study, null, alpha, replications, seed
        What was simulated.
    gamma : tuple or None
        The baseline's shape and scale, if any process is the paper's.

    Examples
    --------
    >>> import monospill
    >>> study = monospill.read_study("monospill-demo/study.toml")
    >>> found = monospill.power(study, effect=0.5, replications=4)
    >>> found.to_frame()["test"].tolist()
    ['modules, dim, fisher', 'OLS', 'recentred regression']
    >>> found.to_dict()["replications"]
    4
    """

    def to_frame(self) -> pd.DataFrame:
        """Give the rejection rates as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each process, effect and test: the share of rejections, its error, and each contrast's share.
        """
        return self._frame.copy()

    def to_dict(self) -> dict[str, Any]:
        """Give what `monospill power --json` prints.

        Returns
        -------
        dict
            Strict JSON values.
        """
        rows = self._frame.astype(object).where(self._frame.notna(), None).to_dict("records")
        return {name: value for name, value in vars(self).items() if not name.startswith("_")} | {"results": rows}

    def plot(self) -> "Figure":
        """Draw the power curves with their Monte Carlo errors.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from monospill.reporting.power import power_figure

        return power_figure(self._frame, self.alpha)

    def __str__(self) -> str:
        return power_text(self)

    __repr__ = __str__


@known_keywords
def power(
    study: Study | str | os.PathLike[str],
    *,
    dgp: str | Callable[..., Any] | Sequence[str | Callable[..., Any]] = "dgp1",
    effect: float | Sequence[float] | None = None,
    theta: float | Sequence[float] | None = None,
    radius: float | Sequence[float] | None = None,
    shape: float | None = None,
    scale: float | None = None,
    calibrate: str | None = None,
    method: str | Sequence[str] | None = None,
    statistic: Any = "dim",
    combine: str | Sequence[str] | None = None,
    null: Literal["decreasing", "increasing"] = "decreasing",
    plan: Plan | None = None,
    replications: int = 500,
    draws: int | Literal["exact"] | None = None,
    alpha: float = 0.05,
    seed: int = 0,
    weights: Sequence[float] | None = None,
    top: int | None = None,
    contrast: int | None = None,
    among: Among = "untreated",
    approximate: bool = False,
    eligible: Iterable[Any] | None = None,
    adjust: Literal["linear", "none"] | CovariateModel | None = None,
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
) -> PowerResult:
    """Simulate experiments from the study's design, and count how often each test rejects.

    OLS and recentred regression are run on the same experiments.

    Parameters
    ----------
    study : Study or path
        It needs no treatment or outcomes.
    dgp : str, callable or a list of them
        The paper's processes "dgp1" to "dgp4", or a function (treatment, level, effect, rng) that returns every
        unit's outcome. Its arrays are in the order of the units table.
    effect : float or list of float, optional
        The grid of τ, which for the paper's processes is on a log scale, with no spillover at 0. By default 0, 0.1,
        0.2 and 0.5, negated if the null is "increasing".
    theta : float or list of float, optional
        dgp3's confounding by degree; 0.1 by default.
    radius : float or list of float, optional
        How far dgp4's errors are shared; by default among the network's neighbours.
    shape, scale : float, optional
        Of the Gamma baseline; both 1 by default.
    calibrate : str, optional
        A column whose mean and variance the baseline is to match instead.
    method, statistic, combine : optional
        As for `monotone_test`, but each may be a list. Each rule goes with the methods that allow it.
        The method "analyze" gives the rate at which its whole null is rejected in the direction of `null`.
    null : {"decreasing", "increasing"}
        The null that is tested.
    plan : Plan, optional
        By default one is made for each method.
    replications : int
        Simulated experiments.
    draws : int or "exact", optional
        By default 999, and 10,000 for bicliques.
    alpha : float
        The level of the tests.
    seed, weights, top, contrast, among, approximate, eligible : optional
        As for `monotone_test`.
    adjust : "linear", "none" or a model, optional
        The study's covariates are used only if this is given.
    partition, leiden, objective, resolution, beta, iterations, max_community, score, gap, time_limit : optional
        How the biclique test splits the network.
    workers : int
        Processes for the replications.
    scheduler : str, optional
        The address of a Dask cluster to use instead.

    Returns
    -------
    PowerResult

    References
    ----------
    Huang, S., Li, X. and Toulis, P. (2025). Finite-sample valid randomization tests for monotone spillover effects.

    Borusyak, K. and Hull, P. (2023). Nonrandom exposure to exogenous shocks. Econometrica 91(6).

    Examples
    --------
    >>> import monospill
    >>> study = monospill.read_study("monospill-demo/study.toml")
    >>> def straight(treatment, level, effect, rng):
    ...     return rng.normal(size=len(level)) + effect * level
    >>> found = monospill.power(study, dgp=straight, effect=1, method="switch", replications=5)
    >>> float(found.to_frame()["power"][0])
    1.0
    """
    asked = PowerOptions(
        dgp=dgp,
        effect=effect,
        theta=theta,
        radius=radius,
        shape=shape,
        scale=scale,
        calibrate=calibrate,
        method=method,
        combine=combine,
        null=null,
        replications=replications,
        alpha=alpha,
    )
    shared = Options(
        statistic=statistic,
        draws=draws,
        seed=seed,
        weights=weights,
        top=top,
        contrast=contrast,
        among=among,
        approximate=approximate,
        eligible=eligible,
        adjust=adjust,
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
    return PowerResult(**vars(run_power(data_and_file(study)[0], asked, shared, plan, Workers(workers, scheduler))))
