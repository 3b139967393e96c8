"""The biclique test: each contrast in its own part of the network, given the treatments of the earlier parts."""

from dataclasses import replace

import numpy as np

from analysis.arrays import Bools, Ints, batches, entry_rows, mask_of, renumber
from analysis.designs import Matrix
from analysis.experiment import Experiment
from analysis.limits import MAX_BICLIQUE_DRAWS, require_at_most
from analysis.methods.biclique.assignments import Pool, assignments_for, pooled
from analysis.methods.biclique.decomposition import decompose
from analysis.methods.biclique.graph import NullExposureGraph, UnitRows, promising_units, unpack
from analysis.randomization.comparison import Groups
from analysis.randomization.request import ContrastFinding, Findings, Request, compare
from analysis.randomization.tally import ShiftCurve
from analysis.streams import Purpose, stream


def kept_units(experiment: Experiment, part: Bools, allowed: Bools) -> Bools:
    """Units of `part` whose exposure depends on no random unit outside `allowed`."""
    matrix = experiment.exposure.matrix
    outside = experiment.design.random & ~allowed
    return part & ~mask_of(entry_rows(matrix)[outside[matrix.indices]], matrix.shape[0])[experiment.exposure.row]


def biclique_test(experiment: Experiment, part: Ints | None, request: Request) -> Findings:
    """`part` gives each unit's contrast, or -1 for none. Without it each contrast has the whole network."""
    experiment.require_one_state("biclique")
    require_at_most(request.draws or 0, MAX_BICLIQUE_DRAWS, "draws for the biclique test", "Use fewer draws.")
    design = experiment.design
    found = _test_contrasts(experiment, part, request)
    if not isinstance(design, Matrix) or (twin := design.twin_of(request.z)) is None or len(design.packed) == 1:
        return found
    # If the matrix lists every assignment, the pool's one repeat shows which was observed, and the list alone is the
    # right pool. If it is a sample, the repeat counts. Nothing tells the two apart, so the larger p-value is taken.
    others = Matrix(np.delete(design.packed, twin, axis=0), design.size)
    as_list = _test_contrasts(replace(experiment, design=others), part, replace(request, advance=lambda share: None))
    return Findings(list(map(_weaker, found.contrasts, as_list.contrasts)))


def _weaker(first: ContrastFinding, second: ContrastFinding) -> ContrastFinding:
    """The first finding, with the larger of the two p-values for each question and at each shift."""
    answers = {}
    for question, one in first.answers.items():
        other, curve = second.answers[question], None
        if one.curve and other.curve:
            breaks = np.union1d(one.curve.breaks, other.curve.breaks)
            shifts = np.append(-np.inf, breaks)
            curve = ShiftCurve(breaks, np.maximum(one.curve.at(shifts), other.curve.at(shifts)))
        p_value, smallest = max(one.p_value, other.p_value), max(one.smallest_p, other.smallest_p)
        answers[question] = replace(one, p_value=p_value, smallest_p=smallest, curve=curve)
    return replace(first, answers=answers, eligible=max(first.eligible, second.eligible))


def _test_contrasts(experiment: Experiment, part: Ints | None, request: Request) -> Findings:
    if not experiment.design.conditional:
        experiment = pooled(experiment, request.z, request.draws, stream(request.seed, Purpose.DRAWS))
    findings = []
    for k in request.contrasts:
        kept, earlier = request.eligible_focal(experiment), np.zeros(experiment.size, dtype=bool)
        if part is not None:
            kept = kept & kept_units(experiment, part == k, (part >= 0) & (part <= k))
            earlier = (part >= 0) & (part < k) & request.split
        # Ties in the decomposition go by this order. That of the ids could follow the observed treatment.
        units = stream(request.seed, Purpose.TIES, k).permutation(np.flatnonzero(kept))
        findings.append(_test_contrast(experiment, units, earlier, k, request))
        request.advance(1 / len(request.contrasts))
    return Findings(findings)


def _test_contrast(experiment: Experiment, kept: Ints, earlier: Bools, k: int, request: Request) -> ContrastFinding:
    design = experiment.design
    expected = len(design.packed) if isinstance(design, Pool) else (request.draws or MAX_BICLIQUE_DRAWS) + 1
    units = promising_units(experiment, kept, k, expected)
    if not len(units):
        return ContrastFinding.empty(k, 0, request.questions, "the plan has no unit that can be at both levels")
    rows = UnitRows(experiment, units)
    design = design.given(earlier, request.z) if earlier.any() else design
    drawn = assignments_for(design, rows, request.z, request.draws, stream(request.seed, Purpose.DRAWS, k))
    graph = NullExposureGraph.of(rows, k, drawn.batches, drawn.count)
    finding = ContrastFinding.empty(k, len(units), request.questions, "the observed assignment is in no biclique")

    for biclique in decompose(graph):
        if drawn.observed in (members := biclique.assignments):
            break
    else:
        return finding
    focal = np.flatnonzero(np.isin(rows.of_unit, biclique.rows) & request.usable(experiment)[units])
    if not len(focal):
        return replace(finding, note="every unit of the observed assignment's biclique lacks the outcome")
    focal = focal[np.argsort(units[focal])]
    units, (varying, cell) = units[focal], renumber(rows.of_unit[focal], len(rows.weight))
    high = np.array([unpack(graph.high[row], drawn.count)[members] for row in varying]).T
    probability = np.ones(len(members)) if drawn.probability is None else drawn.probability[members]
    probability = probability / probability.sum()
    chance = np.array([probability[column].sum() for column in high.T])
    groups = Groups.of(units, cell, len(varying), high[members == drawn.observed][0, cell], chance[cell])

    # Among sampled assignments the tally adds the observed one itself, and counts in whole numbers.
    listed = drawn.probability is not None
    others = np.flatnonzero(listed | (members != drawn.observed))
    pieces = np.array_split(others, len(list(batches(len(others), groups.cells))))
    reference = ((high[piece], probability[piece] if listed else None) for piece in pieces)
    outcomes, fitted_on = request.adjusted(experiment, earlier)
    answers = compare(groups, outcomes, request.questions, reference, None if listed else len(others))
    finding = finding.filled(groups, outcomes, answers, varying=groups.cells, fitted_on=fitted_on)
    return replace(finding, assignments=len(members))
