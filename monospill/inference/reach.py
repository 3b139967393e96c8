"""The wider network that the check of the reach looks at."""

import os
import warnings

import numpy as np

from analysis.arrays import Ints, keep_columns
from analysis.errors import InputError, MonospillWarning
from analysis.exposure.network import Network
from monospill.inference.plan import Plan
from monospill.inputs.data import StudyData
from monospill.inputs.geometry import radius_network
from monospill.inputs.studyfile import read_study_file

StudyPath = str | os.PathLike[str]
MOST_HOPS = 20


def wider_network(data: StudyData, reach: float, plan: Plan | None, file: StudyPath | None) -> Network:
    """Each unit's neighbours within `reach`: a radius where the study has one, and otherwise hops."""
    spec, hops = data.spec.network, data.spec.exposure.hops
    if spec is None:
        raise InputError("--check-reach needs a network, and this study's exposure is that of a cluster.")
    if spec.radius is None:
        if not (reach.is_integer() and hops < reach <= MOST_HOPS):
            raise InputError(
                f"The study has no radius, so --check-reach counts hops: give a whole number from {hops + 1} to "
                f"{MOST_HOPS}, not {reach:g}."
            )
        return data.network.links().within(int(reach))
    if reach <= spec.radius:
        raise InputError(f"--check-reach {reach:g} must be longer than the study's radius of {spec.radius:g}.")
    if (listed := getattr(plan, "wider", None)) is not None:
        return _from_lists(data, listed)
    if spec.place_columns:
        points = np.column_stack([data.numbers(column) for column in spec.place_columns])
        network = radius_network(points, reach, on_globe=spec.latlon is not None)
    else:
        network = _from_file(data, reach, file)
    return network if hops == 1 else network.within(hops)


def _from_file(data: StudyData, reach: float, file: StudyPath | None) -> Network:
    if file is None:
        raise InputError(
            f"The study {data.name!r} holds only the links within its radius, so a longer reach needs its list of "
            "distances again. Give the study file in place of the study, or a plan that was made from that file."
        )
    with warnings.catch_warnings():
        # The study itself has given them.
        warnings.simplefilter("ignore", MonospillWarning)
        wider = read_study_file(file, {"network.radius": reach})
    if not wider.ids.equals(data.ids):
        raise InputError(f"{file} no longer has the units of the study {data.name!r}. Load it again.")
    return wider.network.links()


def links_to_keep(data: StudyData, wider: Network) -> dict[str, list[Ints]]:
    """For the plan, where the study cannot give them again: each treatable unit, and then those exposed to it."""
    spec = data.spec.network
    if spec is None or spec.radius is None or spec.place_columns:
        return {}
    exposed = keep_columns(wider.adjacency, data.design.treatable).T.tocsr()
    units = np.split(exposed.indices, exposed.indptr[1:-1])
    return {"wider": [np.append(unit, near) for unit, near in enumerate(units) if len(near)]}


def _from_lists(data: StudyData, listed: tuple[tuple[str, ...], ...]) -> Network:
    sizes = np.array([len(units) for units in listed if units], dtype=np.intp)
    source = data.positions([unit for units in listed for unit in units], "The plan's 'wider'").astype(np.int64)
    target = np.repeat(source[np.cumsum(sizes) - sizes], sizes)
    pairs = np.unique((source * data.size + target)[source != target])
    return Network(data.size, pairs // data.size, pairs % data.size, None, directed=True)
