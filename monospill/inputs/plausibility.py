"""Warnings for an assignment that the stated design could have drawn, but almost surely did not."""

import numpy as np
import pandas as pd

from analysis.arrays import Bools, indicator
from analysis.designs import Bernoulli, Design, Matrix, TwoStage
from analysis.streams import Purpose, stream
from monospill.inputs.data import StudyData
from monospill.inputs.wording import counted, quoted, warn

_DRAWS_TO_JUDGE = 100
_MOST_UNITS_TO_SEARCH = 200_000


def warn_if_unlikely(design: Design, z: Bools) -> None:
    if isinstance(design, Bernoulli):
        found = _against_coins(design, z)
    elif isinstance(design, TwoStage) and design.second_stage == "coins":
        found = _against_shares(design, z)
    elif isinstance(design, Matrix) and len(design.packed) >= _DRAWS_TO_JUDGE:
        found = _against_draws(design, z)
    else:
        return
    if found:
        warn(f"{found}. Check the treatment and the design: a test is valid only under the design that was used.")


def warn_of_unstated_blocks(data: StudyData) -> None:
    """Look for a column with far more units in wholly untreated groups than the design gives."""
    if data.treatment is None or data.size > _MOST_UNITS_TO_SEARCH:
        return
    draws = np.vstack([data.treatment, data.design.draw(stream(0, Purpose.PILOT), _DRAWS_TO_JUDGE)])
    suspects = []
    for name in data.table.columns.difference(
        [data.spec.units.treatment, data.spec.design.arm, *data.outcomes], sort=False
    ):
        group, labels = pd.factorize(data.table[name])
        if (group < 0).any() or not 2 <= len(labels) <= data.size / 4:
            continue
        observed, *drawn = (draws @ indicator(group, len(labels)) == 0) @ np.bincount(group)
        if observed > max(drawn) + max(3 * np.std(drawn), data.size / 20):
            suspects.append(name)
    if suspects:
        warn(
            f"Whole groups of {quoted(suspects)} have no treated unit, far more often than this design would give. "
            "That is expected of a column measured after treatment. But if the randomization used one, the design "
            "must say so, by block, cluster or probability: a test is valid only under the design that was used."
        )


def _against_coins(design: Bernoulli, z: Bools) -> str | None:
    chances, treated = design.probability[design.representative], int(z[design.representative].sum())
    expected, gap = chances.sum(), abs(treated - chances.sum())
    # Bernstein's inequality: under the design, a gap this wide has a chance below one in 100,000.
    if gap**2 <= 2 * np.log(2e5) * ((chances * (1 - chances)).sum() + gap / 3):
        return None
    what = counted(treated, "cluster" if design.clustered else "unit")
    return f"The treatment has {what} treated, where the design's probabilities give about {expected:,.0f}"


def _against_shares(design: TwoStage, z: Bools) -> str | None:
    """Each arm on its own, since two arms that have changed places may still treat as many in all."""
    for arm, share in enumerate(design.shares) if design.cluster_arm is not None else ():
        members = z[np.asarray(design.cluster_arm)[design.cluster] == arm]
        if len(members) and _against_coins(Bernoulli(np.full(len(members), share)), members):
            return f"The clusters that drew the share {share:g} have {members.mean():.0%} of their units treated"
    return None


def _against_draws(design: Matrix, z: Bools) -> str | None:
    totals = np.unique(np.bitwise_count(design.packed).sum(axis=1))
    if len(totals) == 1 and totals[0] != z.sum():
        return f"Every draw of the design's matrix treats {totals[0]:,} units, and the treatment has {z.sum():,}"
    if alone := int((design.probabilities() == ~z).sum()):
        return f"No draw of the design's matrix gives {counted(alone, 'unit')} the treatment that was observed"
    # A true sample of N draws does this with a chance of at most 2 / (N + 1).
    if design.twin_of(z) is not None:
        return (
            "The design's matrix has the observed assignment and repeats no draw, so it looks like no sample of "
            "reruns. If you added the observed one, take it out. If the matrix lists every possible assignment, they "
            "must be equally likely, and a design that is stated by its kind is safer"
        )
    return None
