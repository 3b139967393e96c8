"""The Cypher that both engines run. Values are always parameters; only names from the schema are formatted in.

Every read starts at a primary key and follows relationships, so its cost does not depend on other studies.
Ladybug plans such a walk well only when it is written as one pattern.
"""

from collections.abc import Iterable

from graphstore.schema import RELATIONSHIPS

SCHEMA_VERSION = "MATCH (s:MsStore) RETURN s.schema_version AS version"
SET_SCHEMA_VERSION = "MERGE (s:MsStore {key: 'store'}) SET s.schema_version = $version"
SCRAPS = "MATCH (s:MsScrap) RETURN s.key AS key, s.kind AS kind"

# Studies and versions

_VERSION_FIELDS = "s.name AS study, v.id AS id, v.created AS created, n.units AS units, n.edges AS edges"
STUDIES = f"MATCH (s:MsStudy)-[:CURRENT_VERSION]->(v:MsVersion)-[:HAS_NETWORK]->(n:MsNetwork) RETURN {_VERSION_FIELDS}"
_VERSIONS = "MATCH (s:MsStudy {key: $study})-[:HAS_VERSION]->(v:MsVersion)"
VERSIONS = f"{_VERSIONS}-[:HAS_NETWORK]->(n:MsNetwork) RETURN {_VERSION_FIELDS}"
CURRENT = "MATCH (:MsStudy {key: $study})-[:CURRENT_VERSION]->(v:MsVersion) RETURN v.id AS id"
UNSET_CURRENT = "MATCH (:MsStudy {key: $study})-[c:CURRENT_VERSION]->(:MsVersion) DELETE c"
VERSION = """
MATCH (d:MsDesign)<-[:HAS_DESIGN]-(v:MsVersion {key: $version})-[:HAS_NETWORK]->(n:MsNetwork)
RETURN v.spec AS spec, v.layout AS layout, n.key AS network, n.digest AS network_digest, n.units AS units,
    n.edges AS edges, n.directed AS directed, n.weighted AS weighted, n.units_digest AS units_digest,
    d.key AS design, d.digest AS design_digest, d.reach AS reach, d.reach_digest AS reach_digest
"""
ASSIGNMENTS = "MATCH (d:MsDesign {key: $design}) RETURN d.assignments AS assignments"
COLUMNS = """
MATCH (:MsVersion {key: $version})-[h:HAS_COLUMN]->(c:MsColumn)
RETURN c.key AS key, c.digest AS digest, c.name AS name, c.dtype AS dtype, c.texts AS texts, h.role AS role
"""
_PIECE = "RETURN DISTINCT p.key AS key, p.digest AS digest"
PIECES = {
    "MsNetwork": f"{_VERSIONS}-[:HAS_NETWORK]->(p:MsNetwork) {_PIECE}",
    "MsDesign": f"{_VERSIONS}-[:HAS_DESIGN]->(p:MsDesign) {_PIECE}",
    "MsColumn": f"{_VERSIONS}-[:HAS_COLUMN]->(p:MsColumn) {_PIECE}",
    "MsPlan": f"{_VERSIONS}-[:HAS_NETWORK]->(:MsNetwork)-[:HAS_PLAN]->(p:MsPlan) {_PIECE}",
}

# Bulk reads, for `Session.table`: no value that they return is null.

_UNITS = "MATCH (:MsNetwork {key: $network})-[:HAS_UNIT]->(u:MsUnit)"
UNITS = f"{_UNITS} RETURN u.idx AS unit, u.id AS id, u.degree AS degree"
LINKS = f"{_UNITS}-[:LINK]->(t:MsUnit) RETURN u.idx AS source, t.idx AS target"
WEIGHTED_LINKS = f"{_UNITS}-[l:LINK]->(t:MsUnit) RETURN u.idx AS source, t.idx AS target, l.weight AS weight"
_TREATABLE = "MATCH (:MsDesign {key: $design})-[:TREATABLE]->(r:MsUnit)"
TREATABLE = f"{_TREATABLE} RETURN r.idx AS unit"
# A value repeats its unit's index, so that reading a column does not visit the units.
_VALUES = "MATCH (:MsColumn {key: $key})-[x:VALUE]->(:MsUnit)"
NUMBERS = f"{_VALUES} RETURN x.idx AS unit, x.number AS value"
TEXTS = f"{_VALUES} WHERE x.text IS NOT NULL RETURN x.idx AS unit, x.text AS value"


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


def neighbours(*, directed: bool) -> str:
    """The units that any of the units with the given keys is exposed to."""
    link = "-[:LINK]->" if directed else "-[:LINK]-"
    return f"MATCH (u:MsUnit){link}(t:MsUnit) WHERE u.key IN $keys RETURN DISTINCT t.idx AS unit"


