"""Drafting [design], which the data can never settle."""

from collections.abc import Sequence

from monospill.inputs.drafts.section import Draft, candidates, choices
from monospill.inputs.drafts.survey import Profile, UnitsSurvey
from monospill.inputs.keys import UNDECIDED


def draft_design(
    design: Draft, survey: UnitsSurvey, treatment: Profile | None, ids: Sequence[Profile], holds_arms: bool
) -> None:
    """`holds_arms` says that some units may be in arms other than the two that are compared."""
    groupings = sorted(
        (p for p in survey.groupings if p is not treatment and [p] != list(ids)), key=lambda p: p.is_flag
    )
    whole = [p for p in groupings if treatment is not None and treatment.is_constant_within(p)]
    blocks = candidates((p for p in groupings if p not in whole), groups=True)
    probability = f"Each unit's chance of treatment: a number or a column.{candidates(survey.probabilities)}"
    block = f"The column of the blocks (strata) that were each randomized on their own.{blocks}"

    why = "How treatment was randomized. The data cannot tell, and a wrong design gives a wrong p-value:"
    if "kind" not in design.given:
        design.note(why)
        design.lines += [
            '#   "complete"    a fixed number was treated, overall or in each block.',
            '#   "bernoulli"   an independent coin for each unit. Also set probability.',
            '#   "saturation"  clusters drew a treated share. Also set cluster, shares, and probabilities or clusters.',
            '#   "matrix"      anything else. Set file, a table of ids and a 0/1 column for each rerun of your draw.',
        ]
    kind = design.put("kind")
    if kind == UNDECIDED:
        if blocks:
            design.put("block", why=f"{block} Delete the line if there were none, or the kind is not complete.")
        design.offer("probability", 0.5, f"For bernoulli. {probability}")
    elif kind == "bernoulli":
        design.put("probability", why=probability)
        if holds_arms:
            design.put("untreated_probability", why="Each unit's chance of the untreated arm, among all the arms.")
    elif kind == "complete" and design.given.get("block") is False:
        del design.given["block"]
    elif kind == "complete" and blocks:
        design.put("block", why=f"{block} Delete the line if there were none.")
    elif kind == "matrix":
        design.put("file", why="A table with the id column, and a 0/1 column for each rerun of your randomization.")
    elif kind == "saturation":
        _draft_saturation(design, survey, groupings)

    if kind in (UNDECIDED, "complete"):
        design.offer("treated", 10, "For complete: how many each block treats, or a column. By default as observed.")
    if kind in (UNDECIDED, "complete", "bernoulli"):
        why = "The column of the clusters, if whole clusters were assigned together."
        if whole:
            design.put(
                "cluster",
                why=f"{why} Delete the line if not. No group of these is partly treated.{candidates(whole, True)}",
            )
        else:
            design.offer("cluster", "column", why)


def _draft_saturation(design: Draft, survey: UnitsSurvey, groupings: list[Profile]) -> None:
    cluster = survey.named(
        design.put("cluster", why=f"The column of the clusters.{candidates(groupings, groups=True)}")
    )
    design.put("shares", [UNDECIDED], "The treated shares that a cluster could draw, such as [0, 0.5].")
    drawn = [
        p
        for p in survey.profiles
        if cluster and 1 < p.groups <= min(10, cluster.groups / 2) and p.is_constant_within(cluster)
    ]
    design.offer(
        "arm", "column", f"Optional: what each cluster drew. That share is then the exposure.{candidates(drawn)}"
    )
    if (arm := survey.named(design.given.get("arm"))) is not None and arm.is_whole:
        why = f"Its values ({choices(arm.values)}) in the order of shares. Delete the line if they are the shares."
        design.put("arms", [UNDECIDED], why)
    why = 'Optional: "coins" if each unit had a coin of its own. By default exactly share × size units were treated.'
    design.offer("second_stage", "coins", why)
    if not design.given.keys() & {"probabilities", "arm"}:
        why = "How many clusters got each share. If each drew its own, give probabilities = [...] instead."
        design.put("clusters", [UNDECIDED], f"{why} With arm, delete the line to take the numbers observed.")
