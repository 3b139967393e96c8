"""What a release stored still opens. Each folder of `tests/formats` was written by one, and is never edited."""

import lzma
from pathlib import Path

import pytest

from monospill import Repository, monotone_test, read_plan, read_study

FORMATS = sorted((Path(__file__).parents[1] / "formats").iterdir())
pytestmark = pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)


def assert_whole(repository, folder):
    runs = repository.runs("hamlet")
    assert runs["method"].tolist() == ["modules", "switch", "biclique", "modules"]
    for run, p_value in zip(runs["run"], runs["p_value"], strict=True):
        assert repository.reproduce(run).p_value == pytest.approx(p_value)
    assert repository.jobs.history("hamlet")["run"].tolist() == runs["run"].tolist()[-1:]
    repository.load(folder / "study.toml")
    assert len(repository.versions("hamlet")) == 1


def test_an_export(folder, repository):
    repository.import_from(folder / "export")
    assert_whole(repository, folder)


def test_an_embedded_store(folder, tmp_path):
    (tmp_path / "graph.lbug").write_bytes(lzma.decompress((folder / "graph.lbug.xz").read_bytes()))
    with Repository(tmp_path) as repository:
        assert_whole(repository, folder)


def test_a_study_file_and_a_plan_file(folder):
    result = monotone_test(read_study(folder / "study.toml"), plan=read_plan(folder / "plan.json"), draws="exact")
    assert result.p_value == pytest.approx(0.439812212616591)
