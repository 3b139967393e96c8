"""What was understood of a study: its counts, what was dropped, and the warnings."""

import json

import pytest

from monospill.inputs.data import StudyData
from tests.inputs.samples import LINKS, read, refused, warned


@pytest.fixture
def data(tmp_path):
    with warned("dropped"):
        return read(tmp_path, links_text=LINKS + "1,1\n1,2\n3,\n3,99\n", network={"unknown_units": "drop"})._data


def assembled(data, reading):
    return StudyData.assemble(data.name, data.spec, data.table, data.rows, data.network, None, reading)


def test_the_counts_and_their_sentences(data):
    assert data.reading.lines() == [
        "8 units: 3 treated, 5 untreated.",
        "6 links. A unit has 1 to 2 neighbours (median 1.5, mean 1.5), and 0 units have none.",
        "Dropped 4 listed links: blank target (1), self-link (1), duplicate link (1), unknown unit (1).",
        "Eligible, untreated units by exposure: 1 at level 0, 4 at level 1, 0 at level 2, 0 at level 3.",
    ]
    assert [text.partition(" dropped")[0] for text in data.reading.warnings] == ["links.csv:"]


def test_a_stored_record_comes_back_and_a_missing_one_is_counted_again(data):
    stored = json.loads(json.dumps(data.reading.to_dict(), allow_nan=False))
    assert assembled(data, stored).reading == data.reading
    assert assembled(data, None).reading.to_dict() == stored | {"dropped": {}, "warnings": []}
    with refused("damaged"):
        assembled(data, stored | {"links": "six"})


def test_a_changed_study_is_counted_again_and_keeps_its_warnings(data):
    stored = assembled(data, data.reading.to_dict())
    assert stored.with_top(1).reading.level_counts == [1, 4]
    changed = stored.replace(treatment=[0, 1, 1, 1, 0, 0, 1, 0]).reading
    assert (changed.treated, changed.warnings) == (4, data.reading.warnings)
