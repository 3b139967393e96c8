"""The contract of the graph store, on both engines."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from analysis.errors import InputError
from graphstore import Store, StoreError, migration, network, queries, schema
from graphstore.content import Hashed
from tests.graphstore.contents import census, get, put, random_content, tamper


def assert_same_neighbourhoods(found, expected):
    np.testing.assert_array_equal(found.row, expected.row)
    np.testing.assert_array_equal(found.degree, expected.degree)
    for part in ("indptr", "indices", "data"):
        np.testing.assert_array_equal(getattr(found.matrix, part), getattr(expected.matrix, part))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_cypher_neighbourhoods_equal_those_in_memory(graph, directed, weighted):
    shapes = enumerate([(90, 0.2), (300, 1.0), (60, 0.0), (0, 0.5)])
    contents = [
        random_content(f"s{seed}", 40, links, seed, directed, weighted, share) for seed, (links, share) in shapes
    ]
    graph.write(lambda writer: [writer.put_version(Hashed.of(content)) for content in contents])
    for content in contents:
        stored = get(graph, content.name).network
        assert_same_neighbourhoods(
            stored.neighbourhoods(content.treatable), content.network.neighbourhoods(content.treatable)
        )
        assert "_links" not in vars(stored)
        other = np.arange(40) % 3 == 0
        assert_same_neighbourhoods(stored.neighbourhoods(other), content.network.neighbourhoods(other))
        assert (pickle.loads(pickle.dumps(stored)).adjacency != content.network.adjacency).nnz == 0


def test_a_network_too_large_to_group_in_cypher_gives_the_same_answer(graph, monkeypatch):
    monkeypatch.setattr(network, "MAX_GROUPED_LINKS", 10)
    content = random_content(share=1.0)
    put(graph, content)
    found = get(graph).network.neighbourhoods(content.treatable)
    assert_same_neighbourhoods(found, content.network.neighbourhoods(content.treatable))


def test_values_come_back_bit_for_bit(graph):
    columns = {
        "floats": [0.1 + 0.2, -0.0, 5e-324, np.inf, np.nan, -1.7976931348623157e308],
        "zeros": [0.0, -0.0, 0.0, 0.0, 0.0, 0.0],
        "single": np.array([0.1, 1, 2, 3, np.nan, 5], dtype=np.float32),
        "big": [2**63 - 1, -(2**63), 1234567890123456789, 2**53 + 1, 0, -1],
        "unsigned": np.array([2**64 - 1, 0, 1, 2, 3, 4], dtype=np.uint64),
        "gaps": pd.array([2**62 + 1, None, 3, 4, None, 6], dtype="Int64"),
        "flags": pd.array([True, False, None, True, True, False], dtype="boolean"),
        "text'}) DETACH DELETE n //": ["007", "", None, "a\x00b", '[1, "x"]', "naïve 🕸\n"],
        "blank": [np.nan] * 6,
    }
    content = replace(random_content(size=6, links=8, **columns), assignments=bytes(range(256)) * 2000)
    put(graph, content)
    found = get(graph)
    pd.testing.assert_frame_equal(found.table, content.table, check_exact=True)
    assert found.table["floats"].to_numpy().tobytes() == content.table["floats"].to_numpy().tobytes()
    assert (found.ids, found.spec, found.roles) == (content.ids, content.spec, content.roles)
    assert found.assignments == content.assignments
    np.testing.assert_array_equal(found.rows, content.rows)


def test_versions_share_what_did_not_change(graph, store):
    first = random_content()
    second = replace(first, table=first.table.assign(y=first.table["y"] + 1))
    a = put(graph, first)
    before = census(store)
    assert put(graph, first) == a
    assert census(store) == before

    b = put(graph, second)
    grown = {name: count - before[name] for name, count in census(store).items() if count != before[name]}
    assert {name: grown[name] for name in grown if not name.startswith("HAS_")} == {
        "MsVersion": 1,
        "MsEntry": 1,
        "MsColumn": 1,
        "VALUE": 40,
    }
    assert put(graph, first) == a
    assert [(v.id, v.current) for v in graph.read(lambda reader: reader.versions("toy"))] == [(a, True), (b, False)]
    pd.testing.assert_frame_equal(get(graph, version=b[:8]).table, second.table)


def test_the_order_of_rows_and_columns_follows_the_last_load_and_makes_no_version(graph):
    first = random_content()
    shuffled = replace(first, rows=first.rows[::-1], table=first.table[["y", "z"]])
    assert put(graph, first) == put(graph, shuffled)
    np.testing.assert_array_equal(get(graph).rows, shuffled.rows)
    assert list(get(graph).table) == ["y", "z"]


def test_every_part_of_the_content_counts_towards_the_version():
    base = random_content(weighted=True)
    changes = [
        {},
        {"spec": {"top": 3}},
        {"ids": [*base.ids[:-1], "z"]},
        {"table": base.table.assign(y=np.nextafter(base.table["y"], 9))},
        {"treatable": ~base.treatable},
        {"assignments": b"\x01"},
        {"network": replace(base.network, directed=True)},
        {"network": replace(base.network, weight=base.network.weight * 2)},
    ]
    assert len({Hashed.of(replace(base, **change)).version for change in changes}) == len(changes)


def test_remove_leaves_nothing_and_spares_other_studies(graph, store):
    kept = random_content("kept", seed=1)
    put(graph, kept)
    before = census(store)
    for seed in (1, 2):
        put(graph, random_content(seed=seed))
    graph.remove("toy")
    assert census(store) == before
    assert get(graph, "kept").network.links().link_count == kept.network.link_count
    with pytest.raises(InputError, match="no study named 'toy'"):
        get(graph)
    put(graph, random_content(seed=2))
    assert get(graph).network.links().link_count == random_content(seed=2).network.link_count


def test_reading_a_removed_study_raises(graph):
    content = random_content()
    put(graph, content)
    stored = get(graph).network
    graph.remove("toy")
    for read in (stored.links, lambda: stored.neighbourhoods(content.treatable), lambda: stored.hops_from(0, 1)):
        with pytest.raises(StoreError, match="removed"):
            read()


@pytest.mark.parametrize(
    "damage",
    [
        "MATCH (:MsUnit)-[l:LINK]->(u:MsUnit) WHERE u.idx > 30 DELETE l",
        "MATCH (:MsColumn {name: 'y'})-[x:VALUE]->(:MsUnit {idx: 3}) SET x.number = 0.0",
        "MATCH (:MsColumn {name: 'z'})-[x:VALUE]->(:MsUnit {idx: 3}) DELETE x",
        "MATCH (u:MsUnit {idx: 3}) DETACH DELETE u",
    ],
)
def test_part_of_a_study_is_never_returned(graph, damage):
    content = random_content()
    put(graph, content)
    tamper(graph, damage)
    with pytest.raises(StoreError, match=r"changed by hand.*monospill verify"):
        get(graph).network.neighbourhoods(content.treatable)


def test_a_write_that_fails_publishes_nothing_and_the_next_cleans_up(graph, store):
    put(graph, random_content("kept"))
    before = census(store)

    def fail(writer):
        writer.put_version(Hashed.of(random_content()))
        raise KeyError

    with pytest.raises(KeyError):
        graph.write(fail)
    assert [version.study for version in graph.read(lambda reader: reader.studies())] == ["kept"]
    assert census(store) != before
    put(graph, random_content("kept"))
    assert census(store) == before


def test_a_newer_schema_is_refused_untouched(graph, store):
    put(graph, random_content())

    def newer(session):
        session.rows(queries.SET_SCHEMA_VERSION, version=schema.VERSION + 1)

    graph._engine.write(lambda session: session.publish(newer))
    files = {file: file.read_bytes() for file in Path(store).glob("graph*")}
    for use in (lambda: get(graph), lambda: put(graph, random_content("new")), lambda: graph.query("RETURN 1", {}, 9)):
        with pytest.raises(StoreError, match="Upgrade monospill"):
            use()
    assert files == {file: file.read_bytes() for file in Path(store).glob("graph*")}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schema, "VERSION", schema.VERSION + 1)
        assert census(store)["MsStudy"] == 1


def test_an_older_schema_is_migrated_once(graph, monkeypatch):
    put(graph, random_content())
    change = "MATCH (s:MsStudy) SET s.note = coalesce(s.note, '') + 'migrated'"
    monkeypatch.setitem(schema.NODES, "MsStudy", schema.NODES["MsStudy"] | {"note": schema.TEXT})
    monkeypatch.setitem(migration.STEPS, schema.VERSION, lambda session: session.rows(change))
    monkeypatch.setattr(schema, "VERSION", schema.VERSION + 1)
    assert len(get(graph).ids) == 40
    assert graph.query("MATCH (s:MsStudy) RETURN s.note AS note", {}, 9)[1] == [["migrated"]]


def test_reading_creates_no_store(tmp_path):
    graph = Store(tmp_path / "absent")
    assert graph.read(lambda reader: (reader.studies(), reader.runs(), reader.jobs())) == ([], [], [])
    with pytest.raises(InputError, match="none yet"):
        graph.remove("toy")
    assert not (tmp_path / "absent").exists()


def test_a_store_that_is_not_one_is_named(tmp_path):
    (tmp_path / "graph.lbug").write_text("not a database" * 1000)
    with pytest.raises(StoreError, match="cannot be used"):
        get(Store(tmp_path))
    with pytest.raises(InputError, match="is a file"):
        get(Store(tmp_path / "graph.lbug"))
    for address in ("http://127.0.0.1:7474", "localhost:7687", "bolt://", "bolt://127.0.0.1:port"):
        with pytest.raises(InputError, match="bolt://"):
            Store(address)
