"""The recipe in docs/r.md, run in R as the page has it."""

import json
import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

import monospill
from monospill.cli import farms
from tests.test_docs import ROOT, blocks

FUNCTION, EXAMPLE = (code for _, code in blocks(ROOT / "docs" / "r.md", "r"))


@pytest.fixture(scope="module")
def rscript():
    program = shutil.which("Rscript")
    if program is None or subprocess.run([program, "-e", "library(jsonlite)"], capture_output=True).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("R with jsonlite is not installed.")
    return program


@pytest.fixture
def in_r(rscript, tmp_path, monkeypatch):
    """Runs code after the page's function, beside the demo's study, and returns its variable `answer`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    Path("monospill-demo").mkdir()
    for name, content in farms.study_files().items():
        Path("monospill-demo", name).write_bytes(content)

    def run(code):
        keep = 'jsonlite::write_json(answer, "answer.json", auto_unbox = TRUE, digits = NA)'
        Path("script.R").write_text("\n".join([FUNCTION, code, keep]), encoding="utf-8")
        done = subprocess.run([rscript, "--vanilla", "script.R"], capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        return json.loads(Path("answer.json").read_text(encoding="utf-8"))

    return run


def test_the_data_frames_hold_the_stored_run(in_r):
    answer = in_r(
        EXAMPLE + "stopifnot(is.data.frame(verdicts), is.data.frame(steps))\n"
        "answer <- list(run = found$run, verdicts = verdicts, steps = steps)"
    )
    with monospill.Repository() as repository:
        (harvest,) = repository.result(answer["run"]).results
    (verdict,) = answer["verdicts"]
    assert (verdict["outcome"], verdict["verdict"]) == ("harvest", "rises")
    assert verdict["adjusted_p_rises"] == pytest.approx(harvest.adjusted_p_rises)
    assert verdict["trend.lower"] == pytest.approx(harvest.trend.lower)
    assert [(step["outcome"], step["low"]) for step in answer["steps"]] == [("harvest", low) for low in range(3)]
    averages = [step.average.estimate for step in harvest.steps]
    assert [step["average.estimate"] for step in answer["steps"]] == pytest.approx(averages)


def test_words_and_numbers_arrive_as_given_and_warnings_come_back(in_r):
    folder = "Ana's $HOME; `data` (1)"
    Path("monospill-demo").rename(folder)
    table = Path(folder, "farms.csv")
    header, *rows = table.read_text().splitlines()
    without_harvest = [row.rpartition(",")[0] + "," for row in rows[:50]]
    table.write_text("\n".join([header, *without_harvest, *rows[50:]]))
    answer = in_r(
        f"""
        warned <- character()
        found <- withCallingHandlers(
          monospill("test", "{folder}/study.toml", c("--method", "pairwise"),
                    "--draws", 99, "--seed", 100000, "--no-store"),
          warning = function(w) warned <<- conditionMessage(w)
        )
        answer <- list(seed = found$seed, method = found$results$method, warned = warned, notes = I(found$notes))
        """
    )
    assert (answer["seed"], answer["method"]) == (100000, "pairwise")
    assert answer["notes"] and all(note in answer["warned"] for note in answer["notes"])


def test_a_failure_is_an_r_error_with_its_cause(in_r):
    answer = in_r(
        """
        failure <- function(...) tryCatch(monospill(...), error = conditionMessage)
        answer <- c(failure("analyze", "absent.toml", "--no-store"), failure("runs", program = "no-such-monospill"))
        """
    )
    assert "code 2" in answer[0] and "absent.toml" in answer[0]
    assert "Cannot find no-such-monospill" in answer[1]
