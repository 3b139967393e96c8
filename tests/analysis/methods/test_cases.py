"""Tiny experiments whose p-values were worked out by listing, independently of the product."""

import itertools
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from monospill import Plan, Study, monotone_test

CASES = Path(__file__).parents[2] / "cases"
EXACT = json.loads((CASES / "exact.json").read_text())


def study_of(case):
    design = dict(case["design"])
    key = "probability" if design["kind"] == "bernoulli" else "block"
    units = pd.DataFrame({"id": case["units"], "z": case["treatment"], "y": case["outcome"], key: design[key]})
    edges = pd.DataFrame(case["edges"], columns=["a", "b"])
    keys = {"source": "a", "target": "b", "treatment": "z", "outcomes": "y"}
    return Study.from_frames(units, edges, design=design | {key: key}, exposure={"top": case["top"]}, **keys)


@pytest.mark.parametrize("case", EXACT, ids=[f"{case['plan']['method']}-{i}" for i, case in enumerate(EXACT)])
@pytest.mark.parametrize(("draws", "tolerance"), [("exact", 1e-9), (20_000, 0.015)])
def test_p_values_are_the_listed_ones(case, draws, tolerance):
    names = list(case["expected"]["decreasing"])
    result = monotone_test(study_of(case), plan=Plan.from_dict(case["plan"]), null="both", statistic=names, draws=draws)
    assert len(result.results) == 6
    for test in result.results:
        expected = case["expected"][test.null][test.statistic]
        assert [contrast.p_value for contrast in test.contrasts] == pytest.approx(expected, abs=tolerance)


def test_non_uniform_modules_keep_their_size():
    case = json.loads((CASES / "size.json").read_text())
    study, plan, chance = study_of(case), Plan.from_dict(case["plan"]), np.array(case["design"]["probability"])
    size = 0
    for z in itertools.product(*([0, 1] if p else [0] for p in chance)):
        if monotone_test(study.replace(treatment=z), plan=plan, draws="exact").contrasts[0].p_value <= 0.05:
            size += np.where(z, chance, 1 - chance).prod()
    assert size == pytest.approx(case["size"], abs=1e-9)


def test_the_worked_example_of_the_manual():
    page = (CASES.parents[1] / "docs" / "methods.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, flags=re.DOTALL)[1], names)
    harvest = np.array([9, 7, 6, 2])
    rows = re.findall(r"\| \**([A-D](?:, [A-D])*)\**(?: \(observed\))? \| \**([−\d.]+)\** (?=\|)", page)
    assert len(rows) == 14
    for trained, difference in rows:
        high = np.isin(list("ABCD"), trained.split(", "))
        expected = harvest[high].mean() - harvest[~high].mean()
        assert float(difference.replace("−", "-")) == pytest.approx(expected, abs=0.005)
    assert monotone_test(names["study"], method="switch", draws="exact").p_value == 3 / 16
