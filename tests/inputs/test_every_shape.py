"""One random study, written in every shape and format, gives the links, levels and p-values of its clean CSV files."""

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import shapely
from scipy import sparse

from monospill import Study
from tests.inputs import writers
from tests.inputs.worlds import DESIGN, ROLES, answers, clean, study_of, world


def network(name, write, **keys):
    def shape(folder, w):
        if isinstance(text := write(w, folder / name), str):
            (folder / name).write_text(text)
        return {"network": {"file": name, **keys}}

    return shape


def units(name, write, **keys):
    def shape(folder, w):
        write(w, folder / name)
        return {"units": {"file": name, **keys}}

    return shape


def both(*shapes):
    return lambda folder, w: {name: keys for shape in shapes for name, keys in shape(folder, w).items()}


def each_village(name, write, local=False, **keys):
    def shape(folder, w):
        for village, part in (w.local if local else w).villages():
            network(name.format(village=village), write)(folder, part)
        return {"network": {"file": name, **keys}}

    return shape


def places(**keys):
    return lambda folder, w: {"network": {"file": None, **keys}}


def csv(frame_of, **options):
    return lambda w, path: frame_of(w).to_csv(path, **{"index": False} | options)


def with_village(w, pairs):
    return pd.DataFrame(pairs, columns=["a", "b"]).assign(village=w.units.village.to_numpy()[w.rows[:, 0]])


def rows_in_village(w):
    return w.units.groupby("village").cumcount().to_numpy()[w.rows]


def all_pairs(w):
    return w.labelled.stack().rename_axis(["a", "b"]).rename("link").reset_index().query("a < b")


def in_cells(w, write):
    return pd.DataFrame(
        [(unit, write(others)) for unit, others in w.neighbours.items() if others], columns=["id", "friends"]
    )


def distances(w):
    points = w.units[["east", "north"]].to_numpy()
    return pd.DataFrame(np.hypot(*(points[:, None] - points).T), w.ids, w.ids)


def joined(folder, w):
    w.units.drop(columns=["z", "village"]).assign(home=w.units.village + "1").to_csv(folder / "u.csv", index=False)
    w.units[["id", "z"]][::-1].to_csv(folder / "z.csv", index=False, sep=";")
    writers.write_rds(pd.DataFrame({"code": ["c1", "a1", "b1", "d1"], "village": list("cabd")}), folder / "v.rds")
    return {
        "units": {"file": "u.csv", "join": [{"file": "z.csv", "on": "id"}, {"file": "v.rds", "on": {"home": "code"}}]}
    }


def query(folder, w):
    writers.write_sqlite(w.units, folder / "a.db", "people")
    writers.write_sqlite(w.links, folder / "a.db", "ties")
    source = {"file": None, "database": "sqlite:///a.db"}
    return {
        "units": source | {"query": "SELECT * FROM people"},
        "network": source | {"query": "SELECT b, a FROM ties;"},
    }


