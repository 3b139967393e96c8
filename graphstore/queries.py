"""The Cypher that both engines run. Values are always parameters; only names from the schema are formatted in.

Every bulk read here starts at a primary key and follows relationships, so its cost does not depend on other studies.
Ladybug plans such a walk well only when it is written as one pattern.
"""

from collections.abc import Iterable
from typing import Any

from graphstore.schema import RELATIONSHIPS

Statement = tuple[str, dict[str, Any]]

SCHEMA_VERSION = "MATCH (s:MsStore) RETURN s.schema_version AS version"
SET_SCHEMA_VERSION = "MERGE (s:MsStore {key: 'store'}) SET s.schema_version = $version"
SCRAPS = "MATCH (s:MsScrap) RETURN s.key AS key, s.kind AS kind"

# What the ledger checks. A checksum covers all that these return, so a change to one of them needs a migration.


def _facts(pattern: str, node: str, name: str, facts: str, optional: str = "") -> str:
    return f"""
    MATCH {pattern} WHERE {node}.key STARTS WITH $prefix AND s.key STARTS WITH $owner {optional}
    RETURN {node}.key AS key, s.key AS owner, s.name AS study, {node}.checksum AS checksum, {name} AS name, {facts}
    """


def _named(node: str, names: str) -> str:
    return ", ".join(f"{node}.{name} AS {name}" for name in names.split())


_ITS_PLAN = "p.key AS plan, p.document_digest AS plan_digest"
FACTS = {
    "study": _facts(
        "(s:MsStudy)", "s", "s.name", "v.key AS current", "OPTIONAL MATCH (s)-[:CURRENT_VERSION]->(v:MsVersion)"
    ),
    "version": _facts(
        "(s:MsStudy)-[:HAS_VERSION]->(v:MsVersion)-[:HAS_NETWORK]->(n:MsNetwork)",
        "v",
        "v.id",
        f"v.created AS created, {_named('n', 'units edges directed weighted')}",
    ),
    "run": _facts(
        "(s:MsStudy)-[:HAS_VERSION]->(v:MsVersion)-[:HAS_RUN]->(r:MsRun)-[:USED_PLAN]->(p:MsPlan)",
        "r",
        "r.id",
        f"v.key AS version, {_ITS_PLAN}, {_named('r', 'created seed settings product_version job job_id look looks')}, "
        + _named("x", "number outcome hypothesis statistic method p_value"),
        "OPTIONAL MATCH (r)-[:HAS_RESULT]->(x:MsResult)",
    ),
    "job": _facts(
        "(s:MsStudy)-[:HAS_JOB]->(j:MsJob)-[:FIXED_PLAN]->(p:MsPlan)",
        "j",
        "j.name",
        f"{_ITS_PLAN}, {_named('j', 'id version created file cron timezone looks settings due failures')}, "
        + _named("j", "holder lease_until study_keys report"),
    ),
    "attempt": _facts(
        "(s:MsStudy)-[:HAS_JOB]->(j:MsJob)-[:HAS_ATTEMPT]->(a:MsAttempt)",
        "a",
        "j.name",
        f"{_named('a', 'time status look reason')}, r.key AS run",
        "OPTIONAL MATCH (a)-[:MADE_RUN]->(r:MsRun)",
    ),
}
ENTRIES = "MATCH (e:MsEntry) WHERE e.key STARTS WITH $prefix RETURN e.key AS key, e.study AS study, e.name AS name"

# Versions

