"""A query in place of a file, on real engines: SQLite, PostgreSQL and Neo4j."""

import os
import sqlite3
import sys
import traceback
from contextlib import closing
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import pytest

from monospill import Repository
from monospill.inputs.formats.databases import PASSWORD
from tests.inputs.samples import CLEAN, LINKS, content, frame, quietly, read, refused, write_study
from tests.inputs.writers import cells
from tests.neo4j_server import Unavailable, free_port
from tests.postgres_server import running_server

UNITS_QUERY = "SELECT * FROM people WHERE village NOT LIKE '%;:x%' -- all of them; really"
LINKS_QUERY = "WITH t AS (SELECT who, friend FROM ties) SELECT * FROM t;"


@dataclass
class Source:
    address: str
    run: Any
    count: str
    password: str | None = None
    units: str = UNITS_QUERY
    links: str = LINKS_QUERY

    def keys(self, query=None, address=None):
        source = {"file": None, "database": address or self.address}
        return {"units": source | {"query": query or self.units}, "network": source | {"query": self.links}}


def fill(run):
    run("DROP TABLE IF EXISTS people")
    run("DROP TABLE IF EXISTS ties")
    run("CREATE TABLE people (id BIGINT, village TEXT, treated BOOLEAN, income NUMERIC, age INTEGER)")
    run("CREATE TABLE ties (who INTEGER, friend TEXT)")
    for table, rows in (("people", frame().astype({"treated": bool})), ("ties", frame(LINKS))):
        values = ", ".join(str(tuple(row)) for row in cells(rows, header=False))
        run(f"INSERT INTO {table} VALUES {values.replace('None', 'NULL')}")


@pytest.fixture(scope="session")
def postgres_server():
    try:
        with running_server() as server:
            yield server
    except Unavailable as reason:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"No PostgreSQL to test on: {reason}.")


@pytest.fixture
def sqlite(tmp_path):
    def run(statement):
        with closing(sqlite3.connect(tmp_path / "my survey #1.db", isolation_level=None)) as connection:
            return connection.execute(statement).fetchall()

    fill(run)
    return Source("sqlite:///my survey #1.db", run, "SELECT count(*) FROM people")


@pytest.fixture
def postgres(postgres_server, monkeypatch):
    fill(postgres_server.run)
    monkeypatch.setenv(PASSWORD, postgres_server.password)
    return Source(postgres_server.address, postgres_server.run, "SELECT count(*) FROM people", postgres_server.password)


@pytest.fixture
def neo4j(neo4j_server, monkeypatch):
    neo4j_server.clear()
    names, *rows = cells(frame())
    neo4j_server.run(
        "UNWIND $rows AS row CREATE (p:Person) SET p = row", rows=[dict(zip(names, row, strict=True)) for row in rows]
    )
    neo4j_server.run(
        "UNWIND $rows AS row MATCH (a:Person {id: row[0]}), (b:Person {id: row[1]}) CREATE (a)-[:KNOWS]->(b)",
        rows=cells(frame(LINKS), False),
    )
    monkeypatch.setenv(PASSWORD, neo4j_server.password)
    return Source(
        neo4j_server.address.replace("://", "://neo4j@") + "/neo4j",
        neo4j_server.run,
        "MATCH (p:Person) RETURN count(p)",
        neo4j_server.password,
        f"MATCH (p:Person) RETURN {', '.join(f'p.{name} AS {name}' for name in names)}",
        "MATCH (a:Person)-[:KNOWS]->(b) RETURN a.id AS who, collect(b.id) AS friend",
    )


@pytest.fixture
def source(request):
    return request.getfixturevalue(request.param)


def on(*engines):
    return pytest.mark.parametrize("source", engines, indirect=True)


@on("sqlite", "postgres", "neo4j")
def test_a_query_gives_the_study_of_the_files(tmp_path, source):
    assert content(read(tmp_path, **source.keys())) == CLEAN


@on("sqlite", "postgres")
@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM people RETURNING *",
        "SELECT 1; DELETE FROM people",
        "WITH gone AS (DELETE FROM people RETURNING *) SELECT * FROM gone",
        "WITH one AS (SELECT 1) DELETE FROM people RETURNING *",
        "SELECT * INTO copied FROM people",
        "SELECT E'\\''; COMMIT; DELETE FROM people; --'",
    ],
)
def test_sql_only_reads(tmp_path, source, query):
    with refused(r"The query of \[units\] on .* failed"):
        read(tmp_path, **source.keys(query))
    assert source.run(source.count) == [(8,)]


def test_a_function_of_postgres_cannot_write_either(tmp_path, postgres):
    postgres.run("CREATE OR REPLACE FUNCTION wipe() RETURNS int AS 'DELETE FROM people RETURNING 1' LANGUAGE sql")
    with refused("read-only transaction"):
        read(tmp_path, **postgres.keys("SELECT wipe()"))
    assert postgres.run(postgres.count) == [(8,)]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("MATCH (p:Person) DETACH DELETE p RETURN 1", "may only read"),
        ("MATCH (p:Person) RETURN p", "Return their properties"),
        ("MATCH (p:Person {id: $who}) RETURN p.id", r"parameter \$who"),
        ("MATCH (p:Person) RETURN q.id", "`q` not defined"),
        ("MATCH (p:Nobody) RETURN p.id AS id", "no units"),
    ],
)
def test_cypher_only_reads_and_names_its_faults(tmp_path, neo4j, query, cause):
    with refused(cause):
        read(tmp_path, **neo4j.keys(query))
    assert neo4j.run(neo4j.count) == [{"count(p)": 8}]


