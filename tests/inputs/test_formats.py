"""What is particular to R, SPSS, MATLAB and the geographic formats."""

import shutil
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.io
import shapely

from tests.inputs import writers
from tests.inputs.samples import CLEAN, LINKS, UNNAMED, content, frame, links_of, read, refused, warned

WORKSPACE = {"file": str(Path(__file__).with_name("files") / "workspace.RData")}
NO_FILE = UNNAMED | {"file": None}


@pytest.mark.parametrize(
    "name",
    [
        "links",
        "dense",
        "named",
        "general",
        "symmetric",
        "pattern",
        "triplets",
        "full",
        "logical",
        "pairs",
        "nested$friends",
        "regions",
        "lists",
    ],
)
def test_each_object_of_a_workspace_that_r_saved(tmp_path, name):
    assert content(read(tmp_path, units=WORKSPACE, network=WORKSPACE | UNNAMED | {"object": name})) == CLEAN


def test_rs_columns(tmp_path):
    study = read(tmp_path, units=WORKSPACE | {"treatment": "arm", "treated_values": "training"})
    assert content(study) == CLEAN
    assert (study.units.row.tolist(), study.units.village[3]) == (list(range(1, 9)), "Köln")
    assert study.units.scaled.sum() == pytest.approx(0)
    assert study.units.visited[1] == "2020-01-02"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (None, "several objects: .*'dense'"),
        ("dens", "Did you mean 'dense'"),
        ("graph", "igraph"),
        ("frame", "numbered_from = 1"),
    ],
)
def test_an_object_that_is_in_doubt(tmp_path, name, cause):
    with refused(cause):
        read(tmp_path, network=WORKSPACE | UNNAMED | {"object": name})


def test_spss_labels_and_declared_missing_values(tmp_path):
    units = frame().assign(treated=2 - frame().treated, income=frame().income.fillna(-99))
    labels = {"treated": {1: "Training", 2: "Control"}}
    writers.write_sav(units, tmp_path / "u.sav", variable_value_labels=labels, missing_ranges={"income": [-99]})
    for value in ("Training", 1):
        assert content(read(tmp_path, units={"file": "u.sav", "treated_values": value})) == CLEAN


def test_a_cell_array_with_a_matrix_for_each_village(tmp_path):
    matrices = np.empty(2, dtype=object)
    matrices[:] = [np.eye(3)[[1, 0, 2]] - np.diag([0, 0, 1]), nx.to_numpy_array(nx.path_graph(5))]
    scipy.io.savemat(tmp_path / "m.mat", {"X": matrices})
    units = frame().assign(village=[1] * 3 + [2] * 5).to_csv(index=False)
    study = read(tmp_path, units, network=UNNAMED | {"file": "m.mat", "object": "X{{village}}"})
    assert links_of(study) == {("1", "2"), ("4", "5"), ("5", "6"), ("6", "17"), ("17", "108")}


def squares():
    """A row of six, one at a corner of the last, and an island."""
    corners = np.array([*((x, 0) for x in range(6)), (6, 1), (9, 9)])
    return shapely.box(*corners.T, *(corners + 1).T)


ROW = {(str(unit), str(unit + 1)) for unit in range(1, 6)}


def test_a_queen_also_takes_corners(tmp_path):
    units = frame().assign(geometry=shapely.to_wkt(squares())).to_csv(index=False)
    assert links_of(read(tmp_path, units, network=NO_FILE | {"contiguity": "rook"})) == ROW
    assert links_of(read(tmp_path, units, network=NO_FILE | {"contiguity": "queen"})) == ROW | {("6", "17")}


def test_polygons_from_a_joined_and_zipped_shapefile(tmp_path):
    (tmp_path / "map").mkdir()
    writers.write_shapes(frame()[["id"]][::-1], tmp_path / "map" / "areas.shp", squares()[::-1])
    shutil.make_archive(tmp_path / "areas", "zip", tmp_path / "map")
    study = read(
        tmp_path, units={"join": [{"file": "areas.zip", "on": "id"}]}, network=NO_FILE | {"contiguity": "rook"}
    )
    assert links_of(study) == ROW


def test_layers_and_overlaps(tmp_path):
    writers.write_shapes(frame(), tmp_path / "u.gpkg", layer="homes", system="EPSG:4326")
    writers.write_shapes(frame(), tmp_path / "u.gpkg", shapely.buffer(squares(), 0.1), layer="plots")
    network = NO_FILE | {"contiguity": "rook"}
    with refused("several layers: 'homes', 'plots'"):
        read(tmp_path, units={"file": "u.gpkg"}, network=network)
    with refused("needs a polygon for every unit"):
        read(tmp_path, units={"file": "u.gpkg", "object": "homes"}, network=network)
    with warned("6 pairs of areas overlap"):
        read(tmp_path, units={"file": "u.gpkg", "object": "plots"}, network=network)
    assert read(tmp_path, units={"file": "u.gpkg", "object": "homes"}).units.longitude.tolist() == list(range(8))
    with refused("has none"):
        read(tmp_path, network=network)


def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch):
    writers.write_shapes(frame(), tmp_path / "u.shp")
    writers.write_geojson(frame(), tmp_path / "u.geojson")
    for module in ("pyogrio", "shapely"):
        monkeypatch.setitem(sys.modules, module, None)
    with refused(r'u.shp needs the library pyogrio.*pip install "\.\[geo\]"'):
        read(tmp_path, units={"file": "u.shp"})
    assert content(read(tmp_path, links_text=LINKS, units={"file": "u.geojson"})) == CLEAN
