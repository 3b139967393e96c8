import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from monospill.api.study import Study, read_study
from monospill.inputs.data import StudyData
from monospill.inputs.spec import StudySpec
from tests.inputs.samples import CLEAN, COINS, LINKS, UNITS, content, frame, from_frames, quietly, read, refused, warned

ORDER = [5, 0, 7, 2, 6, 1, 4, 3]
SHUFFLED = frame().iloc[ORDER]
REAL = Path(__file__).parents[3] / "shared" / "data"


def test_nothing_but_the_rows_depends_on_row_order_or_source(tmp_path):
    filed, framed = read(tmp_path)._data, from_frames(SHUFFLED, frame(LINKS).iloc[::-1, ::-1])._data
    assert content(Study(framed)) == CLEAN
    assert filed.spec == framed.spec
    pd.testing.assert_frame_equal(filed.table, framed.table)
    assert framed.rows.tolist() == np.argsort(ORDER).tolist()


def test_units_come_back_in_the_users_order_as_a_copy():
    study = from_frames(SHUFFLED)
    units = study.units
    assert units.id.tolist() == SHUFFLED.id.astype(str).tolist()
    units.loc[:, "income"] = 0.0
    assert content(study) == CLEAN


def test_a_later_change_to_the_users_frame_does_not_reach_the_study():
    units = frame()
    study = from_frames(units)
    units.loc[0, ["treated", "income"]] = 0
    assert content(study) == CLEAN


def test_repr():
    assert repr(from_frames(name="pilot")) == (
        "<Study 'pilot': 8 units, 6 links, complete design, count exposure at levels 0 to 3, 3 treated, "
        "outcomes ['income']>"
    )


@pytest.mark.parametrize("units", [frame(), frame().set_index("id"), frame().set_index("id").rename_axis(None)])
def test_ids_default_to_the_id_column_or_the_index(units):
    assert content(from_frames(units, id=None)) == CLEAN


def test_other_columns_are_kept_in_plain_types(tmp_path):
    extra = {"zip": "007", "n": [1, None] * 4, "when": pd.Timestamp("2024-01-05"), "ok": True, "list": [[1]] * 8}
    units = from_frames(frame().assign(**extra).astype({"n": "Int8", "village": "category"})).units
    assert units.iloc[0][["zip", "n", "ok", "list"]].tolist() == ["007", 1, 1, "[1]"]
    assert units.when[0].startswith("2024-01-05")
    assert {str(kind) for kind in units.dtypes} <= {"float64", "int64", "Int64", "str", "object"}
    filed = read(tmp_path, UNITS.replace("\n", ",007,x\n").replace("age,007,x", "age,zip,age")).units
    assert filed.iloc[0][["zip", "age", "age_2"]].tolist() == ["007", 34, "x"]


def test_a_study_is_rebuilt_from_its_parts_and_survives_pickling():
    study = from_frames(SHUFFLED).replace(outcomes={"more": np.arange(8)})
    data = study._data
    spec = StudySpec.model_validate_json(data.spec.model_dump_json())
    rebuilt = Study(StudyData.assemble(data.name, spec, data.table, data.rows, data.network, None))
    for copy in (rebuilt, pickle.loads(pickle.dumps(study))):
        assert content(copy) == CLEAN
        assert copy._data.spec == data.spec
        pd.testing.assert_frame_equal(copy.units, study.units)


def test_replace_takes_arrays_in_table_order_and_shares_the_experiment():
    study = from_frames(SHUFFLED)
    z, y = SHUFFLED.id.isin([2, 5, 108]).to_numpy(), SHUFFLED.id.to_numpy() * 1.0
    new = study.replace(treatment=z, outcomes={"income": y, "more": list(-y)})
    y[:] = 0
    assert list(new._data.ids[new._data.treatment]) == ["2", "5", "108"]
    assert new._data.outcome("income")[0].tolist() == [1, 2, 3, 4, 5, 6, 17, 108]
    assert new.outcomes == ("income", "more")
    assert new.units.treated.tolist() == z.tolist()
    assert new._data.labels("treated").tolist() == [0, 1, 0, 0, 1, 0, 0, 1]
    assert new._data.experiment is study._data.experiment
    assert new._data.ids is study._data.ids
    assert content(study) == CLEAN


def test_observed_counts_follow_the_new_treatment():
    study = from_frames()
    new = study.replace(treatment=[1, 1, 0, 0, 0, 0, 0, 1])
    assert new._data.experiment.design.treated.tolist() == [2, 0, 1]
    assert study._data.experiment.design.treated.tolist() == [1, 1, 1]
    assert new._data.experiment.exposure.levels(new._data.treatment).tolist() == [2, 1, 1, 0, 0, 0, 0, 1]


def test_a_study_before_its_experiment():
    study = from_frames(frame().rename(columns={"age": "treatment"}), treatment=None, outcomes=None)
    with refused(r"Give \[design\] treated"):
        _ = study._data.experiment
    later = study.replace(treatment=["yes", "no", "no"] * 2 + ["yes", "no"], outcomes={"income": CLEAN["income"]})
    assert content(later) == CLEAN
    assert later.units.treatment.tolist() == frame().age.tolist()


def test_a_series_indexed_by_the_id_column_is_matched_by_id():
    new = from_frames(SHUFFLED).replace(outcomes={"income": frame().set_index("id").income[::-1]})
    assert content(new) == CLEAN


