"""Damage is never passed on as sound, `verify` finds it, and `import` repairs it."""

import json
import os
import random
import shutil
import struct
from contextlib import closing
from pathlib import Path

import pytest

from graphstore import schema
from graphstore.engines import library
from monospill import MonospillError, Repository
from monospill.runs import to_record
from tests.graphstore.contents import tamper
from tests.repository.towns import write_town

pytestmark = pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")
TRIALS = int(os.environ.get("MONOSPILL_TEST_DAMAGE_TRIALS", 6))
"""Of each seeded test. Some hundreds try every page and every property, and take many minutes."""
PAGE = 4096
FAILS = "fails"


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """A folder with a store of two studies and a finished job, and an export of it."""
    folder = tmp_path_factory.mktemp("sample")
    repository = Repository(folder / "store")
    repository.jobs.add(write_town(folder / "a", "a", size=60), cron="@daily", looks=1, draws=99)
    repository.jobs.run(now=True)
    repository.test(repository.load(write_town(folder / "b", "b", size=60, seed=1)), draws=99)
    repository.export_to(folder / "export")
    # So that its pages are in use.
    repository.compact()
    return folder


@pytest.fixture
def filled(repository, store, sample):
    if "://" in store:
        repository.import_from(sample / "export")
    else:
        shutil.copytree(sample / "store", store)
    return repository


def runs_in(sample):
    return [
        run["id"] for file in sorted(sample.glob("export/*/study.json")) for run in json.loads(file.read_text())["runs"]
    ]


def answers(repository, sample, scratch):
    """What `show`, `jobs list` and `export` give."""

    def exported():
        shutil.rmtree(scratch / "again", ignore_errors=True)
        repository.export_to(scratch / "again")
        return (scratch / "again" / "export.json").read_text()

    reads = [lambda run=run: to_record(repository.result(run)) for run in runs_in(sample)]
    reads += [lambda: repository.jobs.to_frame().to_csv(), lambda: repository.jobs.history("a").to_csv(), exported]
    found = []
    for read in reads:
        try:
            found.append(read())
        except MonospillError as error:
            assert "remove it" not in str(error).lower()
            found.append(FAILS)
    return found


def findings(repository):
    try:
        return repository.verify()["fault"].tolist()
    except MonospillError as error:
        return [str(error)]


def assert_found_and_repaired(repository, sample, scratch, expected, what):
    """Says whether there was anything to find, and whether it was repaired in place."""
    found, damage = answers(repository, sample, scratch), findings(repository)
    assert all(answer in (FAILS, right) for answer, right in zip(found, expected, strict=True)), what
    assert damage or FAILS not in found, what
    if not damage:
        return "harmless"
    try:
        repository.import_from(sample / "export")
    except MonospillError as error:
        assert "into a new store" in str(error), what
        return "new store"
    assert (findings(repository), answers(repository, sample, scratch)) == ([], expected), what
    return "repaired"


def pages_of_values(file):
    with closing(library.Database()) as database:
        database.open(str(file), read_only=True)
        tables = [*schema.NODES, *schema.RELATIONSHIPS]
        chunks = [row for name in tables for row in database.rows(f"CALL storage_info('{name}') RETURN *", {})]
    return {chunk["start_page_idx"] + page for chunk in chunks for page in range(chunk["num_pages"])}


