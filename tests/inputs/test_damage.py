"""Broken, cut, mislabelled and oversized files get a clear error, and never a traceback."""

import bz2
import gzip
import lzma
import random
import struct
import sys
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from monospill import InputError, Repository
from monospill.inputs import files
from monospill.inputs.formats import spreadsheets, statistical
from tests.inputs import writers
from tests.inputs.samples import CLEAN, LINKS, UNITS, UNNAMED, content, frame, quietly, read, refused, write_study

GRAPH = nx.from_pandas_edgelist(frame(LINKS), "who", "friend")
MATRIX = nx.to_pandas_adjacency(GRAPH, frame().id, dtype=int)
NEIGHBOURS = nx.to_dict_of_lists(GRAPH)
WORKSPACE = Path(__file__).with_name("files") / "workspace.RData"
NETWORKS = {
    "graphml": lambda path: nx.write_graphml(GRAPH, path),
    "gml": lambda path: nx.write_gml(GRAPH, path),
    "gal": lambda path: path.write_text(writers.gal_text(NEIGHBOURS)),
    "gwt": lambda path: path.write_text(writers.gwt_text(NEIGHBOURS)),
    "mtx": lambda path: scipy.io.mmwrite(path, sparse.coo_array(MATRIX)),
    "mat": lambda path: scipy.io.savemat(path, {"A": MATRIX.to_numpy()}),
    "csv": lambda path: MATRIX.to_csv(path),
}
BINARY = [ending for ending in writers.TABLES if ending not in ("csv", "txt", "tsv")]


def written(folder, ending):
    """A whole file of that format, and the keys that name it."""
    path = folder / f"data.{ending}"
    if ending in NETWORKS:
        NETWORKS[ending](path)
        return path, {"network": UNNAMED | {"file": path.name}}
    writers.TABLES[ending](frame(), path)
    return path, {"units": {"file": path.name}}


