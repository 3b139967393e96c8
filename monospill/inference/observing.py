"""What a test reads of the data: the treatment, the outcomes and the covariates, with notes on what limits them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from analysis.arrays import Bools, distinct
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.methods.base import focal_state
from analysis.randomization.outcomes import Adjustment, LinearModel, Outcome
from analysis.randomization.statistics import Statistic, UserStatistic, parse_statistic
from monospill.inference.options import Options
from monospill.inputs.data import StudyData
from monospill.inputs.wording import counted, quoted

_SURELY_SOME = 10
"""Where this many treated units are expected, coins treat none less than once in 20,000 experiments."""


def parse_statistics(given: Sequence[str | UserStatistic]) -> list[Statistic]:
    statistics: dict[str, Statistic] = {}
    for statistic in map(parse_statistic, given):
        if statistic.function is not None and statistic.name in statistics:
            statistic = replace(statistic, name=f"{statistic.name} {len(statistics) + 1}")
        statistics[statistic.name] = statistic
    return list(statistics.values())


def treatment_of(data: StudyData, options: Options, experiment: Experiment) -> Bools:
    if data.treatment is None:
        raise InputError(f"The study {data.name!r} has no treatment yet. Name its column in [units] treatment.")
    if options.approximate and (fault := experiment.design.violation(data.treatment)):
        raise InputError(
            f"The design cannot be approximated by coins: under its sampled marginals, {fault.reason} "
            f"({quoted(data.ids[fault.units])}). Supply more assignments, or leave out --approximate."
        )
    return data.treatment


def outcomes_of(data: StudyData, options: Options) -> dict[str, Outcome]:
    if not (names := options.outcome or data.outcomes):
        raise InputError(f"The study {data.name!r} has no outcomes yet. List their columns in [units] outcomes.")
    outcomes = {name: Outcome.of(*data.outcome(name)) for name in names}
    for name, outcome in outcomes.items():
        if np.isnan(outcome.values).all():
            raise InputError(f"The outcome {name!r} is missing for every unit, so there is nothing to test yet.")
        if np.nanmax(np.abs(outcome.values)) > 1e150:
            raise InputError(f"The outcome {name!r} has values beyond 1e150, too large to add up. Rescale it.")
    if options.transform is None:
        return outcomes
    return {name: outcome.transformed(options.transform) for name, outcome in outcomes.items()}


def sharing_gaps(outcomes: Mapping[str, Outcome]) -> Iterator[list[str]]:
    """Outcomes that are missing for the same units have the same focal units, and are tested on the same draws."""
    by_gaps: dict[bytes, list[str]] = {}
    for name, outcome in outcomes.items():
        by_gaps.setdefault(np.isnan(outcome.values).tobytes(), []).append(name)
    return iter(by_gaps.values())


def adjustment_of(data: StudyData, options: Options) -> Adjustment | None:
    if options.adjust == "none":
        return None
    if (covariates := data.covariates()) is None:
        options.refuse(["adjust"], "the study has no covariates. List them in [units] covariates")
        return None
    return Adjustment(covariates, LinearModel() if options.adjust in (None, "linear") else options.adjust)


def missing_notes(experiment: Experiment, outcomes: Mapping[str, Outcome]) -> list[str]:
    whose = "an untreated unit's" if experiment.among == "untreated" else f"a {focal_state(experiment.among)}unit's"
    return [
        f"The outcome {name!r} is missing for {counted(missing, 'eligible unit')}, which cannot be focal. The test "
        f"assumes that whether {whose} outcome is missing does not depend on anyone else's treatment."
        for name, outcome in outcomes.items()
        if (missing := int((np.isnan(outcome.values) & experiment.eligible).sum()))
    ]


def eligibility_notes(experiment: Experiment, z: Bools) -> list[str]:
    """A warning where the eligible units look as if they were chosen by their own treatment."""
    treated = experiment.among != "treated"
    if (experiment.eligible & (z == treated)).any():
        return []
    design = experiment.design
    lots = design.representative[distinct(design.together[experiment.eligible], len(design.representative))]
    chances = design.probabilities()[lots]
    if (chances if treated else 1 - chances).sum() < _SURELY_SOME:
        return []
    state = "treated" if treated else "untreated"
    why = "" if experiment.among == "all" else ", since the test never uses their outcomes"
    return [
        f"No eligible unit is {state}, which the design makes very unlikely. If eligibility was set from the "
        f"treatment, this p-value is not valid: leave {state} units eligible{why}."
    ]


def draws_notes(used: int | None, options: Options) -> list[str]:
    if used is None or options.draws in (None, "exact", used):
        return []
    return [f"A matrix design uses each of its {used:,} assignments once, whatever --draws says."]
