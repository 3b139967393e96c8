"""Networks of the units that lie within a radius of each other, on a plane or on the globe."""

import numpy as np

from analysis.arrays import Floats
from analysis.exposure.network import Network
from analysis.limits import MAX_LINKS, require_at_most
from monospill.inputs.wording import warn

EARTH_RADIUS = 6_371_008.8
"""The mean radius, in metres."""
_SAMPLE = 1000


def radius_network(points: Floats, radius: float, on_globe: bool) -> Network:
    """Link the points at most `radius` apart. On the globe they are degrees, and it is metres along a great circle."""
    from scipy.spatial import KDTree

    reach = radius
    if on_globe:
        points = EARTH_RADIUS * _directions(points)
        reach = 2 * EARTH_RADIUS * np.sin(min(radius / (2 * EARTH_RADIUS), np.pi / 2))
    # Points exactly a radius apart, as on a grid, must not fall out by the rounding of their coordinates.
    reach += 8 * float(np.finfo(float).eps) * max(float(np.abs(points).max()), reach)

    size = len(points)
    tree = KDTree(points, balanced_tree=False)
    # A clump that is large enough to pass the limit must show in the sample.
    count = min(size, max(_SAMPLE, size // 200))
    sample = points[np.random.default_rng(0).choice(size, count, replace=False)]
    expected = (KDTree(sample).count_neighbors(tree, reach) / len(sample) - 1) * size / 2
    unit = "metres" if on_globe else "the units of the coordinates"
    what, fix = f"links within radius = {radius:g}", f"Use a smaller radius: it is in {unit}."
    if MAX_LINKS / 2 < expected < 2 * MAX_LINKS:
        require_at_most((tree.count_neighbors(tree, reach) - size) / 2, MAX_LINKS, what, fix)
    else:
        require_at_most(expected, MAX_LINKS, f"or so {what}", fix)

    pairs = tree.query_pairs(reach, output_type="ndarray")
    keys = pairs[:, 0].astype(np.int64) * size + pairs[:, 1]
    del pairs
    keys.sort()
    if not len(keys):
        warn(f"No two units lie within radius = {radius:g}, so the network has no links. The radius is in {unit}.")
    elif size > 20 and len(keys) == size * (size - 1) // 2:
        hint = "" if on_globe else " For degrees, use latlon in place of coordinates."
        warn(f"radius = {radius:g} links every unit to every other. The radius is in {unit}.{hint}")
    return Network(size, keys // size, keys % size)


def _directions(degrees: Floats) -> Floats:
    latitude, longitude = np.radians(degrees).T
    return np.c_[np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]


def projected(degrees: Floats) -> Floats:
    """Metres east and north of the points' centre, by the azimuthal equidistant projection."""
    directions = _directions(degrees)
    x, y, z = directions.mean(axis=0)
    latitude, longitude = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    centre, east, north = _directions(
        np.array([[latitude, longitude], [0, longitude + 90], [latitude + 90, longitude]])
    )
    flat = np.c_[directions @ east, directions @ north]
    angle = np.arctan2(np.hypot(*flat.T), directions @ centre)
    return EARTH_RADIUS * flat / np.maximum(np.sinc(angle / np.pi), 1e-12)[:, None]
