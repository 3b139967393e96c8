"""Where to draw each unit: at its coordinates, or else by a layout of a small network."""

from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats
from monospill.inputs.data import StudyData

MOST_UNITS, MOST_LINKS, LARGEST_COMPONENT = 5000, 25_000, 1000
"""Beyond these a layout is slow to make, and shows nothing."""


class Places(NamedTuple):
    points: Floats
    links: Floats | None
    """Links × ends × 2, for a layout. A map has none."""


def places(data: StudyData) -> Places | None:
    if (coordinates := data.coordinates()) is not None:
        return Places(coordinates, None)
    if data.spec.network is None or data.size > MOST_UNITS or not 0 < data.network.link_count <= MOST_LINKS:
        return None
    import igraph

    network = data.network.links()
    ends = np.column_stack([network.source, network.target])
    graph = igraph.Graph(data.size, ends.tolist()).simplify()
    components = sorted(graph.connected_components(), key=len, reverse=True)
    if len(components[0]) > LARGEST_COMPONENT:
        return None

    # Each component gets a square in proportion to its size, and the squares fill rows, the largest first.
    sides = np.sqrt([len(units) for units in components]) + 0.3
    points, width = np.zeros((data.size, 2)), max(1.05 * np.sqrt((sides**2).sum()), sides[0])
    left, top, height = 0.0, 0.0, sides[0]
    for units, side in zip(components, sides, strict=True):
        if left + side > width:
            left, top, height = 0.0, top - height, side
        shape = np.array(graph.subgraph(units).layout_kamada_kawai().coords)
        shape -= (shape.max(axis=0) + shape.min(axis=0)) / 2
        points[units] = shape * (side - 1) / (np.ptp(shape, axis=0).max() or 1) + (left + side / 2, top - height / 2)
        left += side
    return Places(points, points[ends])
