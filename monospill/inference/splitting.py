"""The splitter that a method is handed: communities from `partition`, under the user's options."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from analysis.arrays import Ints
from analysis.methods.base import Planned, Procedure
from analysis.methods.biclique.method import require_whole_clusters
from monospill.inference.options import PARTITION_OPTIONS, Options
from monospill.inputs.data import StudyData
from monospill.inputs.wording import warn
from partition.communities import Leiden
from partition.split import split_network

_LEIDEN_OPTIONS = ("leiden", "objective", "resolution", "beta", "iterations", "max_community")


def shared_out(data: StudyData, options: Options, procedure: Procedure) -> Planned:
    experiment, score = procedure.experiment, options.value("score")
    communities = _leiden(options) if options.partition is None else _own_communities(data, options, procedure)
    gap, time_limit = options.value("gap"), options.value("time_limit")
    split = split_network(experiment, procedure.contrasts, communities, score, gap, time_limit, options.seed)
    found = {"resolution": split.resolution, "score": score, "solver": split.solver}
    if split.solver == "time limit":
        warn("The assignment of communities stopped at its time limit. It is valid, but keep the plan to repeat it.")
    if split.unserved:
        fault = f"There are too few useful communities to serve contrast {split.unserved[0]}"
        if not options.given("combine", *PARTITION_OPTIONS):
            warn(f"{fault}, so every contrast is tested on the whole network, and Bonferroni's rule joins them.")
            return Planned(found=found, rule="bonferroni")
        warn(f"{fault}, so it may go untested. --combine bonferroni tests every contrast on the whole network.")
    members = np.split(np.argsort(split.community, kind="stable"), np.cumsum(np.bincount(split.community)))
    parts = [np.flatnonzero(split.part == k) for k in range(experiment.top)]
    return Planned({"parts": parts, "communities": [units for units in members if len(units) > 1]}, found)


def _own_communities(data: StudyData, options: Options, procedure: Procedure) -> Ints:
    column = str(options.partition)
    options.refuse(_LEIDEN_OPTIONS, "--partition gives the communities, so Leiden is not run")
    data.require_prior(column, "--partition")
    labels = data.labels(column)
    require_whole_clusters(procedure.experiment.design, labels, cast(Sequence[str], data.ids), f"The column {column!r}")
    return labels


def _leiden(options: Options) -> Leiden:
    if options.leiden == "leidenalg":
        options.refuse(["beta"], "only --leiden igraph has it")
    else:
        options.refuse(["max_community"], "only --leiden leidenalg has it")
    return Leiden(
        library=options.value("leiden"),
        objective=options.value("objective"),
        resolution=options.resolution,
        beta=options.value("beta"),
        iterations=options.value("iterations"),
        max_size=options.max_community,
    )