def test_an_outcome_named_as_a_coordinate_leaves_the_map_alone():
    units = pd.DataFrame({"x": [0.0, 1, 5], "y": [0.0, 0, 2]})
    study = Study.from_frames(units, coordinates=["x", "y"], radius=1, design=COINS)
    data = study.replace(outcomes={"y": [7, 8, 9]}).replace(outcomes={"y": [1, 2, 3]})._data
    rebuilt = StudyData.assemble(data.name, data.spec, data.table, data.rows, data.network, None)
    for each in (data, rebuilt):
        assert each.outcome("y")[0].tolist() == [1, 2, 3]
        assert each.coordinates().tolist() == units.to_numpy().tolist()


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"treatment": [0, 1]}, "each of the 8 units"),
        ({"treatment": [0, np.nan] * 4}, r"positions 1 \(blank\)"),
        ({"treatment": [0, 2] * 4}, "must be 0/1"),
        ({"treatment": [0] * 8}, "could not have drawn"),
        ({"outcomes": {"y": [np.inf] * 8}}, "finite"),
        ({"outcomes": {"y": ["high"] * 8}}, "plain numbers"),
        ({"outcomes": {"village": range(8)}}, r"\[design\] block"),
        ({"outcomes": np.arange(8)}, "must map each name"),
    ],
)
def test_replace_refuses(keywords, cause):
    with refused(cause):
        from_frames(design={"kind": "complete", "block": "village", "treated": 1}).replace(**keywords)


def test_a_missing_baseline_makes_the_outcome_missing():
    data = from_frames(frame().assign(before=[None, *range(7)]), baselines={"income": "before"})._data
    values, baseline = data.outcome("income")
    assert np.flatnonzero(np.isnan(values)).tolist() == [0, 2]
    assert baseline[1:].tolist() == list(range(7))
    with refused("no outcome 'incme'. Did you mean 'income'"):
        data.outcome("incme")


def test_covariates_have_dummies_and_filled_blanks():
    units = frame().assign(age=[None, 1, 1, 1, 1, 1, 1, 8], sex=["f", "m"] * 3 + ["f", None])
    with warned("is blank for 1 unit") as record:
        data = from_frames(units.iloc[ORDER], covariates=["age", "sex", "village"])._data
    assert len(record) == 2
    assert data.covariates()[[0, 3, 7]] == pytest.approx(np.array([[2, 0, 0, 0], [1, 1, 1, 0], [8, 3 / 7, 0, 1]]))


def test_a_covariate_of_numbers_with_a_stray_word_is_not_made_categories(tmp_path):
    with refused(r"line 3 \('forty'\)"):
        read(tmp_path, UNITS.replace(",41", ",forty"), units={"covariates": "age"})
    with refused("too many to give each a dummy"):
        from_frames(frame().assign(who=list("abcdefgh")), covariates="who")


def test_eligible_units():
    data = from_frames(SHUFFLED.assign(adult=SHUFFLED.age > 40), eligible="adult")._data
    assert list(data.ids[data.experiment.eligible]) == ["2", "4", "6", "17"]


def test_positions_match_any_spelling():
    data = from_frames(SHUFFLED)._data
    assert data.positions([17, 2.0, "108", "1.0"], "The plan").tolist() == [6, 1, 7, 0]
    assert data.positions([], "The plan").tolist() == []
    with refused("The plan names 2 units that the study does not have: '017', '9'"):
        data.positions(["017", 1, 9], "The plan")


def test_labels_and_numbers_of_any_column():
    data = from_frames(SHUFFLED)._data
    assert data.labels("Village").tolist() == CLEAN["blocks"]
    assert data.numbers("age").tolist() == frame().age.tolist()
    with refused(r"position 3 \(id 3\): 'income' is blank"):
        data.labels("income")
    with refused("plain numbers"):
        data.numbers("village")
    with refused("Did you mean 'age'"):
        data.numbers("ages")


def test_another_top():
    counts, shares = from_frames()._data, from_frames(exposure={"kind": "share", "cuts": [0.2, 0.6]})._data
    assert [counts.with_top(top).experiment.top for top in (1, 3, 5)] == [1, 3, 5]
    assert shares.with_top(1).spec.exposure.cuts == [0.2]
    assert counts.with_top(1).replace([1, 1, 0, 0, 0, 0, 0, 1]).experiment.top == 1
    with refused("above the 2 levels"):
        shares.with_top(3)
    with refused("top = 0 is not valid"):
        shares.with_top(0)


@pytest.mark.skipif(not REAL.is_dir(), reason="the real experiments are not beside the checkout")
@pytest.mark.parametrize(
    ("file", "links", "counts"),
    [
        ("ghana/study.toml", 1268, [686, 61, 31, 13]),
        ("ghana/bernoulli.toml", 1268, [686, 61, 31, 13]),
        ("cai/study.toml", 16997, [730, 445, 142]),
    ],
)
def test_real_experiments_give_their_published_counts(file, links, counts):
    with quietly():
        data = read_study(REAL / file)._data
    assert data.network.link_count == links
    assert data.experiment.level_counts(data.treatment).tolist() == counts
    if "ghana" in file:
        assert np.array_equal(
            data.experiment.exposure.values(data.treatment)[data.experiment.exposure.row],
            data.numbers("assigned_within_5km"),
        )
