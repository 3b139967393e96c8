"""Shapefiles, GeoPackages and GeoJSON: a table whose rows have shapes."""

import io
import json
import re
import struct
import warnings
from typing import Any

import numpy as np
import pyarrow as pa

from analysis.errors import InputError
from monospill.inputs.extras import extra
from monospill.inputs.files import checked_archive
from monospill.inputs.formats.content import FileRequest, chosen_object, counted_from_one
from monospill.inputs.table import Table, matching, plain_cells, unique_names

DEGREES, PLANE = ("longitude", "latitude"), ("easting", "northing")
"""The columns that points are given as."""


def read_shapefile(request: FileRequest) -> Table:
    file, name = request.file, request.name
    if file.members():
        return _read_layer(request, io.BytesIO(checked_archive(file.read(), name)))
    if file.is_compressed or file.suffix != ".shp":
        raise InputError(f"{name} is a shapefile, which must end in .shp and lie unpacked beside its other parts.")
    if len(file.head) < 100 or not file.head.startswith(b"\x00\x00\x27\x0a"):
        raise InputError(f"{name} is not a shapefile, though it is named like one, or is cut.")
    if 2 * struct.unpack_from(">I", file.head, 24)[0] > file.path.stat().st_size:
        raise InputError(f"{name} is shorter than its header states. Copy or download it again.")
    for ending in (".shx", ".dbf"):
        if not any(file.path.with_suffix(spelt).exists() for spelt in (ending, ending.upper())):
            raise InputError(
                f"{name} needs {file.path.with_suffix(ending).name} beside it: a shapefile has several parts."
            )
    return _read_layer(request, str(file.path.absolute()))


def read_geopackage(request: FileRequest) -> Table:
    if not request.file.head.startswith(b"SQLite format 3"):
        raise InputError(f"{request.name} is not a GeoPackage, though it is named like one.")
    return _read_layer(request, io.BytesIO(request.file.read()))


def _read_layer(request: FileRequest, source: Any) -> Table:
    pyogrio, shapely = (extra(module, "geo", request.name) for module in ("pyogrio", "shapely"))
    with warnings.catch_warnings(action="ignore"):
        layers = pyogrio.list_layers(source)
        shaped = [str(layer) for layer, kind in layers if kind]
        layer = chosen_object(request.name, request.keys.object, [str(layer) for layer, _ in layers], shaped, "layer")
        about = pyogrio.read_info(source, layer=layer)
        found, numbers, shapes, fields = pyogrio.raw.read(
            source, layer=layer, encoding=request.keys.encoding, return_fids=True, datetime_as_string=True
        )
    name = f"{request.name} ({layer})" if len(layers) > 1 else request.name
    if about["features"] > len(numbers):
        raise InputError(f"{name} should have {about['features']:,} features, and {len(numbers):,} can be read.")
    columns = {str(field): plain_cells(values) for field, values in zip(found["fields"], fields, strict=True)}
    # A GeoPackage's key is a column like any other to its user.
    if (key := about.get("fid_column")) and key not in columns and (key != "fid" or key in request.expected.names):
        columns = {key: plain_cells(numbers)} | columns
    table = Table(counted_from_one(name, "feature"), list(columns), list(columns.values()), decimal=".")
    if shapes is not None:
        table.shapes = shapely.from_wkb(shapes)
        if (np.isin(shapely.get_type_id(table.shapes), (0, -1))).all():
            points = np.c_[shapely.get_x(table.shapes), shapely.get_y(table.shapes)]
            _add_points(table, points, _in_degrees(found["crs"]))
    return table


def _in_degrees(system: str | None) -> bool:
    """Whether a coordinate system is of longitudes and latitudes. EPSG numbers those from 4000 to 4999."""
    return re.search(r"^GEOGC|CRS84|^\S*EPSG:+4\d{3}$", system or "") is not None


def _add_points(table: Table, points: np.ndarray, in_degrees: bool) -> None:
    table.names += unique_names(DEGREES if in_degrees else PLANE, table.names)
    table.columns += [plain_cells(values) for values in points.T]


def read_geojson(request: FileRequest) -> Table:
    """GDAL is not used here, since it would fetch any address that the file gives as its coordinate system."""
    name, document = request.name, json.loads(request.file.read())
    if not isinstance(document, dict) or document.get("type") != "FeatureCollection":
        raise InputError(f"{name} is JSON, but no GeoJSON FeatureCollection. Save the table as CSV.")
    features = document["features"]
    records = [feature.get("properties") or {} for feature in features]
    columns = {key: [record.get(key) for record in records] for key in dict.fromkeys(k for r in records for k in r)}
    if not matching("id", list(columns)) and any("id" in feature for feature in features):
        columns = {"id": [feature.get("id") for feature in features]} | columns
    cells: list[pa.Array] = [plain_cells(values) for values in columns.values()]
    table = Table(counted_from_one(name, "feature"), [key.strip() for key in columns], cells, decimal=".")
    shapes = [feature.get("geometry") for feature in features]
    table.shapes = np.array(shapes, dtype=object)
    if any(shapes) and all(shape is None or shape["type"] == "Point" for shape in shapes):
        points = np.array([shape["coordinates"][:2] if shape else [np.nan] * 2 for shape in shapes], dtype=float)
        system = ((document.get("crs") or {}).get("properties") or {}).get("name", "CRS84")
        _add_points(table, points, _in_degrees(system))
    return table