@on("sqlite", "postgres")
def test_a_failure_names_its_cause(tmp_path, source):
    with refused("peeple"):
        read(tmp_path, **source.keys("SELECT * FROM peeple"))
    with refused("no column 'treated'"):
        read(tmp_path, **source.keys("SELECT id FROM people"))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"database": "sqlite:///absent.db"}, "there is no file .*absent.db"),
        ({"database": "survey.db"}, "must be an address"),
        ({"database": "nosuch://127.0.0.1/db"}, "knows no database of the kind 'nosuch'"),
        ({"database": "postgresql://127.0.0.1:{port}/db"}, "refused"),
        ({"database": "bolt://127.0.0.1:{port}"}, "connect"),
        ({"database": "sqlite:///units.csv"}, "not a database"),
        ({"database": "sqlite:///a.db", "file": "units.csv"}, "'file' would be ignored for a database"),
        ({"file": "units.csv"}, "both 'database' and 'query'"),
    ],
)
def test_a_source_that_cannot_be_reached(tmp_path, keys, cause):
    keys = {key: value.format(port=free_port()) for key, value in keys.items()}
    query = "RETURN 1" if "bolt" in str(keys) else "SELECT * FROM people"
    with refused(cause):
        read(tmp_path, units={"file": None, "query": query} | keys)
    assert not (tmp_path / "absent.db").exists()


def test_a_missing_driver_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with refused(r'pip install "\.\[postgres\]"'):
        read(
            tmp_path, units={"file": None, "database": f"postgresql://127.0.0.1:{free_port()}/db", "query": "SELECT 1"}
        )


def test_rows_stand_for_ids_only_in_a_stated_order(tmp_path, sqlite):
    keys = sqlite.keys()
    keys["network"] = {"source": None, "target": None, "numbered_from": 1}
    with refused("ORDER BY"):
        read(tmp_path, links_text="a,b\n1,8\n", **keys)
    keys["units"]["query"] = "SELECT * FROM people ORDER BY id"
    assert content(read(tmp_path, links_text="a,b\n1,8\n", **keys))["links"] == {("1", "108")}


@on("postgres", "neo4j")
def test_a_wrong_password_is_named_but_never_shown(tmp_path, source, monkeypatch):
    secret = os.urandom(6).hex()
    monkeypatch.setenv(PASSWORD, secret)
    with refused(PASSWORD) as raised:
        read(tmp_path, **source.keys())
    assert secret not in "".join(traceback.format_exception(raised.value))


def test_the_stores_password_is_not_sent_to_a_source(tmp_path, neo4j, monkeypatch):
    monkeypatch.delenv(PASSWORD)
    monkeypatch.setenv("NEO4J_PASSWORD", neo4j.password)
    with refused(PASSWORD):
        read(tmp_path, **neo4j.keys())


@pytest.mark.parametrize("key", ["file", "database"])
@pytest.mark.parametrize("form", ["postgresql://me:{}@127.0.0.1:{}/db", "postgresql://127.0.0.1:{1}/db?password={0}"])
def test_a_password_in_a_failing_address_is_not_shown(tmp_path, key, form):
    keys = {"file": None, "query": "SELECT 1", key: form.format("s3cr@t/x", free_port())}
    with quietly(), refused("must be a path|refused") as raised:
        read(tmp_path, units=keys)
    assert "s3cr" not in str(raised.value)
    assert "t/x" not in str(raised.value)


@on("postgres", "neo4j")
@pytest.mark.filterwarnings("default::monospill.MonospillWarning")
def test_no_password_reaches_a_store_an_export_a_report_or_a_draft(tmp_path, source, command_line, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv(PASSWORD)
    address = source.address.replace("@", f":{quote(source.password, safe='')}@")
    (tmp_path / "private").mkdir()
    path = write_study(tmp_path / "private", **source.keys(address=address))
    printed = [
        command_line(*words)
        for words in (
            ["test", path, "--method", "switch", "--draws", "50"],
            ["report", "sample", "--out", "report.html"],
            ["export", "out"],
            ["init", address, "--set", f"units.query={source.units}"],
        )
    ]
    assert [code for code, *_ in printed] == [0] * 4, printed
    assert "holds a password" in printed[0][2]
    written = [file.read_bytes() for file in tmp_path.rglob("*") if file.is_file() and file != path]
    for spelling in (source.password, quote(source.password, safe="")):
        assert spelling not in str(printed)
        assert not any(spelling.encode() in data for data in written)


@pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")
def test_a_job_reads_its_source_again_at_each_look(tmp_path, sqlite, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = write_study(tmp_path, **sqlite.keys())
    command("jobs", "add", path, "--method", "switch", "--cron", "@daily", "--looks", "3", "--draws", "50")

    def look():
        command("jobs", "run", "--now")
        with Repository() as repository:
            return repository.study("sample").units.income[0], len(repository.runs("sample"))

    assert look() == look() == (1250.5, 1)
    sqlite.run("UPDATE people SET income = 7 WHERE id = 1")
    assert look() == (7, 2)