_VERSIONS = "MATCH (s:MsStudy {key: $key})-[:HAS_VERSION]->(v:MsVersion)"
_NETWORK = f"n.key AS network, n.digest AS network_digest, {_named('n', 'units edges directed weighted units_digest')}"
_DESIGN = "d.key AS design, d.digest AS design_digest, d.reach AS reach, d.reach_digest AS reach_digest"
_COLUMN = _named("c", "key digest name dtype texts")
NETWORK = f"MATCH (n:MsNetwork {{key: $key}}) RETURN {_NETWORK}"
DESIGN = f"MATCH (d:MsDesign {{key: $key}}) RETURN {_DESIGN}"
COLUMN = f"MATCH (c:MsColumn {{key: $key}}) RETURN {_COLUMN}"
NETWORK_OF = f"MATCH (:MsVersion {{key: $key}})-[:HAS_NETWORK]->(n:MsNetwork) RETURN {_NETWORK}"
NOTES = f"MATCH (v:MsVersion {{key: $key}}) RETURN {_named('v', 'layout reading notes_digest')}"
VERSION = f"""
MATCH (d:MsDesign)<-[:HAS_DESIGN]-(v:MsVersion {{key: $key}})-[:HAS_NETWORK]->(n:MsNetwork)
RETURN {_named("v", "spec layout reading notes_digest")}, {_NETWORK}, {_DESIGN}
"""
ASSIGNMENTS = "MATCH (d:MsDesign {key: $design}) RETURN d.assignments AS assignments"
COLUMNS = f"MATCH (:MsVersion {{key: $key}})-[h:HAS_COLUMN]->(c:MsColumn) RETURN {_COLUMN}, h.role AS role"
_ON_NETWORK = f"{_VERSIONS}-[:HAS_NETWORK]->(n:MsNetwork)"
_PIECE = "RETURN DISTINCT p.key AS key, p.digest AS digest, n.key AS network"
PIECES = {
    "MsNetwork": f"{_ON_NETWORK} RETURN DISTINCT n.key AS key, n.digest AS digest, 0 AS network",
    "MsDesign": f"{_ON_NETWORK} MATCH (v)-[:HAS_DESIGN]->(p:MsDesign) {_PIECE}",
    "MsColumn": f"{_ON_NETWORK} MATCH (v)-[:HAS_COLUMN]->(p:MsColumn) {_PIECE}",
    "MsPlan": f"{_ON_NETWORK} WITH DISTINCT n MATCH (n)-[:HAS_PLAN]->(p:MsPlan) {_PIECE}",
}
"""A study's pieces, each with the network whose units it refers to."""

# Bulk reads, for `Session.table`: no value that they return is null.

_UNITS = "MATCH (:MsNetwork {key: $network})-[:HAS_UNIT]->(u:MsUnit)"
UNITS = f"{_UNITS} RETURN u.key AS key, u.idx AS unit, u.id AS id, u.degree AS degree"
ITS_LINKS = "MATCH (:MsNetwork {key: $key})-[:HAS_UNIT]->(:MsUnit)-[r:LINK]->(:MsUnit)"
SET_UNITS = """
UNWIND $units AS unit MERGE (u:MsUnit {key: unit.key}) SET u.idx = unit.idx, u.id = unit.id, u.degree = unit.degree
"""
_TREATABLE = "MATCH (:MsDesign {key: $design})-[:TREATABLE]->(r:MsUnit)"
TREATABLE = f"{_TREATABLE} RETURN r.idx AS unit"


def values(kind: str, *, placed: bool) -> str:
    """A column's values of the kind `number` or `text`. With `placed`, also the key of the unit that each leads to.

    A value repeats its unit's index, so that reading a column need not visit the units.
    """
    present = "WHERE x.text IS NOT NULL" if kind == "text" else ""
    return f"""
    MATCH (:MsColumn {{key: $key}})-[x:VALUE]->(u:MsUnit) {present}
    RETURN x.idx AS unit, x.{kind} AS value{", u.key AS place" if placed else ""}
    """


def candidate_modules(*, directed: bool, weighted: bool) -> str:
    """Units grouped by their treatable neighbours. It reads only the links that end at a treatable unit.

    With weights, each neighbour is the pair of its index and its link's weight.
    """
    return f"""
    {_TREATABLE}{"<-" if directed else "-"}[l:LINK]-(u:MsUnit)
    WITH u.idx AS unit, r.idx AS neighbour{", l.weight AS weight" if weighted else ""} ORDER BY neighbour SKIP 0
    WITH unit, collect({"[neighbour * 1.0, weight]" if weighted else "neighbour"}) AS neighbours
    RETURN neighbours, collect(unit) AS units
    """


# Plans

