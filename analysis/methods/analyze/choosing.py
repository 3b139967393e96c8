"""Which test answers each part, from the network and the design alone. Any such rule keeps the p-values exact."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from analysis.arrays import Bools, Ints, touches
from analysis.designs import Matrix
from analysis.experiment import Experiment
from analysis.methods.analyze.choices import Choice, Choices
from analysis.methods.analyze.tasks import Advance, RunTasks, part_of, run_all, unwatched
from analysis.methods.pairwise.information import Information, pairwise_information
from analysis.methods.switch.candidates import SwitchCandidates
from analysis.methods.switch.goals import Goal
from analysis.methods.switch.slope_plan import FEWEST_STILL, NetworkPlan, RandomSwitchPlans, network_plan
from analysis.methods.switch.slope_reference import varying_in_pool
from analysis.randomization.aggregate import decile_rank

MOST_ARBITRARY = 0.1
"""With more than this share of a plan's information turning on the seed, many plans take its place."""
PLANS, PLANS_IF_LARGE, LARGE = 30, 10, 1_000_000
"""A network is large if it has more than `LARGE` links to random units."""
KEPT_BY_MANY_PLANS = 0.7
"""About the share of one plan's information that is left after Rüger's rule."""
SWITCH_PREFERENCE = 2.0
"""A step is tested by switches unless the pairwise test has this many times their information."""
SMALL_P = 0.025
"""What a part must be able to reach, for the whole null to be rejected at 5%."""


def choose(
    experiment: Experiment,
    seed: int,
    z: Bools | None = None,
    run_tasks: RunTasks | None = None,
    advance: Advance = unwatched,
) -> Choices:
    """Every choice of `analyze`. Only a matrix design reads `z`, as one more of its assignments, and waits for it."""
    design = experiment.design
    if not design.conditional:
        advance(1.0)
        if isinstance(design, Matrix) and z is None:
            return Choices(seed)
        reach = pairwise_information(experiment, z if isinstance(design, Matrix) else None).smallest_step_p
        steps = [Choice("pairwise", "cannot hold")] * experiment.top
        return Choices(seed, trend_for_pool(experiment, z), _weighted(steps, list(reach)))

    goals: list[Goal] = ["slope", *range(experiment.top)]
    if not touches(experiment.exposure.matrix, design.random).any():
        advance(1.0)
        choice, reach = Choice("pairwise", "no switches"), pairwise_information(experiment).smallest_step_p
        return Choices(seed, choice, _weighted([choice] * experiment.top, list(reach)))

    candidates = SwitchCandidates(experiment)
    large = candidates.exposes.nnz > LARGE
    # How ties fall can move a plan's scores a little, so plans are compared at a fixed seed. A large network's
    # scores are steady, and its search is too slow to repeat.
    scored_at = seed if large or not candidates.tied else 0
    searches = [partial(_search, candidates, goal, scored_at) for goal in goals]
    work: list[Callable[[Advance], Any]] = [*searches, partial(_score, experiment)]
    *plans, pairwise = run_all(work, run_tasks, part_of(advance, 0.6))
    count = PLANS_IF_LARGE if large else PLANS
    rivals = [(pairwise.trend, pairwise.smallest_trend_p), *zip(pairwise.steps, pairwise.smallest_step_p, strict=True)]
    better = [_better(goals[i], plan, *rivals[i], count) for i, plan in enumerate(plans)]
    choices, reaches = [choice for choice, _ in better], [reach for _, reach in better]

    wanted: dict[int, list[Callable[[Advance], Ints]]] = {}
    for i, choice in enumerate(choices):
        if len(choice.plans) > 1:
            family = RandomSwitchPlans(candidates, goals[i], seed)
            wanted[i] = [partial(_random_plan, family, number) for number in range(count)]
        elif choice.plans and scored_at != seed:
            wanted[i] = [partial(_own_plan, candidates, goals[i], seed)]
    made = iter(run_all([task for tasks in wanted.values() for task in tasks], run_tasks, part_of(advance, 0.4)))
    for i, tasks in wanted.items():
        choices[i] = replace(choices[i], plans=tuple(next(made) for _ in tasks))
    return Choices(seed, choices[0], _weighted(choices[1:], reaches[1:]))


def trend_for_pool(experiment: Experiment, z: Bools | None) -> Choice:
    """Under a matrix or a function: the slope test if most of the exposed eligible units can be its focal units."""
    design, exposure = experiment.design, experiment.exposure
    if isinstance(design, Matrix):
        assert z is not None
        varying = varying_in_pool(design, z)
        always = z & ~varying
    else:
        always = design.probabilities() == 1
        varying = (design.probabilities() > 0) & ~always
    moving = touches(exposure.matrix, varying)[exposure.row]
    if exposure.linear:
        moving &= exposure.levels(always) < exposure.levels(always | varying)
    focal = experiment.eligible & ~varying & experiment.in_state(always)
    if (focal & moving).sum() <= (experiment.eligible & varying & moving).sum():
        return Choice("pairwise", "cannot hold")
    if (focal & ~moving).sum() < FEWEST_STILL:
        return Choice("pairwise", "no still units")
    return Choice("slope", "few treatable")


def _better(goal: Goal, plan: NetworkPlan, information: float, reach: float, count: int) -> tuple[Choice, float]:
    """The better of a plan and the pairwise test, whose `information` and `reach` are given, and its smallest p.

    Where `count` random plans are to take the plan's place, it stands for each of them.
    """
    plans = (np.flatnonzero(plan.switches),) * (count if plan.arbitrary > MOST_ARBITRARY else 1)
    choice = Choice("slope" if goal == "slope" else "switch", "switches", plans, decile_rank(len(plans)))
    own_reach = min(1.0, choice.multiplier * math.exp(-plan.entropy))
    own_information = plan.information * (KEPT_BY_MANY_PLANS if len(plans) > 1 else 1)
    if not plan.information:
        return Choice("pairwise", "no switches"), reach
    if reach <= SMALL_P < own_reach:
        return Choice("pairwise", "only small p"), reach
    if own_reach <= SMALL_P < reach:
        return (replace(choice, reason="only small p") if goal == "slope" else choice), own_reach
    if information > own_information * (1 if goal == "slope" else SWITCH_PREFERENCE):
        return Choice("pairwise", "more information"), reach
    if goal == "slope":
        choice = replace(choice, reason="few treatable" if plan.every_random_unit else "more information")
    return choice, own_reach


def _weighted(steps: list[Choice], reaches: list[float]) -> tuple[Choice, ...]:
    """Equal shares for the steps that can reach a small p-value."""
    useful = [bool(reach <= SMALL_P) for reach in reaches]
    return tuple(replace(step, weight=use / max(sum(useful), 1)) for step, use in zip(steps, useful, strict=True))


def _search(candidates: SwitchCandidates, goal: Goal, seed: int, advance: Advance) -> NetworkPlan:
    plan = network_plan(candidates, goal, seed)
    advance(1.0)
    return plan


def _own_plan(candidates: SwitchCandidates, goal: Goal, seed: int, advance: Advance) -> Ints:
    return np.flatnonzero(_search(candidates, goal, seed, advance).switches)


def _score(experiment: Experiment, advance: Advance) -> Information:
    information = pairwise_information(experiment)
    advance(1.0)
    return information


def _random_plan(family: RandomSwitchPlans, number: int, advance: Advance) -> Ints:
    switches = np.flatnonzero(family.switches(number))
    advance(1.0)
    return switches
