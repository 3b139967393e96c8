"""The check of the reach: a two-sided test of the slope on the number of treated units in the outer ring."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.arrays import Bools, Floats, Ints, keep_columns, touches
from analysis.designs import Design, Function, Matrix
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.exposure.network import NetworkSource
from analysis.exposure.redraws import Redraws
from analysis.limits import require_at_most
from analysis.methods.biclique.assignments import MAX_POOL_BITS
from analysis.methods.reach.rings import wider_neighbours
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import UNITS_PER_COEFFICIENT, Outcome
from analysis.randomization.request import Findings, Request, unanswered
from analysis.randomization.statistics import Ranks
from analysis.randomization.tally import Answer, Tally
from analysis.streams import Purpose, stream


def reach_test(experiment: Experiment, wider: NetworkSource, switches: Bools, request: Request) -> Findings:
    """Test that no outcome depends on a treatment beyond the unit's own and its stated neighbours'.

    A focal unit is no switch, has none among its stated neighbours, and has one among its `wider` ones. Under the
    null no redraw of the switches changes its outcome, so any statistic is exact.

    The answers are in `joint`, keyed by the questions, whose `increasing` plays no part. p is twice the smaller
    one-sided p. `observed` has the sign of the ring's effect. It is scaled as a slope, but is no estimate of one.
    """
    if unfit := [question.statistic.name for question in request.questions if question.statistic.function]:
        raise InputError(f"The check of the reach fits a slope, so it cannot use the statistic {unfit[0]}.")
    z, rng = request.z, stream(request.seed, Purpose.REACH_DRAWS)
    design = _redrawn(experiment.design, switches, request, rng)
    redraws = Redraws(design, experiment.exposure, z)
    moving, exposure = redraws.random, redraws.exposure
    near = wider_neighbours(experiment, wider, redraws.treatable)
    ring = keep_columns(near.matrix, moving)
    # Which switches can change depends on the held treatments alone, so those that cannot are as good as held.
    still = ~moving & ~redraws.moving[exposure.row]
    reached = still & touches(ring, moving)[near.row] & experiment.eligible
    if isinstance(design, Matrix) and not reached.any():
        raise InputError(
            f"A {experiment.design.kind} design cannot be drawn with some units held, so the reach is checked on units "
            "whose own treatment and stated neighbours' never change. None of those has a treated unit in the ring. "
            "Describe the design as bernoulli, complete or saturation, or check a longer reach."
        )
    usable = request.usable(experiment) & experiment.in_state(z)
    focal = np.flatnonzero(reached & usable)
    if not len(focal):
        request.advance(1.0)
        return Findings([], unanswered(request.questions))

    outcomes, fitted_on = _adjusted(request, still & usable)
    chance, ring = _chances(design, z) * moving, ring[near.row[focal]]
    held = (near.matrix @ (z & ~moving))[near.row[focal]]
    controls = [z[focal], exposure.values(z)[exposure.row[focal]], exposure.levels(z)[focal], held, ring @ chance]
    scores = np.column_stack([_scores(outcomes[q.outcome].at(focal), q) for q in request.questions])
    noise = [outcomes[q.outcome].noise[focal].max() * q.statistic.on_outcomes for q in request.questions]
    variance = float((ring @ (chance * (1 - chance))).sum())
    pull = ring.T @ _residuals(scores, np.column_stack(controls)) / variance
    tolerance = (1e-12 * np.ptp(scores, axis=0) + 4 * np.array(noise)) * ring.nnz / variance

    answers = _two_sided(redraws, pull, chance, tolerance, request, rng)
    return Findings([], dict(zip(request.questions, answers, strict=True)), len(focal), fitted_on)


def _redrawn(design: Design, switches: Bools, request: Request, rng: np.random.Generator) -> Design:
    if design.conditional:
        return design.switched(switches, request.z)
    if not isinstance(design, Function):
        return design
    if request.draws is None:
        raise InputError('A design given as a function cannot be listed. Give a number of draws, not "exact".')
    treatments = request.draws * design.size
    require_at_most(treatments, MAX_POOL_BITS, "treatments (draws × units)", "Use fewer draws.")
    return design.sample(rng, request.draws)


def _chances(design: Design, z: Bools) -> Floats:
    """Each unit's probability of treatment. A matrix counts the observed assignment as one more of its own."""
    if not isinstance(design, Matrix):
        return design.probabilities()
    count = len(design.packed)
    treated = design.probabilities() * count + z
    if (repeat := design.lone_repeat(z)) is None:
        return treated / (count + 1)
    return (treated - design.assignments(np.array([repeat]))[0]) / count


def _adjusted(request: Request, allowed: Bools) -> tuple[Sequence[Outcome], int | None]:
    """The model may see the focal units too, since no redraw changes their outcomes."""
    if request.adjustment is None:
        return request.outcomes, None
    if allowed.sum() < request.adjustment.needed:
        return request.outcomes, int(allowed.sum())
    return [request.adjustment.apply(outcome, allowed) for outcome in request.outcomes], int(allowed.sum())


def _scores(outcome: Outcome, question: Question) -> Floats:
    order = question.statistic.order
    scores = outcome.values if order is None else Ranks(outcome).scores(order)
    return scores - np.clip(scores.mean(), scores.min(), scores.max())


def _residuals(scores: Floats, controls: Floats) -> Floats:
    """What the held treatments leave unexplained, where there are units enough to fit that."""
    controls = controls[:, np.isfinite(controls).all(axis=0)]
    controls = controls[:, np.ptp(controls, axis=0) > 1e-9]
    if not controls.shape[1] or len(scores) < UNITS_PER_COEFFICIENT * (controls.shape[1] + 1):
        return scores
    controls = (controls - controls.mean(axis=0)) / controls.std(axis=0)
    return scores - controls @ np.linalg.lstsq(controls, scores, rcond=1e-9)[0]


def _two_sided(
    redraws: Redraws, pull: Floats, chance: Floats, tolerance: Floats, request: Request, rng: np.random.Generator
) -> list[Answer]:
    """The statistic is Σ (treatment − chance) × `pull` (units × questions) over the switches."""
    units: Ints = np.flatnonzero(redraws.random)
    weights = np.zeros((int(redraws.column[units].max()) + 1, pull.shape[1]))
    np.add.at(weights, redraws.column[units], pull[units])
    centre, draws = chance @ pull, redraws.count(request.draws)
    observed, plain = request.z @ pull - centre, list(map(Question, range(pull.shape[1])))
    above, below = (Tally(plain, sign * observed, tolerance, draws) for sign in (1, -1))
    for batch in redraws.batches(rng, draws, len(weights)):
        values = batch.treated[:-2].T @ weights - centre
        above.add(values, batch.probability)
        below.add(-values, batch.probability)
        request.advance(len(values) / (draws or 1) if batch.probability is None else float(batch.probability.sum()))
    return [
        replace(
            a, p_value=min(1.0, 2 * a.p_value, 2 * b.p_value), smallest_p=min(1.0, 2 * a.smallest_p, 2 * b.smallest_p)
        )
        for a, b in zip(above.answers().values(), below.answers().values(), strict=True)
    ]
