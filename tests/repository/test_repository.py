"""Studies and runs through the Python API, on both engines."""

import json
import re
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import monospill
from monospill import InputError, MonospillError, MonospillWarning, Repository, Study, read_study
from monospill.inference.modules import candidate_modules, modules_of
from monospill.runs import to_record
from tests.graphstore.contents import census
from tests.repository.towns import numbers, write_town

RECIPES = re.findall(
    r"```cypher\n(.*?)```", (Path(__file__).parents[2] / "docs/repository.md").read_text("utf-8"), re.S
)
PLAIN = [recipe.replace("harvest", "y") for recipe in RECIPES if ":Unit" in recipe]
ELIGIBLE, BROWSER, *WHOLE = (recipe for recipe in RECIPES if ":Unit" not in recipe)
HOSTILE = "x'}) DETACH DELETE n // `$study` \\ 🕸"


def varied_studies(folder):
    """Designs and exposures whose parts take different ways through the store."""
    rng = np.random.default_rng(1)
    size = 60
    ids = [HOSTILE, "007", "7", *(f"u{unit}" for unit in range(3, size))]
    units = pd.DataFrame(
        {"id": ids, "z": np.arange(size) % 2, HOSTILE: rng.normal(size=size), "school": np.arange(size) // 6}
    )
    units["note"] = [None, *["a", "b", "c"] * 19, "", "d"]
    units["big"] = pd.array([None, *range(2**62, 2**62 + size - 1)], dtype="Int64")
    edges = pd.DataFrame({"a": ids * 2, "b": np.r_[np.roll(ids, 1), np.roll(ids, 8)], "w": rng.random(2 * size) + 0.1})
    common = {"treatment": "z", "outcomes": HOSTILE}
    linked = common | {"source": "a", "target": "b"}
    coins, weighted = {"kind": "bernoulli", "probability": 0.5}, {"kind": "weighted", "cuts": [0.3, 1.0]}
    yield Study.from_frames(
        units, edges, name=HOSTILE, design=coins, directed=True, weight="w", exposure=weighted, **linked
    )
    blocks = {"kind": "complete", "block": "school"}
    yield Study.from_frames(units, edges, name="blocks", design=blocks, exposure={"top": 2, "hops": 2}, **linked)
    saturation = {"kind": "saturation", "cluster": "school", "shares": [0, 0.5], "probabilities": [0.5, 0.5]}
    halved = units.assign(z=units["z"] * (units["school"] % 2))
    yield Study.from_frames(halved, name="saturation", design=saturation, **common)

    file = write_town(folder, "matrix", size=size)
    table = pd.read_csv(folder / "units.csv", dtype={"id": str})
    draws = {f"d{draw}": (rng.random(size) < table["p"]).astype(int) for draw in range(200)}
    pd.DataFrame({"id": table["id"], "observed": table["z"], **draws}).to_csv(folder / "draws.csv", index=False)
    file.write_text(file.read_text().replace('"bernoulli"\nprobability = "p"', '"matrix"\nfile = "draws.csv"'))
    yield read_study(file)


@pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")
def test_a_stored_study_gives_the_results_that_it_gives_in_memory(repository, tmp_path):
    with Repository(tmp_path / "copy") as copy:
        for study in varied_studies(tmp_path / "matrix"):
            expected = monospill.monotone_test(study, draws=199)
            repository.load(study)
            pd.testing.assert_frame_equal(repository.study(study.name).units, study.units, check_exact=True)
            result = repository.test(study.name, draws=199)
            assert (numbers(result), result.plan) == (numbers(expected), expected.plan)
        repository.export_to(tmp_path / "export")
        copy.import_from(tmp_path / "export")
        assert len([copy.reproduce(run) for run in repository.runs()["run"]]) == 4


@pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")
def test_every_run_is_shown_and_reproduced_from_the_store_alone(repository, town):
    study = repository.load(town)
    choices = [
        {"seed": 2**80, "null": "both", "statistic": ["dim", "ranksum:3"]},
        {"method": "switch", "top": 1},
        {"method": "biclique"},
        {"plans": 3},
        {"plans": 3, "aggregate": "best", "contrast": 1},
    ]
    results = [repository.test(study, draws=199, **options) for options in choices]
    repository.load(write_town(town.parent, wave=1))
    town.unlink()
    for result in results:
        shown = repository.result(result.run[:8])
        assert (to_record(shown), shown.plan, shown.run) == (to_record(result), result.plan, result.run)
        assert numbers(repository.reproduce(result.run)) == numbers(result)
    pd.testing.assert_frame_equal(repository.study_of(results[0].run).units, study.units)
    assert repository.runs("town")["p_value"].tolist() == [test.p_value for r in results for test in r.results]
    assert repository.job_history(results[0].run) is None

    switches = "MATCH (:MsRun {id: $run})-[:USED_PLAN]->(:MsPlan)-[:SWITCH]->(u:MsUnit) RETURN u.id AS id"
    assert set(repository.query(switches, {"run": results[1].run})["id"]) == set(results[1].plan.switches)


def test_a_run_that_does_not_reproduce_says_so(repository, town):
    study = repository.load(town)
    result = monospill.monotone_test(study, draws=99)
    wrong = replace(result, results=(result.results[0].model_copy(update={"p_value": result.p_value / 2}),))
    with pytest.raises(MonospillError, match=r"not reproduced: results\[0\].p_value"):
        repository.reproduce(repository.save_run(study, wrong))


def test_a_changed_study_is_never_filed_under_its_parents_version(repository, town):
    study = repository.load(town)
    changed = study.replace(outcomes={"y": -study.units["y"]})
    runs = [repository.save_run(one, monospill.monotone_test(one, draws=99)) for one in (study, changed)]
    assert repository.runs()["version"].tolist() == repository.versions("town")["version"].tolist()
    assert len({repository.reproduce(run).p_value for run in runs}) == 2
    assert census(repository.address)["MsPlan"] == 1


def test_row_order_and_file_names_make_no_version(repository, town, tmp_path):
    first = repository.load(town)
    other = write_town(tmp_path / "elsewhere")
    header, *rows = (other.parent / "units.csv").read_text().splitlines()
    (other.parent / "units.csv").write_text("\n".join([header, *reversed(rows)]))
    repository.load(other)
    assert len(repository.versions("town")) == 1
    assert repository.study("town").units["id"].tolist() == first.units["id"].tolist()[::-1]


def test_what_cannot_be_stored_or_found_is_named(repository, town):
    units = read_study(town).units
    coded = Study.from_frames(
        units, coordinates=["east", "north"], radius=0.1, design=lambda rng: rng.random(300) < 0.5
    )
    repository.load(town)
    for call, message in [
        (lambda: repository.load(coded), "Python function"),
        (lambda: repository.study("twon"), "Did you mean 'town'"),
        (lambda: repository.study("town", "zz"), "no version 'zz'"),
        (lambda: repository.runs("nowhere"), "no study named"),
        (lambda: repository.result("zz"), "no run 'zz'"),
        (lambda: repository.test("town", drawz=9), "Did you mean 'draws'"),
        (lambda: repository.neighbors("town", "nobody"), "'nobody'"),
        (lambda: repository.neighbors("town", "00001", 0), "hops"),
        (lambda: repository.eligible("town", "RETURN 1 AS a, 2 AS b"), "ids alone"),
        (lambda: repository.eligible("town", "MATCH (u:MsUnit {id: ''}) RETURN u.id"), "no unit"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    assert repository.studies()["name"].tolist() == ["town"]


@pytest.mark.parametrize("directed", [False, True])
def test_neighbors_agree_with_networkx(repository, directed):
    links = nx.gnm_random_graph(50, 90, seed=3, directed=directed)
    units = pd.DataFrame({"z": np.arange(50) % 2})
    study = repository.load(
        Study.from_frames(units, links, treatment="z", design={"kind": "bernoulli", "probability": 0.5})
    )
    start = max(links, key=lambda unit: len(links[unit]))
    found = repository.neighbors(study, start, hops=3).astype({"id": int}).set_index("id")
    assert found["hops"].to_dict() == nx.single_source_shortest_path_length(links, start, 3)
    assert found["level"].to_dict() == {unit: min(3, sum(other % 2 for other in links[unit])) for unit in found.index}
    assert (found["treatment"] == found.index % 2).all()


@pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")
def test_the_documented_recipes_give_right_answers(repository, town, tmp_path):
    study, other = read_study(town), read_study(write_town(tmp_path / "other", "other", 100, seed=1))
    stored = repository.load(study)
    repository.load(other)
    modules, biclique = (repository.test(stored, method=method, draws=99) for method in ("modules", "biclique"))
    repository.jobs.add(tmp_path / "other/study.toml", cron="@daily", looks=2, draws=99)
    looked = repository.result(repository.jobs.run(now=True)[0].run)
    given = {"study": "town", "unit": "00007", "run": modules.run, "version": repository.versions("town")["version"][0]}
    answers = [
        repository.query(q, {name: given[name] for name in given if f"${name}" in q})
        for q in (BROWSER, *WHOLE, ELIGIBLE)
    ]
    paths, sizes, columns, hubs, treated, focal, module_sizes, communities, tests, shared, looks, eligible = answers

    units, adjacency = study.units.set_index("id"), study._data.network.adjacency
    degree = pd.Series(np.diff(adjacency.indptr), units.index)
    exposed = pd.Series(adjacency @ units["z"].to_numpy(), units.index)
    near = repository.neighbors("town", "00007", 2)["id"]
    assert {node["id"] for path in paths["path"] for node in path["nodes"]} == set(near)
    means, beside, most, few = (
        repository.query(q, {"unit": "00007"} if "$unit" in q else {}, study=stored) for q in PLAIN
    )
    untreated = units[units["z"] == 0]
    assert means["mean"].tolist() == pytest.approx(untreated.groupby(exposed.clip(upper=2))["y"].mean().tolist())
    assert beside["id"].tolist() == units.index[adjacency[[7]].indices].sort_values().tolist()
    assert most["id"].tolist() == exposed.sort_values(ascending=False, kind="stable").index[:5].tolist()
    assert set(few["id"]) == set(eligible["id"])
    assert sizes.values.tolist() == [[s.name, len(s.units), s._data.network.link_count] for s in (other, study)]
    values = columns["number"].astype(object).where(columns["text"].isna(), columns["text"])
    assert dict(zip(columns["name"], values, strict=True)) == units.loc["00007"].to_dict()
    assert hubs["id"].tolist() == degree.sort_values(ascending=False, kind="stable").index[:5].tolist()
    assert dict(treated.values) == exposed[exposed > 0].to_dict()
    assert focal.values.tolist() == [[k, id] for k, ids in enumerate(modules.plan.focal) for id in sorted(ids)]
    assert module_sizes["units"].tolist() == [
        len(ids) for found in modules_of(study._data, modules.plan, modules.options) for ids in found
    ]
    assert communities["units"].tolist() == [len(ids) for ids in biclique.plan.communities] != []
    for contrast, ids in zip(communities["contrast"], biclique.plan.communities, strict=True):
        assert [k for k, part in enumerate(biclique.plan.parts) if ids[0] in part] == (
            [] if pd.isna(contrast) else [contrast]
        )
    assert tests.values.tolist() == [["other", 1, looked.p_value], ["town", 2, min(modules.p_value, biclique.p_value)]]
    assert shared["study"].tolist() == ["other", "town"]
    assert looks.values.tolist() == [["other", 1, looked.p_value, min(1, 2 * looked.p_value)]]
    assert set(eligible["id"]) == set(degree.index[degree <= 4])
    pd.testing.assert_frame_equal(repository.modules("town"), candidate_modules(study._data))


def test_an_eligibility_query_is_stored_as_its_ids(repository, town):
    study = repository.load(town)
    with pytest.warns(MonospillWarning, match="looks at no outcome"):
        result = repository.test(study, eligible_query=ELIGIBLE, draws=99)
    chosen = study.units["id"][np.diff(study._data.network.links().adjacency.indptr) <= 4].tolist()
    assert list(repository.result(result.run).options.eligible) == chosen
    assert numbers(result) == numbers(monospill.monotone_test(read_study(town), eligible=chosen, draws=99))
    assert {id for ids in result.plan.focal for id in ids} <= set(chosen)


def test_whole_numbers_beside_nulls_stay_exact(repository):
    found = repository.query("UNWIND [1234567890123456789, NULL] AS n RETURN n")["n"]
    assert found[0] == 1234567890123456789
    assert pd.isna(found[1])


def files_of(folder):
    return json.loads((folder / "export.json").read_text())["files"]


@pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")
def test_embedded_to_neo4j_and_out_again_changes_nothing(neo4j_store, town, tmp_path):
    with Repository(tmp_path / "store") as first, Repository(neo4j_store) as second:
        first.jobs.add(town, cron="@daily", looks=5, draws=99)
        for wave, method in enumerate(["modules", "switch", "biclique"]):
            first.test(first.load(write_town(town.parent, wave=wave)), method=method, draws=99, seed=2**70)
            first.jobs.run(now=True)
        first.load(write_town(town.parent, wave=1))
        first.load(write_town(tmp_path / "other", "other", seed=5))
        assert first.export_to(tmp_path / "one") == second.import_from(tmp_path / "one") == ["other", "town"]
        second.import_from(tmp_path / "one")
        second.export_to(tmp_path / "two")

        assert files_of(tmp_path / "one") == files_of(tmp_path / "two")
        assert census(first.address) == census(second.address)
        pd.testing.assert_frame_equal(first.jobs.history("town"), second.jobs.history("town"))
        for run in first.runs()["run"]:
            assert numbers(second.reproduce(run)) == numbers(first.result(run))
        write_town(town.parent, wave=3)
        assert second.jobs.run(now=True)[0].look == 4


def test_a_bad_export_or_a_clash_loses_nothing(town, tmp_path):
    with Repository(tmp_path / "a") as source, Repository(tmp_path / "b") as target:
        source.jobs.add(town, cron="@daily", looks=2)
        source.export_to(tmp_path / "export")
        with pytest.raises(InputError, match="already exists"):
            source.export_to(tmp_path / "export")
        with pytest.raises(InputError, match="no study named"):
            source.export_to(tmp_path / "partial", ["town", "absent"])
        assert sorted(entry.name for entry in tmp_path.iterdir()) == ["a", "export", "town"]

        target.jobs.add(write_town(town.parent, wave=1), cron="@daily", looks=9)
        before = census(target.address)
        with pytest.raises(InputError, match="another history"):
            target.import_from(tmp_path / "export")
        with pytest.raises(InputError, match=r"no readable export\.json"):
            target.import_from(town.parent)
        assert census(target.address) == before

        target.jobs.remove("town")
        target.import_from(tmp_path / "export")
        assert target.versions("town")["current"].tolist() == [False, True]

        units = next((tmp_path / "export").rglob("units.parquet"))
        units.write_bytes(units.read_bytes()[:-1])
        with pytest.raises(InputError, match=r"units\.parquet is missing or was changed"):
            target.import_from(tmp_path / "export")