COMPOUND = units("u.csv", csv(lambda w: w.local.units), id=["village", "id"])
SHAPES = {
    **{
        f"units in {end}": units(f"u.{end}", lambda w, path, write=write: write(w.units, path))
        for end, write in writers.TABLES.items()
    },
    **{
        f"links in {end}": network(f"l.{end}", lambda w, path, write=write: write(w.links, path))
        for end, write in writers.TABLES.items()
        if end not in ("shp", "gpkg", "zsav")
    },
    "a database": query,
    "joins": joined,
    "a panel": units(
        "u.csv", csv(lambda w: pd.concat([w.units.assign(wave=1, y=0), w.units.assign(wave=2)])), where={"wave": 2}
    ),
    "words": units("u.csv", csv(lambda w: w.units.assign(z=np.where(w.units.z, "sí", "no one"))), treated_values="sí"),
    "codes": units("u.csv", csv(lambda w: w.units.assign(z=2 - w.units.z)), treated_values=1, untreated_values=2),
    "a nameless id": units("u.csv", csv(lambda w: w.units.set_index("id").rename_axis(None), index=True), id=1),
    "no id": both(
        units("u.csv", csv(lambda w: w.units.sort_values("id").drop(columns="id")), id=None),
        places(coordinates=["east", "north"], radius=1),
    ),
    "ids within a village": both(
        COMPOUND, network("l.csv", csv(lambda w: with_village(w, w.local.links.to_numpy())), within="village")
    ),
    "ends in two columns each": both(
        COMPOUND,
        network(
            "l.csv",
            csv(lambda w: with_village(w, w.local.links.to_numpy()).eval("other = village")),
            source=["village", "a"],
            target=["other", "b"],
        ),
    ),
    "rows from 0": network("l.txt", lambda w, path: np.savetxt(path, w.rows, "%d"), numbered_from=0),
    "rows from 1": network("l.csv", csv(lambda w: pd.DataFrame(w.rows + 1, columns=["i", "j"])), numbered_from=1),
    "rows within a village": network(
        "l.csv", csv(lambda w: with_village(w, rows_in_village(w))), within="village", numbered_from=0
    ),
    "row numbers first": network("l.csv", csv(lambda w: w.links, index=True)),
    "all pairs": network("l.csv", csv(all_pairs), where={"link": 1}),
    "spaces in a cell": network("l.csv", csv(lambda w: in_cells(w, lambda ids: " ".join(map(str, ids))))),
    "commas in a cell": network("l.csv", csv(lambda w: in_cells(w, lambda ids: ",".join(map(str, ids))))),
    "lists in a cell": network("l.parquet", lambda w, path: in_cells(w, list).to_parquet(path)),
    "bare matrix": network("m.csv", csv(lambda w: w.labelled, header=False)),
    "numpy's matrix": network("m.txt.gz", lambda w, path: np.savetxt(path, w.matrix)),
    "labelled matrix": network("m.csv", csv(lambda w: w.labelled.iloc[::-1], index=True)),
    "matrix with a header": network("m.csv", csv(lambda w: w.labelled.iloc[::-1, ::-1])),
    "matrix with row names": network(
        "m.tsv", csv(lambda w: w.labelled.iloc[::-1, ::-1], index=True, header=False, sep="\t")
    ),
    "pandas' unnamed matrix": network("m.csv", csv(lambda w: pd.DataFrame(w.matrix > 0), index=True)),
    "R's unnamed matrix": network(
        "m.txt",
        lambda w, path: writers.write_r_table(pd.DataFrame(w.matrix).rename(columns=lambda n: f"V{n + 1}"), path),
    ),
    "R's named matrix": network("m.csv", csv(lambda w: w.labelled.add_prefix("X"), index=True, quoting=2)),
    "matrix with blanks": network(
        "m.csv", csv(lambda w: w.labelled.mask(w.labelled == 0), index=True, sep=";", decimal=",", encoding="utf-16")
    ),
    "matrix of distances": network("m.csv", csv(distances, index=True), radius=1),
    "bare matrix of distances": network("m.csv", csv(distances, header=False), radius=1.2),
    "matrix in xlsx": network("m.xlsx", lambda w, path: w.labelled.to_excel(path, startrow=1, startcol=2)),
    "matrix in ods": network("m.ods", lambda w, path: writers.write_ods(w.labelled, path, header=False)),
    "matrix in Stata": network("m.dta", lambda w, path: w.labelled.add_prefix("hh").to_stata(path, write_index=False)),
    "matrix in rds": network("m.rds", lambda w, path: writers.write_rds(w.matrix.astype(float), path)),
    "Matrix Market": network("m.mtx", lambda w, path: scipy.io.mmwrite(path, sparse.coo_array(w.matrix))),
    "MATLAB": network(
        "m.mat",
        lambda w, path: scipy.io.savemat(path, {"A": sparse.csc_array(w.matrix * 1.0), "n": 3}, do_compression=True),
    ),
    "GraphML": network("g.graphml", lambda w, path: nx.write_graphml(w.graph, path)),
    "igraph's GraphML": network(
        "g.graphml", lambda w, path: igraph.Graph(len(w.ids), w.rows).write_graphml(str(path)), numbered_from=0
    ),
    "GML": network("g.gml", lambda w, path: nx.write_gml(w.graph, path)),
    "GAL": network("w.gal", lambda w, path: writers.gal_text(w.neighbours, f"0 {len(w.ids)} plots id")),
    "GAL by another name": network("w.txt", lambda w, path: writers.gal_text(w.neighbours)),
    "GWT": network("w.gwt", lambda w, path: writers.gwt_text(w.neighbours)),
    "GWT by another name": network("w.txt", lambda w, path: writers.gwt_text(w.neighbours), radius=2),
    "adjacency list": network("w.adjlist", lambda w, path: nx.write_adjlist(w.graph, path)),
    "adjacency list in CSV": network(
        "w.csv", lambda w, path: "id,friends\n" + "\n".join(nx.generate_adjlist(w.graph, ",")), format="adjacency"
    ),
    "a matrix a village": each_village("m_{village}.csv", csv(lambda w: w.labelled, header=False)),
    "a list a village": each_village("l_{village}.csv", csv(lambda w: w.links)),
    "rows in a list a village": each_village(
        "l_{village}.csv", csv(lambda w: pd.DataFrame(w.rows + 1, columns=["i", "j"])), numbered_from=1
    ),
    "local ids in a graph a village": both(
        COMPOUND, each_village("{village}.gml", lambda w, path: nx.write_gml(w.graph, path), local=True)
    ),
    "polygons in a shapefile": both(
        units("u.shp", lambda w, path: writers.write_shapes(w.units, path, w.squares)), places(contiguity="rook")
    ),
    "polygons in a GeoPackage": both(
        units("u.gpkg", lambda w, path: writers.write_shapes(w.units, path, w.squares)), places(contiguity="rook")
    ),
    "polygons in GeoJSON": both(
        units("u.json", lambda w, path: writers.write_geojson(w.units, path, w.squares)), places(contiguity="rook")
    ),
    "points in a shapefile": both(
        units("u.shp", lambda w, path: writers.write_shapes(w.units, path, shapely.centroid(w.squares))),
        places(coordinates=["easting", "northing"], radius=1),
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_study_file(tmp_path, shape):
    seed = list(SHAPES).index(shape) % 3
    assert answers(study_of(tmp_path, world(seed), SHAPES[shape](tmp_path, world(seed)))) == clean(seed)


FRAMES = {
    "numpy": lambda w: {"edges": w.matrix},
    "labelled": lambda w: {"edges": w.labelled.iloc[::-1]},
    "distances": lambda w: {"edges": distances(w), "radius": 1},
    "rows": lambda w: {"edges": w.rows, "numbered_from": 0},
    "all pairs": lambda w: {"edges": all_pairs(w), "edges_where": {"link": True}},
    "lists": lambda w: {"edges": in_cells(w, list)},
    "a matrix a village": lambda w: {"edges": {name: part.matrix for name, part in w.villages()}, "within": "village"},
    "an index of two levels": lambda w: {
        "units": w.local.units.set_index(["village", "id"]),
        "edges": with_village(w, w.local.links.to_numpy()),
        "within": "village",
    },
    "a join and a wave": lambda w: {
        "units": pd.concat([w.units.assign(wave=1, y=0), w.units.assign(wave=2)]).drop(columns="z"),
        "where": {"wave": [2]},
        "join": {"table": w.units.set_index("id").z.map({1: "on", 0: "off"}).to_frame(), "on": "id"},
        "treated_values": "on",
    },
    "polygons": lambda w: {"units": w.units.assign(shape=w.squares), "edges": None, "contiguity": "rook"},
}


@pytest.mark.parametrize("shape", FRAMES)
def test_frames(shape):
    w = world(1)
    keywords = {"units": w.units, "edges": w.links} | FRAMES[shape](w)
    assert answers(Study.from_frames(**keywords, design=DESIGN, **ROLES)) == clean(1)
