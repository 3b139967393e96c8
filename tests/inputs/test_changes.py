"""Reading a study file under other values of its keys, and columns that must predate the assignment."""

import numpy as np
import pytest

from monospill.inputs.studyfile import read_study_file
from tests.inputs.samples import COINS, frame, from_frames, read, refused, write_study

FAR = "who,friend,km\n1,2,1\n2,3,4\n4,5,9\n"


@pytest.mark.parametrize(("radius", "links"), [("10", 3), ("4.5", 2), (1, 1), (np.float64(4), 2)])
def test_a_change_is_text_or_a_value(tmp_path, radius, links):
    path = write_study(tmp_path, links_text=FAR, network={"distance": "km", "radius": 2})
    assert read_study_file(path, changes={"network.radius": radius}).network.link_count == links


def test_a_change_adds_and_removes_keys(tmp_path):
    path = write_study(tmp_path, exposure={"top": 3})
    data = read_study_file(path, {"exposure.cuts": "[1, 3]", "design.block": None, "units.baselines.income": "age"})
    assert (data.spec.exposure.cuts, data.spec.design.block) == ([1, 3], None)
    assert data.spec.units.baselines == {"income": "age"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"netwrok.radius": "1"}, "Did you mean 'network'"),
        ({"radius": "1"}, "SECTION.KEY"),
        ({"network.raduis": "1"}, "no key 'raduis'.*'radius'"),
        ({"exposure.hops": "two"}, "hops = 'two' is not valid"),
        ({"design.blok": None}, "no key 'blok' to remove"),
        ({"units.eligible": "2024"}, "no column '2024'"),
    ],
)
def test_a_wrong_change_is_named(tmp_path, changes, message):
    with refused(message):
        read_study_file(write_study(tmp_path), changes)


@pytest.mark.parametrize("column", ["treated", "TREATED", " Income", "placebo"])
def test_the_treatment_and_outcomes_do_not_predate_the_assignment(column):
    data = from_frames().replace(outcomes={"placebo": np.arange(8)})._data
    data.require_prior("Village", "The partition")
    with refused("The partition .* must predate the assignment"):
        data.require_prior(column, "The partition")


@pytest.mark.parametrize("column", ["treated", "age", "AGE"])
@pytest.mark.parametrize(
    "role", ["eligible", "covariates", "baselines", "coordinates", "saturation", "block", "cluster", "probability"]
)
def test_no_key_takes_them(tmp_path, role, column):
    sections = {
        "eligible": {"units": {"eligible": column}},
        "covariates": {"units": {"covariates": [column]}},
        "baselines": {"units": {"baselines": {"income": column}}},
        "coordinates": {
            "network": {"file": None, "source": None, "target": None, "coordinates": ["x", column], "radius": 1}
        },
        "saturation": {"network": None, "exposure": {"kind": "saturation", "cluster": column, "cuts": [0.5]}},
        "block": {"design": {"block": column}},
        "cluster": {"design": {"cluster": column}},
        "probability": {"design": COINS | {"block": None, "probability": column}},
    }[role]
    sections["units"] = sections.get("units", {}) | {"outcomes": ["income", "age"]}
    with refused("predate|fixed before|one of these roles|Spell it one way"):
        read(tmp_path, frame().assign(x=range(8)).to_csv(index=False), **sections)