def test_zeroed_pages_and_flipped_bits(sample, tmp_path):
    sound, rng = (sample / "store" / "graph.lbug").read_bytes(), random.Random(1)
    repository = Repository(shutil.copytree(sample / "store", tmp_path / "store"))
    expected = answers(repository, sample, tmp_path)
    assert FAILS not in expected
    pages = [start for start in range(0, len(sound), PAGE) if any(sound[start : start + PAGE])]
    rng.shuffle(pages)
    # Most pages hold indexes, so those of values are tried early.
    values = pages_of_values(tmp_path / "store" / "graph.lbug")
    telling = [start for start in pages if start // PAGE in values][: 2 * TRIALS // 3]
    outcomes = []
    for trial, start in enumerate(list(dict.fromkeys(telling + pages))[:TRIALS]):
        damaged = bytearray(sound)
        if trial % 2:
            place = rng.choice([place for place in range(start, start + PAGE) if sound[place]])
            damaged[place] ^= 1 << rng.randrange(8)
        else:
            damaged[start : start + PAGE] = bytes(PAGE)
        (tmp_path / "store" / "graph.lbug").write_bytes(damaged)
        outcomes.append(assert_found_and_repaired(repository, sample, tmp_path, expected, (trial, start)))
        print(trial, start // PAGE, outcomes[-1])
    assert set(outcomes) != {"harmless"}


def test_edited_properties(neo4j_store, neo4j_server, sample, tmp_path):
    things = [(f"(x:{label})", name) for label, names in schema.NODES.items() for name in names]
    things += [(f"()-[x:{kind}]->()", name) for kind, ends in schema.RELATIONSHIPS.items() for name in ends.properties]
    rng, outcomes = random.Random(1), []
    rng.shuffle(things)
    with Repository(neo4j_store) as repository:
        repository.import_from(sample / "export")
        expected = answers(repository, sample, tmp_path)
        for pattern, name in things:
            rows = neo4j_server.run(
                f"MATCH {pattern} WHERE x.{name} IS NOT NULL RETURN elementId(x) AS id, x.{name} AS v"
            )
            if not rows or len(outcomes) == TRIALS:
                continue
            row = rng.choice(rows)
            old = row["v"]
            near = (
                not old
                if isinstance(old, bool)
                else old + {str: "1", bytes: b"1"}.get(type(old), 1000 if name == "key" else 1)
            )
            new = rng.choice([near, near, None, "text" if isinstance(old, int | float) else 7])
            neo4j_server.run(f"MATCH {pattern} WHERE elementId(x) = $id SET x.{name} = $new", id=row["id"], new=new)
            outcomes.append(assert_found_and_repaired(repository, sample, tmp_path, expected, (pattern, name, new)))
            print(pattern, name, repr(new)[:20], outcomes[-1])
            if outcomes[-1] == "harmless":
                neo4j_server.run(f"MATCH {pattern} WHERE elementId(x) = $id SET x.{name} = $old", id=row["id"], old=old)
            elif outcomes[-1] == "new store" or name in ("key", "digest"):
                # Such a repair can leave the old node behind, where a later edit would be wasted.
                neo4j_server.clear()
                repository.import_from(sample / "export")
    assert "repaired" in outcomes


def test_a_flipped_bit_of_a_p_value_fails_every_command_that_would_use_it(sample, command, command_line, tmp_path):
    store, run = shutil.copytree(sample / "store", tmp_path / "store"), runs_in(sample)[0]
    (p_value,) = Repository(store).jobs.history("a")["p_value"]
    (bits,) = struct.unpack("<Q", struct.pack("<d", p_value))
    (flipped,) = struct.unpack("<d", struct.pack("<Q", bits ^ 1 << 54))
    tamper(Repository(store)._store, "MATCH (x:MsResult {key: $key}) SET x.p_value = $p", key=f"{run}:0", p=flipped)
    for arguments in (["jobs", "list", "a"], ["show", run], ["reproduce", run], ["export", tmp_path / "out"]):
        code, out, err = command_line(*arguments, "--store", store)
        assert (code, out, run in err) == (1, "", True)
    (named,) = command("verify", "--store", store, "--json", code=1)["damage"]
    assert (named["kind"], named["name"], "monospill import" in named["advice"]) == ("run", run, True)

    # The job's look is still spent, though its run is lost.
    copy = Repository(tmp_path / "copy")
    copy.import_from(tmp_path / "out")
    assert (copy.jobs.to_frame()["state"].tolist(), copy.runs()["study"].tolist()) == (["finished"], ["b"])

    assert f"Repaired: The run {run}" in command("import", sample / "export", "--store", store)
    assert "is sound" in command("verify", store)


def test_import_repairs_what_it_holds_and_keeps_what_came_later(filled, sample, tmp_path):
    later = filled.test(filled.load(write_town(tmp_path / "b", "b", size=60, seed=1, wave=1)), draws=99)
    versions = filled.versions("b")
    for damage in [
        "MATCH (:MsStudy {name: 'b'})-[:CURRENT_VERSION]->(:MsVersion)-[:HAS_NETWORK]->(:MsNetwork)-[:HAS_UNIT]->"
        "(u:MsUnit)-[l:LINK]->(:MsUnit) WHERE u.idx < 20 SET u.id = 'x' DELETE l",
        "MATCH (:MsStudy {name: 'b'})-[c:CURRENT_VERSION]->(:MsVersion) DELETE c",
        "MATCH (a:MsAttempt) DETACH DELETE a",
    ]:
        tamper(filled._store, damage)
    assert filled.verify()["kind"].tolist() == ["attempt", "study", "version", "version"]
    assert [(outcome.job, outcome.status) for outcome in filled.jobs.run(now=True)] == [("a", "failed")]
    assert not filled.jobs.status()["healthy"]

    with pytest.raises(MonospillError, match=r"(?s)All that is sound was exported.*attempt.*of the study 'b'"):
        filled.export_to(tmp_path / "rescue")
    rescued = [json.loads(file.read_text()) for file in sorted((tmp_path / "rescue").glob("*/study.json"))]
    assert [[len(study[kind]) for kind in ("versions", "runs", "jobs")] for study in rescued] == [[1, 1, 0], [0, 2, 0]]

    filled.import_from(sample / "export")
    assert filled.verify().empty
    assert filled.versions("b").equals(versions)
    assert filled.reproduce(later.run).p_value == later.p_value
    assert filled.jobs.to_frame()["state"].tolist() == ["finished"]


def test_one_damaged_study_spares_the_other_and_its_files_repair_it(sample, command, command_line, tmp_path):
    repository = Repository(shutil.copytree(sample / "store", tmp_path / "store"))
    tamper(
        repository._store,
        "MATCH (:MsStudy {name: 'a'})-[:HAS_VERSION]->(:MsVersion)-[:HAS_COLUMN]->(:MsColumn {name: 'y'})-[x:VALUE]->"
        "(:MsUnit {idx: 3}) SET x.number = 9.0",
    )
    code, _, err = command_line("export", tmp_path / "out", "--store", repository.address)
    assert (code, "of the study 'a' is damaged" in err, "emove" in err) == (1, True, False)
    assert "It lacks what was damaged" in command("verify", tmp_path / "out")
    copy = Repository(tmp_path / "copy")
    copy.import_from(tmp_path / "out")
    assert (copy.studies()["name"].tolist(), len(copy.runs())) == (["b"], 1)
    with pytest.raises(MonospillError, match="left as it was"):
        repository.compact()

    assert "Replaced a damaged copy" in command("load", sample / "a" / "study.toml", "--store", repository.address)
    assert repository.verify().empty


def test_verify_names_each_changed_file_of_an_export(sample, command, tmp_path):
    export = shutil.copytree(sample / "export", tmp_path / "export")
    assert "is sound" in command("verify", export)
    changed = [next(export.glob("study-1/runs/*")), next(export.glob("study-1/networks/*"))]
    changed[0].write_text(changed[0].read_text().replace("0", "1", 1))
    changed[1].unlink()
    found = command("verify", export, "--json", code=1)["damage"]
    assert {export / item["name"] for item in found} == set(changed)
    assert "--study" in command("import", export, "--store", tmp_path / "store", code=2)
    assert "Imported 'b'" in command("import", export, "--study", "b", "--store", tmp_path / "store")

    manifest = Path(export, "export.json")
    manifest.write_text(manifest.read_text().replace('"study-1": "a",', ""))
    assert "export.json" in command("verify", export, code=1)
    command("verify", "--store", tmp_path / "absent", code=1)
