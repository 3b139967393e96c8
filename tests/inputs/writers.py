"""Writers for every format that monospill reads, from libraries where one writes it."""

import json
import sqlite3
import struct
import warnings
import zipfile
from contextlib import closing
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd


def cells(frame, header=True):
    rows = [[None if pd.isna(cell) else cell for cell in row] for row in frame.astype(object).to_numpy().tolist()]
    return [list(frame.columns), *rows] if header else rows


def write_ods(frame, path, header=True, repeated=""):
    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{escape(value)}</text:p></table:table-cell>'
        return f'<table:table-cell {repeated} office:value-type="float" office:value="{value!r}"/>'

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in cells(frame, header))
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="Data">{rows}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )


def write_xls(frame, path, header=True):
    """One sheet of BIFF8 records, in a compound file with one sector for its table of sectors and one for its names."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def opening(part):
        return record(0x809, struct.pack("<HHHHII", 0x600, part, 0, 0, 0, 0))

    def cell(row, column, value):
        if isinstance(value, str):
            return record(0x204, struct.pack("<HHHHB", row, column, 0, len(value), 1) + value.encode("utf-16-le"))
        return b"" if value is None else record(0x203, struct.pack("<HHHd", row, column, 0, value))

    def entry(name, kind, child, start, size):
        title = (name + "\0").encode("utf-16-le")
        return struct.pack("<64sHBBiii36xiQ", title, len(title), kind, 1, -1, -1, child, start, size)

    sheet = b"".join(cell(r, c, value) for r, row in enumerate(cells(frame, header)) for c, value in enumerate(row))
    book = opening(5) + record(0x85, struct.pack("<IHBB", 40, 0, 4, 0) + b"Data") + record(0x0A)
    stream = book + opening(0x10) + sheet + record(0x0A)
    sectors = max(8, -(-len(stream) // 512))
    chain = [-3, -2, *range(3, sectors + 2), -2]
    head = struct.pack(
        "<8s16xHHHHH6x9i", bytes.fromhex("d0cf11e0a1b11ae1"), 62, 3, 0xFFFE, 9, 6, *(0, 1, 1, 0, 4096), *(-2, 0, -2, 0)
    )
    names = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 512 * sectors)
    parts = [head + struct.pack("<109i", 0, *[-1] * 108), struct.pack("<128i", *chain, *[-1] * (128 - len(chain)))]
    path.write_bytes(b"".join([*parts, names.ljust(512, b"\0"), stream.ljust(512 * sectors, b"\0")]))


def plain_text(frame):
    return frame.astype({name: object for name in frame if not pd.api.types.is_numeric_dtype(frame[name])})


def write_rds(value, path):
    import rdata

    rdata.write_rds(path, plain_text(value).reset_index(drop=True) if isinstance(value, pd.DataFrame) else value)


def write_rda(frame, path):
    import rdata

    rdata.write_rda(path, {"notes": np.arange(3.0), "survey": plain_text(frame).reset_index(drop=True)})


def write_sav(frame, path, **options):
    import pyreadstat

    pyreadstat.write_sav(frame.reset_index(drop=True), str(path), compress=path.suffix == ".zsav", **options)


def write_r_table(frame, path, separator=" "):
    named = frame.set_axis([str(row + 1) for row in range(len(frame))])
    text = named.to_csv(sep=separator, index_label=False, quoting=2, na_rep="NA")
    path.write_text(text.replace('"NA"', "NA"), encoding="utf-8")


def write_sqlite(frame, path, table="survey"):
    with closing(sqlite3.connect(path)) as connection:
        frame.to_sql(table, connection, index=False, if_exists="replace")


def write_shapes(frame, path, shapes=None, system="EPSG:3857", layer=None):
    """A shapefile or a GeoPackage, by the path's ending. The shapes are points unless given."""
    import pyogrio.raw
    import shapely

    shapes = shapely.points(np.arange(len(frame)), np.zeros(len(frame))) if shapes is None else np.array(shapes)
    fields = [plain_text(frame)[name].to_numpy() for name in frame]
    with warnings.catch_warnings(action="ignore"):
        pyogrio.raw.write(
            str(path),
            shapely.to_wkb(shapes),
            fields,
            list(frame),
            geometry_type=shapes[0].geom_type,
            crs=system,
            layer=layer,
        )


def write_geojson(frame, path, shapes=None):
    names, *rows = cells(frame)
    shapes = [None] * len(rows) if shapes is None else [getattr(shape, "__geo_interface__", shape) for shape in shapes]
    features = [
        {"type": "Feature", "properties": dict(zip(names, row, strict=True)), "geometry": shape}
        for row, shape in zip(rows, shapes, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def gal_text(neighbours, header=None):
    records = [f"{unit} {len(others)}\n{' '.join(map(str, others))}\n" for unit, others in neighbours.items()]
    return f"{header or len(neighbours)}\n{''.join(records)}"


def gwt_text(neighbours):
    lines = [f"{unit} {other} 1.5\n" for unit, others in neighbours.items() for other in others]
    return f"0 {len(neighbours)} plots id\n{''.join(lines)}"


TABLES = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "txt": write_r_table,
    "tsv": lambda frame, path: write_r_table(frame, path, "\t"),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "xls": write_xls,
    "ods": write_ods,
    "dta": lambda frame, path: plain_text(frame).to_stata(path, write_index=False, version=118),
    "sav": write_sav,
    "zsav": write_sav,
    "parquet": lambda frame, path: frame.to_parquet(path, index=False),
    "rds": write_rds,
    "RData": write_rda,
    "sqlite": write_sqlite,
    "geojson": write_geojson,
    "shp": write_shapes,
    "gpkg": write_shapes,
}
