"""Excel, Stata and Parquet."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.inputs.samples import CLEAN, LINKS, UNNAMED, content, frame, links_of, read, refused, warned

WRITERS = {
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "parquet": lambda table, path: table.to_parquet(path),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_reads_as_the_csv_does(tmp_path, suffix):
    WRITERS[suffix](frame(), tmp_path / f"u.{suffix}")
    WRITERS[suffix](frame(LINKS).set_axis(["From", "To"], axis=1).astype(float), tmp_path / f"l.{suffix}")
    study = read(tmp_path, units={"file": f"u.{suffix}"}, network=UNNAMED | {"file": f"l.{suffix}"})
    assert content(study) == CLEAN
    pd.testing.assert_frame_equal(study.units, read(tmp_path).units)


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_damaged_file_is_an_input_error(tmp_path, suffix):
    path = tmp_path / f"u.{suffix}"
    WRITERS[suffix](frame(), path)
    path.write_bytes(path.read_bytes()[:300])
    with refused(f"u.{suffix} cannot be read as"):
        read(tmp_path, units={"file": path.name})


def test_a_key_of_another_format_is_refused(tmp_path):
    with refused("'sheet' would be ignored for the text file units.csv"):
        read(tmp_path, units={"sheet": "Data"})


def test_an_unsupported_format_says_what_to_do(tmp_path):
    (tmp_path / "u.sas7bdat").write_bytes(bytes(12))
    with refused("SAS.*Save the table as CSV"):
        read(tmp_path, units={"file": "u.sas7bdat"})


def test_parquet_keeps_ids_that_were_an_index(tmp_path):
    frame()[:6].drop(columns="id").set_index(pd.RangeIndex(1, 7, name="id")).to_parquet(tmp_path / "u.parquet")
    study = read(tmp_path, links_text="who,friend\n1,6\n", units={"file": "u.parquet"})
    assert content(study)["ids"] == CLEAN["ids"][:6]


def workbook(tmp_path, edit):
    path = tmp_path / "u.xlsx"
    with pd.ExcelWriter(path) as writer:
        pd.DataFrame({"notes": ["Collected in May"]}).to_excel(writer, sheet_name="Notes", index=False)
        frame().to_excel(writer, sheet_name="Data", index=False, startrow=2, startcol=1)
    book = openpyxl.load_workbook(path)
    book["Data"]["A1"] = "Households"
    edit(book)
    book.save(path)
    return {"file": "u.xlsx"}


def setting(cell, value):
    return lambda book: book["Data"].__setitem__(cell, value)


def test_a_workbook_with_notes_a_title_and_numbers_as_text(tmp_path):
    assert content(read(tmp_path, units=workbook(tmp_path, setting("E4", " 1250.5")))) == CLEAN


def test_two_fitting_sheets_must_be_chosen_between(tmp_path):
    keys = workbook(tmp_path, lambda book: book.copy_worksheet(book["Data"]))
    with refused("'Data', 'Data Copy' could each be the table"):
        read(tmp_path, units=keys)
    assert content(read(tmp_path, units=keys | {"sheet": "data copy"})) == CLEAN


@pytest.mark.parametrize(
    ("cell", "value", "cause"),
    [
        ("D5", None, r"u.xlsx \(sheet 'Data'\), row 5 \(blank\): 'treated'"),
        ("E5", "=1+1", "row 5.*no saved result"),
        ("B5", 1234567890123456789, "row 5.*last digits may be lost"),
    ],
)
def test_a_bad_cell_is_named_by_its_row(tmp_path, cell, value, cause):
    with refused(cause):
        read(tmp_path, units=workbook(tmp_path, setting(cell, value)))


def test_an_id_keeps_the_zeros_that_excel_shows(tmp_path):
    keys = workbook(tmp_path, lambda book: setattr(book["Data"]["B4"], "number_format", "000"))
    assert links_of(read(tmp_path, links_text="who,friend\n2,001\n", units=keys)) == {("2", "001")}


def stata(tmp_path, labels, **columns):
    frame().assign(**columns).to_stata(tmp_path / "u.dta", write_index=False, version=118, value_labels=labels)
    return {"file": "u.dta"}


def test_labelled_blocks_stay_apart_even_under_one_label(tmp_path):
    for names in (["a", "b", "c"], ["a", "a", "c"]):
        labels = {"village": dict(enumerate(names)), "treated": {0: "Control", 1: "Cash"}}
        assert content(read(tmp_path, units=stata(tmp_path, labels, village=CLEAN["blocks"]))) == CLEAN


def test_a_treatment_coded_1_and_2_is_read_by_its_labels_aloud(tmp_path):
    keys = stata(tmp_path, {"treated": {1: "Treated", 2: "Control"}}, treated=2 - frame().treated)
    with warned("1 = 'Treated', 2 = 'Control', and was read by its labels"):
        assert content(read(tmp_path, units=keys)) == CLEAN


@pytest.mark.parametrize(
    ("labels", "shift", "cause"),
    [({0: "treated", 1: "control"}, 0, "codes and labels disagree"), ({1: "A", 2: "B"}, 1, "Recode it to 0 and 1")],
)
def test_a_doubtful_labelled_treatment_is_refused(tmp_path, labels, shift, cause):
    with refused(cause):
        read(tmp_path, units=stata(tmp_path, {"treated": labels}, treated=frame().treated + shift))


def test_encoded_ids_are_their_labels(tmp_path):
    keys = stata(tmp_path, {"id": dict(enumerate(CLEAN["ids"]))}, id=range(8))
    assert content(read(tmp_path, units=keys)) == CLEAN
    by_code = read(tmp_path, links_text="who,friend\n0,7\n", units=keys | {"value_labels": False})
    assert links_of(by_code) == {("0", "7")}


def test_an_encoded_outcome_is_refused(tmp_path):
    with refused("holds 0 where its value label shows 10"):
        read(tmp_path, units=stata(tmp_path, {"income": {0: "10", 1: "25"}}, income=[0, 1] * 4))


def test_a_labelled_code_among_measurements_is_pointed_out(tmp_path):
    keys = stata(tmp_path, {"income": {-99: "Refused"}}, income=frame().income.fillna(-99))
    with warned("-99 = Refused"):
        read(tmp_path, units=keys)
    assert content(read(tmp_path, units=keys | {"missing": -99})) == CLEAN


def test_an_outcome_whose_yes_is_the_lower_code_is_pointed_out(tmp_path):
    assert (
        read(tmp_path, units=stata(tmp_path, {"income": {0: "no", 1: "yes"}}, income=[0, 1] * 4)).units.income[1] == 1
    )
    with warned("'1 = yes', '2 = no' of 'income' count as those numbers"):
        read(tmp_path, units=stata(tmp_path, {"income": {1: "yes", 2: "no"}}, income=[1, 2] * 4))


def test_single_precision_is_read_as_shown_and_refused_for_long_ids(tmp_path):
    assert set(read(tmp_path, units=stata(tmp_path, {}, income=np.float32(0.1))).units.income) == {0.1}
    with refused("observations 1.*last digits may be lost"):
        read(tmp_path, units=stata(tmp_path, {}, id=np.float32(10**8) + 16 * np.arange(8, dtype=np.float32)))
