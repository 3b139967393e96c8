"""What a release stored still opens. Each folder of `tests/formats` was written by one, and is never edited."""

import lzma
from contextlib import closing
from pathlib import Path

import pytest

from graphstore import Store
from graphstore.engines import library
from monospill import Repository, monotone_test, read_plan, read_study
from tests.graphstore.contents import back_to_format_1
from tests.repository.test_repository import ELIGIBLE, WHOLE

FORMATS = sorted((Path(__file__).parents[1] / "formats").iterdir())
each_format = pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)


def assert_whole(repository, folder):
    runs = repository.runs("hamlet")
    assert runs["method"].tolist() == ["modules", "switch", "biclique", "modules"]
    for run, p_value in zip(runs["run"], runs["p_value"], strict=True):
        assert repository.reproduce(run).p_value == pytest.approx(p_value)
    assert repository.jobs.history("hamlet")["run"].tolist() == runs["run"].tolist()[-1:]
    assert repository.verify().empty
    repository.jobs.remove("hamlet")
    assert [(result.look, result.looks) for result in map(repository.result, runs["run"][2:])] == [(None, None), (1, 3)]
    repository.load(folder / "study.toml")
    assert len(repository.versions("hamlet")) == 1


@each_format
def test_an_export(folder, repository):
    repository.import_from(folder / "export")
    assert_whole(repository, folder)


@each_format
def test_an_embedded_store(folder, tmp_path):
    (tmp_path / "graph.lbug").write_bytes(lzma.decompress((folder / "graph.lbug.xz").read_bytes()))
    with Repository(tmp_path) as repository:
        assert_whole(repository, folder)


@each_format
def test_an_export_is_sound(folder, tmp_path):
    assert Repository(tmp_path).verify(folder / "export").empty


@each_format
def test_a_study_file_and_a_plan_file(folder):
    result = monotone_test(read_study(folder / "study.toml"), plan=read_plan(folder / "plan.json"), draws="exact")
    assert result.p_value == pytest.approx(0.439812212616591)


def test_a_neo4j_store_of_format_1(neo4j_store, neo4j_server):
    with Repository(neo4j_store) as repository:
        repository.import_from(FORMATS[0] / "export")
        back_to_format_1(neo4j_server)
        assert_whole(repository, FORMATS[0])


def test_a_migration_does_not_vouch_for_damage_that_it_can_see(tmp_path):
    (tmp_path / "graph.lbug").write_bytes(lzma.decompress((FORMATS[0] / "graph.lbug.xz").read_bytes()))
    with closing(library.Database()) as database:
        database.open(str(tmp_path / "graph.lbug"), read_only=False)
        database.rows("MATCH (x:MsResult {method: 'biclique'}) SET x.p_value = 0.01", {})
    repository = Repository(tmp_path)
    assert repository.verify()[["kind", "name"]].values.tolist() == [["run", "6190654df837"]]
    repository.import_from(FORMATS[0] / "export")
    assert 0.35141891468953923 in repository.runs()["p_value"].tolist()


def test_the_recipes_give_the_rows_that_they_gave_on_format_1(tmp_path):
    (tmp_path / "graph.lbug").write_bytes(lzma.decompress((FORMATS[0] / "graph.lbug.xz").read_bytes()))
    given = {"study": "hamlet", "unit": "011", "run": "f68b2b8783f1", "version": "ce5bcae0a1e59e1c"}
    recipes = [(recipe, {name: given[name] for name in given if f"${name}" in recipe}) for recipe in (ELIGIBLE, *WHOLE)]
    with closing(library.Database()) as database:
        database.open(str(tmp_path / "graph.lbug"), read_only=True)
        before = [(database.start(*recipe), database.fetch(1000)) for recipe in recipes]
    assert all(rows for _, rows in before)
    assert [Store(tmp_path).query(*recipe, 60) for recipe in recipes] == before
