"""A user's own Cypher: what it returns, and what it may not do."""

import time

import numpy as np
import pytest

from analysis.errors import InputError, MonospillWarning
from graphstore.guard import check
from tests.graphstore.contents import census, put, random_content


@pytest.mark.parametrize(
    "query",
    [
        "",
        " // nothing",
        "RETURN 1; RETURN 2",
        "CREATE (:MsStudy {key: 'x'})",
        "MATCH (n) sEt n.name = 'x'",
        "MATCH (n) DETACH/**/DELETE n",
        "MATCH (n) CALL (n) { DELETE n } RETURN 1",
        "LOAD CSV FROM 'file:///units.csv' AS row RETURN row",
        "WITH 1 AS x LOAD FROM 'units.csv' RETURN *",
        "WITH 1 AS as LOAD FROM 'units.csv' RETURN *",
        "WITH 1 AS x WHERE x = 1. LOAD FROM 'units.csv' RETURN *",
        "WITH 1 AS x WHERE x = 1LOAD FROM 'units.csv' RETURN *",
        "WITH '\\\\' AS x LOAD FROM 'units.csv' RETURN *",
        "WITH 1 AS x // note\rLOAD FROM 'units.csv' RETURN *",
        "WITH 1 AS x \\u004cOAD CSV FROM 'file:///units.csv' AS row RETURN row",
        "RETURN '\\u0027'",
        "COPY (MATCH (n) RETURN n) TO 'out.csv'",
        "EXPORT DATABASE 'out'",
        "IMPORT DATABASE 'out'",
        "INSTALL json",
        "ATTACH 'other' AS other (dbtype lbug)",
        "SHOW USERS",
        "USE system RETURN 1",
        "CALL db.labels()",
        "CALL `db`.labels()",
        "MATCH (n) CALL show_tables() RETURN *",
        "RETURN apoc . cypher.`runFirstColumnSingle`('RETURN 1', {})",
        "BEGIN TRANSACTION",
        "RETURN 'open",
        "RETURN 1 /* open",
    ],
)
def test_anything_but_one_read_is_refused(query):
    with pytest.raises(InputError):
        check(query)


@pytest.mark.parametrize(
    "query",
    [
        "RETURN 'LOAD; \\' CREATE' AS a, \"DELETE\" AS b;  // SET",
        "/* LOAD FROM; */ MATCH (n:Set {load: $delete}) RETURN n.copy, n.`CALL`, count(*) AS load",
        "MATCH (n) CALL (n) { RETURN 1 AS one } RETURN duration.between(date(), date()), 1.5e3, 0x1F, [1, 2][0..1]",
    ],
)
def test_the_same_words_pass_as_data_and_names(query):
    assert check(query).query.strip().startswith(("RETURN", "MATCH"))


def test_comments_never_reach_an_engine():
    assert check("RETURN /* ' **/ '/* a */' // b").query == "RETURN   '/* a */'"


def test_both_engines_return_the_same_plain_values(graph):
    put(graph, random_content(size=2, links=9))
    columns, rows = graph.query(
        """
        MATCH (s:MsStudy {name: $name})-[:CURRENT_VERSION]->(v:MsVersion)-[h:HAS_COLUMN]->(:MsColumn {name: 'y'})
        MATCH p = (a:MsUnit)-[:LINK]->(:MsUnit)
        RETURN s.name AS name, h AS link, sum(a.degree) AS total, avg(a.degree) AS mean, collect(a.id) AS ids,
            date('2024-02-29') AS day, $rows AS given, NULL AS nothing, a AS unit, p AS path, v AS version
        """,
        {"name": "toy", "rows": [{"a": np.int64(1), "b": 2}, {"b": 3, "a": 4}]},
        30,
    )
    (row,) = [dict(zip(columns, row, strict=True)) for row in rows]
    unit, path, version = row.pop("unit"), row.pop("path"), row.pop("version")
    assert row == {
        "name": "toy",
        "link": {"role": "outcome"},
        "total": 1,
        "mean": 1.0,
        "ids": ["u0000000"],
        "day": "2024-02-29",
        "given": [{"a": 1, "b": 2}, {"a": 4, "b": 3}],
        "nothing": None,
    }
    assert type(row["total"]) is int
    assert unit == {"degree": 1, "id": "u0000000", "idx": 0, "key": unit["key"]}
    assert (path["nodes"][0], len(path["nodes"]), path["relationships"]) == (unit, 2, [{}])
    assert list(version) == ["checksum", "created", "id", "key", "notes_digest", "spec"]


def test_the_engine_refuses_a_write_that_no_guard_has_seen(graph, store):
    put(graph, random_content())
    before = census(store)
    with pytest.raises(InputError, match="failed"):
        next(graph._engine.explore("MATCH (s:MsStudy) DETACH DELETE s", {}, time.monotonic() + 60))
    assert census(store) == before


def test_faults_in_a_query_are_the_users(graph):
    put(graph, random_content())
    for query, parameters, timeout, message in [
        ("MATCH (n RETURN n", {}, 30, "The query failed"),
        ("RETURN 1 AS a, 2 AS a", {}, 30, "The query failed"),
        ("RETURN $x", {}, 30, "--param x="),
        ("RETURN 1", {"x": 1}, 30, "does not use"),
        ("RETURN $x", {"x": 2**64}, 30, "64 bits"),
        ("RETURN $x", {"x": object()}, 30, "Pass text"),
        ("RETURN 1", {}, 0, "timeout"),
    ]:
        with pytest.raises(InputError, match=message):
            graph.query(query, parameters, timeout)


def test_an_unknown_name_is_answered_with_those_that_there_are(graph, store):
    put(graph, random_content())
    # Neo4j has no schema to hold a query to, so there it finds nothing.
    told = pytest.warns(MonospillWarning) if "://" in store else pytest.raises(InputError)
    with told as caught:
        graph.query("MATCH (u:MsUnit) RETURN u.height AS height", {}, 60)
    message = str(caught[0].message if "://" in store else caught.value)
    assert "height" in message and "MsUnit {idx, id, degree}" in message and "--study" in message