_PLAN = "MATCH (p:MsPlan {key: $plan})"
PLAN = f"""
MATCH (n:MsNetwork)-[:HAS_PLAN]->(p:MsPlan {{key: $plan}})
RETURN n.key AS network, {_named("p", "method document digest document_digest")}
"""
PLAN_MEMBERS = [
    f"{_PLAN}{path}->(u:MsUnit) RETURN {kind} AS kind, {contrast} AS contrast, {number} AS number, u.idx AS unit"
    for path, kind, contrast, number in [
        ("-[f:FOCAL]", "'focal'", "f.contrast", "-1"),
        ("-[f:PART]", "'part'", "f.contrast", "-1"),
        ("-[:SWITCH]", "'switch'", "-1", "-1"),
        ("-[:HAS_MODULE]->(g:MsModule)-[:MEMBER]", "'module'", "coalesce(g.contrast, -1)", "g.number"),
        ("-[:HAS_COMMUNITY]->(g:MsCommunity)-[:INCLUDES]", "'community'", "coalesce(g.contrast, -1)", "g.number"),
    ]
]

RUN_RECORD = "MATCH (r:MsRun {key: $run}) RETURN r.record AS record, r.record_digest AS digest"

# Removals, by the key of the job, version or study

_RUNS = "MATCH (:MsVersion {key: $key})-[:HAS_RUN]->(r:MsRun)"
_JOBS = "MATCH (:MsStudy {key: $key})-[:HAS_JOB]->(j:MsJob)"
REMOVE = {
    "job": ["MATCH (:MsJob {key: $key})-[:HAS_ATTEMPT]->(a:MsAttempt) DETACH DELETE a"],
    "version": [f"{_RUNS}-[:HAS_RESULT]->(x:MsResult) DETACH DELETE x", f"{_RUNS} DETACH DELETE r"],
    "study": [
        f"{_JOBS}-[:HAS_ATTEMPT]->(a:MsAttempt) DETACH DELETE a",
        f"{_JOBS} DETACH DELETE j",
        f"{_VERSIONS}-[:HAS_RUN]->(:MsRun)-[:HAS_RESULT]->(x:MsResult) DETACH DELETE x",
        f"{_VERSIONS}-[:HAS_RUN]->(r:MsRun) DETACH DELETE r",
        f"{_VERSIONS} DETACH DELETE v",
    ],
}
REMOVE_ENTRIES = "MATCH (e:MsEntry) WHERE e.key STARTS WITH $prefix DELETE e"
REMOVE_ENTRIES_OF_STUDY = "MATCH (e:MsEntry) WHERE e.study = $study DELETE e"

# Single nodes and relationships. Each property is the parameter of the same name.


def _properties(names: Iterable[str]) -> str:
    pairs = ", ".join(f"{name}: ${name}" for name in names)
    return f" {{{pairs}}}" if pairs else ""


def create(label: str, names: Iterable[str]) -> str:
    return f"CREATE (:{label}{_properties(names)})"


def find(label: str) -> str:
    return f"MATCH (n:{label} {{key: $key}}) RETURN n.key AS key"


def put(label: str, properties: dict[str, Any], *, create: bool = False) -> Statement:
    """Set the properties of the node with this `key`. One whose value is None is removed."""
    values = ", ".join(
        f"n.{name} = {'NULL' if value is None else '$' + name}" for name, value in properties.items() if name != "key"
    )
    return f"{'MERGE' if create else 'MATCH'} (n:{label} {{key: $key}}) SET {values}", present(properties)


def present(properties: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in properties.items() if value is not None}


def delete(label: str) -> str:
    return f"MATCH (n:{label} {{key: $key}}) DETACH DELETE n"


def connect(kind: str, names: Iterable[str]) -> str:
    ends = RELATIONSHIPS[kind]
    return f"""
    MATCH (a:{ends.source} {{key: $source}})
    MATCH (b:{ends.target} {{key: $target}})
    CREATE (a)-[:{kind}{_properties(names)}]->(b)
    RETURN count(*) AS made
    """


def attached(kind: str) -> str:
    """Binds `r` and `n` to each relationship of this kind from the node with `$key`, and the node it leads to."""
    ends = RELATIONSHIPS[kind]
    return f"MATCH (:{ends.source} {{key: $key}})-[r:{kind}]->(n:{ends.target})"


def arriving(kind: str) -> str:
    """Binds `r` to each relationship of this kind that ends at the node with `$key`."""
    ends = RELATIONSHIPS[kind]
    return f"MATCH (:{ends.source})-[r:{kind}]->(:{ends.target} {{key: $key}})"
