"""One small study, and the means to write it in many ways and compare what is read."""

import io
import json
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

from analysis.errors import InputError, MonospillWarning
from monospill.api.study import Study, read_study

UNITS = """\
id,village,treated,income,age
1,São Tomé,1,1250.5,34
2,São Tomé,0,980.75,41
3,São Tomé,0,,29
4,Köln,1,12034.125,52
5,Köln,0,-15.5,38
6,Köln,0,0.75,45
17,Accra,1,2200,61
108,Accra,0,310.25,23
"""
LINKS = "who,friend\n1,2\n2,3\n4,5\n5,6\n6,17\n1,108\n"
CLEAN = {
    "ids": ["1", "2", "3", "4", "5", "6", "17", "108"],
    "treated": [1, 0, 0, 1, 0, 0, 1, 0],
    "income": [1250.5, 980.75, None, 12034.125, -15.5, 0.75, 2200, 310.25],
    "blocks": [0, 0, 0, 1, 1, 1, 2, 2],
    "links": {("1", "2"), ("2", "3"), ("4", "5"), ("5", "6"), ("6", "17"), ("1", "108")},
}
SECTIONS = {
    "units": {"file": "units.csv", "id": "id", "treatment": "treated", "outcomes": ["income"]},
    "network": {"file": "links.csv", "source": "who", "target": "friend"},
    "design": {"kind": "complete", "block": "village"},
}
UNNAMED = {"source": None, "target": None}
COINS = {"kind": "bernoulli", "probability": 0.5}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def write_study(folder, units_text=UNITS, links_text=LINKS, **changes):
    """Write the sample with some keys changed. None removes a key, or a section."""
    for name, content in (("units.csv", units_text), ("links.csv", links_text)):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    lines = ['name = "sample"']
    for section in SECTIONS | changes:
        if changes.get(section, {}) is not None:
            keys = SECTIONS.get(section, {}) | changes.get(section, {})
            lines += [f"[{section}]"]
            lines += [f"{key} = {toml(value)}" for key, value in keys.items() if value is not None]
    (folder / "study.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "study.toml"


def read(folder, *texts, **changes):
    return read_study(write_study(folder, *texts, **changes))


def links_of(study):
    network, ids = study._data.network, study._data.ids
    return set(zip(ids[network.source], ids[network.target], strict=True))


def content(study):
    data = study._data
    return {
        "ids": list(data.ids),
        "treated": data.treatment.astype(int).tolist(),
        "income": [None if np.isnan(value) else value for value in data.outcome("income")[0]],
        "blocks": data.design.block.tolist(),
        "links": links_of(study),
    }


def frame(text=UNITS):
    return pd.read_csv(io.StringIO(text))


def from_frames(units=None, edges=None, **keywords):
    defaults = {"id": "id", "treatment": "treated", "outcomes": "income", "design": SECTIONS["design"]}
    units, edges = frame() if units is None else units, frame(LINKS) if edges is None else edges
    return Study.from_frames(units, edges, **defaults | keywords)


def refused(pattern):
    return pytest.raises(InputError, match=pattern)


def warned(pattern):
    return pytest.warns(MonospillWarning, match=pattern)


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MonospillWarning)
        yield