# Plans

_PLAN = "MATCH (p:MsPlan {key: $plan})"
PLAN = f"{_PLAN} RETURN p.method AS method, p.document AS document"
PLAN_MEMBERS = [
    f"{_PLAN}{path}->(u:MsUnit) RETURN {kind} AS kind, {contrast} AS contrast, {number} AS number, u.idx AS unit"
    for path, kind, contrast, number in [
        ("-[f:FOCAL]", "'focal'", "f.contrast", "-1"),
        ("-[f:PART]", "'part'", "f.contrast", "-1"),
        ("-[:SWITCH]", "'switch'", "-1", "-1"),
        ("-[:HAS_MODULE]->(g:MsModule)-[:MEMBER]", "'module'", "g.contrast", "g.number"),
        ("-[:HAS_COMMUNITY]->(g:MsCommunity)-[:INCLUDES]", "'community'", "coalesce(g.contrast, -1)", "g.number"),
    ]
]

# Runs

_RUN = """
MATCH (r)-[:USED_PLAN]->(p:MsPlan)
RETURN r.id AS id, s.name AS study, v.id AS version, r.created AS created, r.settings AS settings,
    r.product_version AS product_version, p.key AS plan, x.number AS number, x.outcome AS outcome,
    x.hypothesis AS hypothesis, x.statistic AS statistic, x.method AS method, x.p_value AS p_value
"""
_RESULTS = "-[:HAS_VERSION]->(v:MsVersion)-[:HAS_RUN]->(r:MsRun)-[:HAS_RESULT]->(x:MsResult)"
ALL_RUNS = f"MATCH (s:MsStudy){_RESULTS} {_RUN}"
RUNS_OF_STUDY = f"MATCH (s:MsStudy {{key: $study}}){_RESULTS} {_RUN}"
RUNS_BY_PREFIX = f"MATCH (s:MsStudy){_RESULTS} WHERE r.key STARTS WITH $prefix {_RUN}"
RUN_RECORD = "MATCH (r:MsRun {key: $run}) RETURN r.record AS record"

# Jobs

JOBS = """
MATCH (s:MsStudy)-[:HAS_JOB]->(j:MsJob)-[:FIXED_PLAN]->(p:MsPlan)
RETURN j.name AS name, j.id AS id, s.name AS study, j.created AS created, j.file AS file, j.cron AS cron,
    j.timezone AS timezone, j.looks AS looks, j.settings AS settings, j.due AS due, j.failures AS failures,
    j.version AS version, j.holder AS holder, j.lease_until AS lease_until, p.key AS plan
"""
_ATTEMPTS = "MATCH (:MsJob {key: $job})-[:HAS_ATTEMPT]->(a:MsAttempt)"
ATTEMPTS = f"""
{_ATTEMPTS}
OPTIONAL MATCH (a)-[:MADE_RUN]->(r:MsRun)
RETURN a.time AS time, a.status AS status, a.look AS look, r.id AS run, a.reason AS reason
"""
JOB_OF_RUN = "MATCH (j:MsJob)-[:HAS_ATTEMPT]->(:MsAttempt)-[:MADE_RUN]->(:MsRun {key: $run}) RETURN j.name AS name"
REMOVE_JOB = [f"{_ATTEMPTS} DETACH DELETE a", "MATCH (j:MsJob {key: $job}) DETACH DELETE j"]

_JOBS = "MATCH (:MsStudy {key: $study})-[:HAS_JOB]->(j:MsJob)"
REMOVE_STUDY = [
    f"{_JOBS}-[:HAS_ATTEMPT]->(a:MsAttempt) DETACH DELETE a",
    f"{_JOBS} DETACH DELETE j",
    f"{_VERSIONS}-[:HAS_RUN]->(:MsRun)-[:HAS_RESULT]->(x:MsResult) DETACH DELETE x",
    f"{_VERSIONS}-[:HAS_RUN]->(r:MsRun) DETACH DELETE r",
    f"{_VERSIONS} DETACH DELETE v",
    "MATCH (s:MsStudy {key: $study}) DETACH DELETE s",
]

# Single nodes and relationships. Each property is the parameter of the same name.


def _properties(names: Iterable[str]) -> str:
    pairs = ", ".join(f"{name}: ${name}" for name in names)
    return f" {{{pairs}}}" if pairs else ""


def create(label: str, names: Iterable[str]) -> str:
    return f"CREATE (:{label}{_properties(names)})"


def find(label: str) -> str:
    return f"MATCH (n:{label} {{key: $key}}) RETURN n.key AS key"


def update(label: str, names: Iterable[str]) -> str:
    return f"MATCH (n:{label} {{key: $key}}) SET " + ", ".join(f"n.{name} = ${name}" for name in names)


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
