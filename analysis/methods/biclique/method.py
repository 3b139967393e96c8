"""The biclique test as a method."""

from collections.abc import Sequence

import numpy as np

from analysis.arrays import Ints
from analysis.designs import Design, Matrix, TwoStage
from analysis.errors import InputError
from analysis.exposure.arms import require_moved_by_treatments
from analysis.methods.base import (
    PAPER,
    SPLIT_RULES,
    Method,
    PlanKey,
    Planned,
    PlanningTools,
    Procedure,
    focal_state,
    provenance,
)
from analysis.methods.biclique.test import biclique_test
from analysis.randomization.request import Findings, Request


class BicliqueMethod(Method):
    name = "biclique"
    title = "biclique test"
    rules = (*SPLIT_RULES, "bonferroni")
    keys = {  # noqa: RUF012
        "parts": PlanKey("by contrast", "units", required=False),
        "communities": PlanKey("groups", "units", required=False),
    }
    among = ("untreated", "treated")
    partitions = True
    power_draws = 10_000
    """A biclique keeps only a few of its draws."""

    def is_default(self, design: Design) -> bool:
        return not isinstance(design, TwoStage)

    def cannot_split(self, design: Design, keys: Sequence[str] | None) -> str | None:
        if not design.conditional:
            return "This design cannot be drawn given a part"
        return "The plan has no parts" if keys is not None and "parts" not in keys else None

    def plan(self, procedure: Procedure, seed: int, tools: PlanningTools) -> Planned:
        require_moved_by_treatments(procedure.experiment.exposure, f"the {self.title}")
        return tools.split(procedure) if procedure.split else Planned()

    def run(self, procedure: Procedure, request: Request) -> Findings:
        require_moved_by_treatments(procedure.experiment.exposure, f"the {self.title}")
        return biclique_test(procedure.experiment, _part(procedure), request)

    def check(self, procedure: Procedure, ids: Sequence[str]) -> list[str]:
        if (part := _part(procedure)) is None:
            return []
        if (again := np.flatnonzero(np.bincount(np.concatenate(procedure.units["parts"])) > 1)).size:
            others = f" and {len(again) - 1:,} more" if len(again) > 1 else ""
            raise InputError(f"The plan puts {ids[again[0]]!r}{others} in two parts. Keep each unit in one.")
        require_whole_clusters(procedure.experiment.design, part, ids, "The plan")
        return []

    def draws_used(self, design: Design, draws: int | None) -> int | None:
        return len(design.packed) if isinstance(design, Matrix) else draws

    def describe(self, procedure: Procedure) -> list[str]:
        settings = procedure.settings
        start = f"We used the biclique-based conditional randomization test of {PAPER}."
        compared = f"Each contrast compared {focal_state(procedure.experiment.among)}units at two adjacent levels"
        if "parts" not in procedure.units:
            return [start, f"{compared}, on the whole network."]
        source = f"given by the column {settings.get('partition')}"
        if "partition" not in settings:
            objective = "modularity" if settings.get("objective") == "modularity" else "the constant Potts model"
            resolution = settings.get("found", {}).get("resolution")
            tuned = f", resolution {resolution:.3g}" if resolution else ""
            source = f"found by the Leiden algorithm ({objective}{tuned})"
        made = f"Communities were {source} and shared among the contrasts without regard to treatments or outcomes."
        given = ", given the observed treatments of earlier parts" if procedure.split else ""
        return [
            start,
            provenance(procedure, "parts of the network", made),
            f"{compared}, in its own part of the network{given}.",
        ]

    def describe_p_value(self, procedure: Procedure, draws: int | str) -> str:
        share = "of the observed assignment's biclique with a statistic at least as large as the observed one"
        ties = "Ties were counted, which corrects the strict inequality in the paper's algorithm"
        if isinstance(draws, str):
            return (
                "All possible assignments were listed and decomposed into bicliques, and p was the conditional "
                f"probability of the assignments {share}. {ties}."
            )
        return (
            f"The observed assignment was placed at random among {draws:,} draws from the design, which were "
            f"decomposed into bicliques blind to its position and to the outcomes; p was the share {share}. {ties}, "
            "and draws were weighted equally rather than by their probabilities."
        )


def _part(procedure: Procedure) -> Ints | None:
    """Each unit's contrast, or -1."""
    if "parts" not in procedure.units:
        return None
    part = np.full(procedure.experiment.size, -1)
    for k, units in enumerate(procedure.units["parts"]):
        part[units] = k
    return part


def require_whole_clusters(design: Design, label: Ints, ids: Sequence[str], source: str) -> None:
    cluster = design.inseparable
    first = np.zeros(cluster.max() + 1, dtype=label.dtype)
    first[cluster] = label
    if (apart := np.flatnonzero(first[cluster] != label)).size:
        raise InputError(
            f"{source} splits the cluster of unit {ids[apart[0]]!r}. Under this design a part of the "
            "network is made of whole clusters: give all units of a cluster the same one."
        )