@pytest.mark.parametrize("ending", [*BINARY, *NETWORKS])
def test_a_cut_file_is_refused_and_stores_nothing(tmp_path, ending):
    path, keys = written(tmp_path, ending)
    data = path.read_bytes()
    path.write_bytes(data[: len(data) * 6 // 10 - 1] if ending != "xls" else data[:1800])
    with Repository(tmp_path / "store") as repository, refused(f"data.{ending}"):
        repository.load(write_study(tmp_path, **keys))
    assert not (tmp_path / "store").exists() or not len(Repository(tmp_path / "store").studies())


@pytest.mark.parametrize(
    "ending", ["csv.gz", "ods", "dta", "sav", "parquet", "rds", "geojson", "shp", "gpkg", "sqlite", *list(NETWORKS)[:5]]
)
def test_text_under_another_formats_name_is_refused(tmp_path, ending):
    (tmp_path / f"data.{ending}").write_text(LINKS)
    with refused(f"data.{ending}"):
        read(tmp_path, network={"file": f"data.{ending}"} | UNNAMED)


@pytest.mark.parametrize(
    "ending", ["csv.gz", "xlsx", "xls", "ods", "dta", "parquet", "rds", "geojson", "graphml", "gml"]
)
def test_content_counts_for_more_than_a_name(tmp_path, ending):
    path, keys = written(tmp_path, ending)
    path.rename(tmp_path / "named.csv")
    assert content(read(tmp_path, **{name: each | {"file": "named.csv"} for name, each in keys.items()})) == CLEAN


@pytest.mark.parametrize("ending", ["gal", "graphml", "mtx"])
def test_a_network_is_no_table_of_units(tmp_path, ending):
    with refused("is a graph, where a table is needed"):
        read(tmp_path, units={"file": written(tmp_path, ending)[0].name})


@pytest.mark.parametrize(
    ("start", "cause"),
    [("*Vertices 8", "Pajek"), ("DL n=8", "UCINET"), ("<!DOCTYPE html>", "web page"), ('{"nodes": []}', "no GeoJSON")],
)
def test_a_format_that_is_not_read_is_named(tmp_path, start, cause):
    with refused(cause):
        read(tmp_path, links_text=start if "{" in start else f"{start}\n1 2\n2 3\n", network=UNNAMED)


def test_a_shapefile_needs_all_of_its_parts_whole(tmp_path):
    path, keys = written(tmp_path, "shp")
    table = path.with_suffix(".dbf")
    table.write_bytes(table.read_bytes()[:-300])
    with refused("data.shp"):
        read(tmp_path, **keys)
    table.unlink()
    with refused("needs data.dbf beside it"):
        read(tmp_path, **keys)


PIECES = [*(bytes([byte]) for byte in b'\n\n ,;"01-9<>/#\x00\xff\t'), b"NA", b"1e999", b"9" * 30, "²".encode(), b"[]"]


def damaged(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, span = rng.randrange(len(data) + 1), rng.choice([1, 1, 3, 20])
        data = rng.choice(
            [
                data[:at],
                data[:at] + data[at + span :],
                data[:at] + rng.choice(PIECES) + data[at:],
                data[:at] + rng.choice(PIECES) + data[at + 1 :],
                data[: at + span] + data[at:],
            ]
        )
    return data


def lists(path):
    path.write_text('who,friends\n1,"2, 108"\n2,3\n4,5\n5,6\n6,17\n')


OWN_PARSERS = {
    **{f"w.{ending}": NETWORKS[ending] for ending in ("graphml", "gal", "gwt", "csv")},
    "w.adjlist": lambda path: path.write_text("\n".join(nx.generate_adjlist(GRAPH))),
    "bare.txt": lambda path: np.savetxt(path, MATRIX, "%d"),
    "table.txt": lambda path: writers.write_r_table(frame(LINKS), path),
    "cells.csv": lists,
    "w.geojson": lambda path: writers.write_geojson(frame(LINKS), path),
    "w.rds": lambda path: (writers.write_rds(frame(LINKS), path), path.write_bytes(gzip.decompress(path.read_bytes()))),
}


@pytest.mark.parametrize("name", OWN_PARSERS)
def test_any_damage_gives_a_study_or_an_input_error(tmp_path, name, rounds=30):
    path, rng, refusals = tmp_path / name, random.Random(name), 0
    OWN_PARSERS[name](path)
    data, keys = path.read_bytes(), UNNAMED | {"file": name}
    assert content(read(tmp_path, network=keys)) == CLEAN
    for _ in range(rounds):
        path.write_bytes(damaged(data, rng))
        try:
            with quietly():
                assert read(tmp_path, network=keys | {"unknown_units": rng.choice(["error", "drop"])})._data.size == 8
        except InputError:
            refusals += 1
    assert refusals > rounds / 10


@pytest.fixture
def low_limit(monkeypatch):
    for module in (files, statistical):
        monkeypatch.setattr(module, "MAX_UNPACKED", 200_000)


PAST = "unpacks to more than the limit of 200,000 bytes"
LONG = pd.DataFrame({"id": np.ones(30_000)})


@pytest.mark.parametrize("name", ["u.csv.gz", "u.csv"])
@pytest.mark.parametrize(
    "compress", [gzip.compress, bz2.compress, lzma.compress, lambda data: gzip.compress(lzma.compress(data))]
)
def test_compressed_text_has_a_limit_under_any_name(tmp_path, low_limit, compress, name):
    (tmp_path / name).write_bytes(compress(UNITS.encode()))
    assert content(read(tmp_path, units={"file": name})) == CLEAN
    (tmp_path / name).write_bytes(compress(UNITS.encode() + b"\n" * 200_000))
    with refused(PAST):
        read(tmp_path, units={"file": name})


def test_a_file_too_large_to_keep_is_unpacked_again(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_KEPT", 10)
    MATRIX.to_csv(tmp_path / "m.csv.xz")
    frame().to_csv(tmp_path / "u.csv.gz", index=False)
    assert content(read(tmp_path, units={"file": "u.csv.gz"}, network=UNNAMED | {"file": "m.csv.xz"})) == CLEAN


def padded(write):
    def write_padded(path):
        write(frame(), path)
        with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("padding.xml", bytes(300_000))

    return write_padded


def far_cells(path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD20"] = "id", 1
    book.save(path)


def long_sequence(path):
    """The workspace with its 1:8, which R stores as a length and a start, made much longer."""
    data = lzma.decompress(WORKSPACE.read_bytes())
    path.write_bytes(data.replace(struct.pack(">ddd", 8, 1, 1), struct.pack(">ddd", 2e9, 1, 1)))


BOMBS = {
    "u.xlsx": padded(writers.TABLES["xlsx"]),
    "far.xlsx": far_cells,
    "u.ods": padded(writers.write_ods),
    "u.parquet": LONG.to_parquet,
    "text.parquet": pd.DataFrame({"id": ["x" * 10_000] * 100}).to_parquet,
    "lists.parquet": pd.DataFrame({"id": [["x" * 10_000]] * 100}).to_parquet,
    "u.rds": lambda path: writers.write_rds(LONG, path),
    "sequence.RData": long_sequence,
    "u.zsav": lambda path: writers.write_sav(LONG, path),
    "u.mat": lambda path: scipy.io.savemat(path, {"A": np.ones((200, 200))}, do_compression=True),
}


@pytest.mark.parametrize("name", BOMBS)
def test_each_packed_format_has_the_limit(tmp_path, low_limit, name):
    BOMBS[name](tmp_path / name)
    with refused(PAST):
        read(tmp_path, units={"file": name})


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces a limit on a process's memory.")
def test_repeated_cells_cannot_take_all_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "MAX_UNPACKED", 100_000_000)
    writers.write_ods(LONG[:2000], tmp_path / "u.ods", repeated='table:number-columns-repeated="16000"')
    with refused("u.ods cannot be read.*limit"):
        read(tmp_path, units={"file": "u.ods"})
