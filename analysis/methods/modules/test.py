"""The module test: each contrast in turn, holding what the earlier ones used."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from analysis.arrays import Bools, Ints, keep_columns, renumber
from analysis.designs import Factors
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.exposure.arms import require_moved_by_treatments
from analysis.methods.modules.reference import linked_rows, reference_set
from analysis.randomization.request import ContrastFinding, Findings, Request, compare
from analysis.streams import Purpose, stream

SMALL_BLOCK = 100
"""The module test takes blocks that have at most this many assignments."""


def module_factors(experiment: Experiment) -> Factors:
    """The design's independent pieces, or a refusal that names the method to use."""
    experiment.require_one_state("module")
    require_moved_by_treatments(experiment.exposure, "the module test")
    factors, design = experiment.factors, experiment.design
    if factors is not None and factors.log2_states.max(initial=0) <= math.log2(SMALL_BLOCK) + 1e-9:
        return factors
    fault = f"This design is of kind {design.kind!r}"
    if factors is not None:
        fault = f"This design has a block with more than {SMALL_BLOCK} possible assignments"
    others = "--method biclique or --method switch" if design.conditional else "--method biclique"
    raise InputError(
        f"The module test needs independent coins, or small blocks such as pairs. {fault}. Use {others}, which "
        "is exact for it, or add --approximate to treat the design as independent coins."
    )


def held_in_turn(
    experiment: Experiment, factors: Factors, focal: Sequence[Ints], split: bool
) -> Iterator[tuple[Bools, Bools]]:
    """For each module set's focal units: the factors that earlier sets hold, and those that are held in all."""
    earlier = np.zeros(factors.count, dtype=bool)
    for turn, units in enumerate(focal, start=1):
        held = earlier | factors.of_units(units)
        yield earlier, held
        if split and turn < len(focal):
            earlier = held | factors.of_units(experiment.neighbours(units))


def module_test(experiment: Experiment, focal: Sequence[Ints], request: Request, plan_number: int = 0) -> Findings:
    """`focal[k]` holds the eligible focal units of contrast k's module set."""
    factors, usable = module_factors(experiment), request.usable(experiment)
    eligible = request.eligible_focal(experiment)
    sets = [focal[k][eligible[focal[k]]] for k in request.contrasts]
    share = 1 / len(sets)
    findings = []
    holds = held_in_turn(experiment, factors, sets, request.split)
    for k, units, (earlier, held) in zip(request.contrasts, sets, holds, strict=True):
        rng_of = partial(stream, request.seed, Purpose.DRAWS, plan_number, k)
        reference = reference_set(experiment, factors, units[usable[units]], held, request.z, k, request.draws, rng_of)
        why = f"none of its eligible focal units is {experiment.among} and at either level"
        finding = ContrastFinding.empty(
            k, len(units), request.questions, why if len(units) else "the plan has no unit for it"
        )
        if reference is None:
            request.advance(share)
        else:
            product, groups = reference.product, reference.groups
            outcomes, fitted_on = request.adjusted(experiment, factors.units_of(earlier))
            draws = product.listed() if request.draws is None else product.sampled(rng_of(), request.draws)
            answers = compare(
                groups, outcomes, request.questions, draws, request.draws, lambda done: request.advance(done * share)
            )
            finding = finding.filled(groups, outcomes, answers, varying=reference.varying, fitted_on=fitted_on)
        findings.append(finding)
    return Findings(findings)


def plan_modules(experiment: Experiment, focal: Sequence[Ints], split: bool) -> list[Ints]:
    """For each contrast, the module of each of its focal units, numbered from 0."""
    factors, exposure = module_factors(experiment), experiment.exposure
    modules = []
    for units, (_, held) in zip(focal, held_in_turn(experiment, factors, focal, split), strict=True):
        rows, row_of = renumber(exposure.row[units], exposure.matrix.shape[0])
        module = linked_rows(keep_columns(factors.summed(exposure.matrix[rows]), ~held))
        modules.append(np.unique(module[row_of], return_inverse=True)[1])
    return modules
