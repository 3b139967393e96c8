"""Networks of areas that touch."""

from typing import Any

import numpy as np

from analysis.errors import InputError
from analysis.exposure.network import Network
from analysis.limits import MAX_LINKS, require_at_most
from monospill.inputs.extras import extra
from monospill.inputs.frame import UnitFrame
from monospill.inputs.table import Table, matching
from monospill.inputs.wording import counted, warn

_BATCH = 2000
_AREAS = (3, 6)
"""shapely's codes for a polygon and for several."""


def contiguity_network(units: Table, frame: UnitFrame, rule: str) -> Network:
    """Link the areas that share a point (queen) or a stretch of border (rook). Areas that overlap are linked too."""
    shapely = extra("shapely", "geo", "[network] contiguity")
    shapes = _shapes(units, shapely)[frame.rows]
    fault = "[network] contiguity needs a polygon for every unit. For points, use latlon or coordinates, and radius."
    frame.refuse(~np.isin(shapely.get_type_id(shapes), _AREAS) | shapely.is_empty(shapes), fault, units.origin)
    frame.refuse(~np.isfinite(shapely.area(shapes)), "the polygon's corners must be numbers.", units.origin)
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid])

    tree, pairs, overlaps, total = shapely.STRtree(shapes), [], 0, 0
    for start in range(0, len(shapes), _BATCH):
        one, other = tree.query(shapes[start : start + _BATCH], predicate="intersects")
        one, other = (one + start)[one + start < other], other[one + start < other]
        require_at_most(total := total + len(one), MAX_LINKS, "or more pairs of areas that meet", "Check the shapes.")
        # Of these nine letters the first is the dimension of the shared inside, and the fifth of the shared border.
        codes = shapely.relate(shapes[one], shapes[other])
        overlapping = np.array([code[0] != "F" for code in codes], dtype=bool)
        linked = overlapping | np.array([rule == "queen" or code[4] == "1" for code in codes], dtype=bool)
        overlaps += int(overlapping.sum())
        pairs.append(np.sort(one[linked].astype(np.int64) * len(shapes) + other[linked]))
    keys = np.concatenate(pairs)
    if overlaps:
        warn(f"{units.origin.name}: {counted(overlaps, 'pair')} of areas overlap, and were read as neighbours.")
    if not len(keys):
        warn(f"No two areas of {units.origin.name} touch, so the network has no links.")
    return Network(len(shapes), keys // len(shapes), keys % len(shapes))


def _shapes(units: Table, shapely: Any) -> np.ndarray:
    """The rows' geometries: the file's own, or those of a column of well-known text."""
    try:
        if units.shapes is not None:
            shapes = np.empty(units.size, dtype=object)
            shapes[:] = [shapely.geometry.shape(shape) if isinstance(shape, dict) else shape for shape in units.shapes]
            return shapes
        for name in ("geometry", "wkt", "geom"):
            if places := matching(name, units.names):
                return shapely.from_wkt(units.columns[places[0]].to_numpy(zero_copy_only=False))
    except (shapely.errors.ShapelyError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(f"{units.origin.name} has a shape that cannot be read: {error}.") from None
    raise InputError(
        f"[network] contiguity needs the units' polygons, and {units.origin.name} has none. Give a shapefile, GeoJSON "
        "or a GeoPackage under [units] or in a join, or a column 'geometry' of well-known text."
    )
