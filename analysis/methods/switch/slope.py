"""The slope test: T = Σ (outcome − c) × level over the focal units, with c taken from the still ones.

Under the null a unit's outcome is the slope of a concave function of its level. So every draw that the observed
assignment beats on T, it also beats on the sum of those functions, whose rank in the reference set is exact.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from analysis.arrays import Bools, Floats, mask_of
from analysis.experiment import Experiment
from analysis.methods.switch.slope_reference import pooled_reference, redrawn_reference, weighted_sums
from analysis.randomization.outcomes import ROUNDING, Adjustment, LinearModel, Outcome
from analysis.randomization.request import Findings, Request, unanswered
from analysis.randomization.tally import ShiftCurve, Tally


@dataclass(frozen=True, eq=False)
class SlopeFindings(Findings):
    """`joint_units` and `fitted_on` are those of the first outcome."""

    moving: list[int] = field(default_factory=list)
    """For each outcome, the focal units that have it and whose level can change."""
    still: list[int] = field(default_factory=list)
    """For each outcome, the still units that a covariate model is fitted on, or the too few that there are."""


def slope_test(
    experiment: Experiment, switches: Bools | None, request: Request, groups: int | None = None
) -> SlopeFindings:
    """Answer each question about the whole null, in `joint`. A question's statistic plays no part.

    `switches` is `None` for a matrix or a function, which hold nothing. The outcomes may be missing for different
    units. `groups` is the number of groups that the pool is cut into: by default ten, or fewer in a small pool.
    """
    z, row = request.z, experiment.exposure.row
    if switches is None:
        reference = pooled_reference(experiment, z, request.draws, request.seed, groups)
    else:
        reference = redrawn_reference(experiment, switches, z, request.draws, request.seed, groups)
    row_count = experiment.exposure.matrix.shape[0]
    moving = reference.focal & mask_of(reference.rows, row_count)[row]
    still = reference.focal & ~moving

    def by_row(values: Floats) -> Floats:
        return np.bincount(row[moving], np.nan_to_num(values[moving]), row_count)[reference.rows]

    def score(outcome: Outcome, adjustment: Adjustment | None) -> tuple[Floats, float]:
        """Each row's sum of outcome − c, and the gap below which two values of T are tied."""
        centred = centre(outcome, still, z, adjustment)
        size = by_row(np.abs(centred.values)).sum() * (1e-13 + ROUNDING * np.sqrt(moving.sum()))
        return by_row(centred.values), experiment.top * (size + by_row(centred.noise).sum())

    seen = [~np.isnan(outcome.values) for outcome in request.outcomes]
    with_outcome = [int((moving & known).sum()) for known in seen]
    fitted_on = [_fitted_on(still & known, z, request.adjustment) for known in seen]
    questions = [q for q in request.questions if with_outcome[q.outcome]]
    answers = unanswered(request.questions)
    findings = SlopeFindings(
        [], answers, with_outcome[0], fitted_on[0] if request.adjustment else None, with_outcome, fitted_on
    )
    if not questions:
        request.advance(1)
        return findings

    # T has a column for each outcome, and one for the observed levels of each outcome that is to be shifted.
    tested = list(dict.fromkeys(q.outcome for q in questions))
    shifted = list(dict.fromkeys(q.outcome for q in questions if q.shifts))
    scores = [score(request.outcomes[number], request.adjustment) for number in tested]
    linear = request.adjustment and replace(request.adjustment, model=LinearModel())
    levels = experiment.exposure.levels(z)
    scores += [score(Outcome.of(np.where(seen[number], levels, np.nan)), linear) for number in shifted]
    weights, tolerance = np.array([sums for sums, _ in scores]), np.array([gap for _, gap in scores])
    observed = weights @ reference.observed

    column = [tested.index(q.outcome) for q in questions]
    sign = np.array([-1.0 if q.increasing else 1.0 for q in questions])
    plain = [replace(q, shifts=False) for q in questions]
    tally = Tally(plain, sign * observed[column], tolerance[column], reference.draws)
    gaps, masses = ([], []) if reference.draws is None else ([np.zeros((len(scores), 1))], [np.ones(1)])
    done = 0.0
    for batch, probability in reference.levels:
        values = weighted_sums(weights, batch)
        tally.add(sign * values[column].T, probability)
        if shifted:
            gaps.append(observed[:, None] - values)
            masses.append(np.ones(batch.shape[1]) if probability is None else probability)
        share = batch.shape[1] / (reference.draws or 1) if probability is None else float(probability.sum())
        request.advance(share)
        done += share
    request.advance(max(0.0, 1 - done))
    if not done:
        return findings

    found = tally.answers()
    for question, key, i, direction in zip(questions, plain, column, sign, strict=True):
        answers[question] = found[key]
        if _constant(request.outcomes[question.outcome], reference.focal, z):
            answers[question] = replace(found[key], p_value=1.0, smallest_p=1.0)
        if question.shifts:
            j = len(tested) + shifted.index(question.outcome)
            lead, fall = (np.concatenate([batch[place] for batch in gaps]) for place in (i, j))
            fall[np.abs(fall) <= tolerance[j]] = 0
            curve = shift_curve(direction * lead - tolerance[i], fall, np.concatenate(masses))
            answers[question] = replace(answers[question], curve=curve)
    return findings


def _fitted_on(known: Bools, z: Bools, adjustment: Adjustment | None) -> int:
    """Each own treatment has a model of its own, and needs enough units for it."""
    counts = [int((known & state).sum()) for state in (~z, z)]
    return sum(count for count in counts if not adjustment or count >= adjustment.needed) or max(counts)


def centre(outcome: Outcome, still: Bools, z: Bools, adjustment: Adjustment | None) -> Outcome:
    """The outcome less c, which comes from the still units of the same own treatment, and is 0 without any."""
    values, noise = outcome.values.copy(), outcome.noise.copy()
    for state in (~z, z):
        known = still & state & ~np.isnan(outcome.values)
        if not known.any():
            continue
        rest = adjustment.apply(outcome, known) if adjustment and known.sum() >= adjustment.needed else outcome
        sample = rest.values[known]
        rest = rest.minus(np.clip(sample.mean(), sample.min(), sample.max()))
        values[state], noise[state] = rest.values[state], rest.noise[state]
    return Outcome(values, noise)


def shift_curve(lead: Floats, fall: Floats, mass: Floats) -> ShiftCurve:
    """The largest p at any shift up to δ, as a function of δ. A draw is a hit where `lead <= δ × fall`.

    A draw with a negative `fall` is a hit up to its break and not beyond, so p itself can fall as δ grows.
    """
    always = mass[(fall < 0) | ((fall == 0) & (lead <= 0))].sum()
    changes = fall != 0
    breaks, steps = lead[changes] / fall[changes], (np.sign(fall) * mass)[changes]
    order = np.lexsort((-steps, breaks))
    p_values = np.maximum.accumulate(np.append(always, always + np.cumsum(steps[order]))) / mass.sum()
    if not (rises := np.diff(p_values) > 0).any():
        return ShiftCurve.flat()
    return ShiftCurve(breaks[order][rises], np.minimum(np.append(p_values[0], p_values[1:][rises]), 1))


def _constant(outcome: Outcome, focal: Bools, z: Bools) -> bool:
    """Whether the focal units of each own treatment all have one outcome. T would then measure only a poor c."""
    known = focal & ~np.isnan(outcome.values)
    return all(
        np.ptp(outcome.values[units]) <= 2 * outcome.noise[units].max()
        for units in (known & z, known & ~z)
        if units.any()
    )
