"""Random study contents, for tests of the store beneath the Study class."""

import numpy as np
import pandas as pd

from analysis.exposure.network import Network
from graphstore import Store, StudyContent
from graphstore.content import Hashed
from graphstore.schema import NODES, RELATIONSHIPS


def random_content(name="toy", size=40, links=90, seed=0, directed=False, weighted=False, share=0.3, **columns):
    rng = np.random.default_rng(seed)
    source, target = rng.integers(0, size, (2, links))
    if not directed:
        source, target = np.minimum(source, target), np.maximum(source, target)
    pairs = np.unique((source * size + target)[source != target])
    weight = rng.choice([0.1, 1 / 3, 2.0], len(pairs)) if weighted else None
    network = Network(size, pairs // size, pairs % size, weight, directed)
    treatable = rng.random(size) < share
    table = pd.DataFrame({"z": treatable & (rng.random(size) < 0.5), "y": rng.normal(size=size)} | columns)
    ids = [f"u{unit:07}" for unit in range(size)]
    roles = {"z": "treatment", "y": "outcome"}
    return StudyContent(name, {"top": 2}, ids, table, roles, rng.permutation(size), network, treatable)


def put(store, content):
    hashed = Hashed.of(content)
    store.write(lambda writer: writer.put_version(hashed))
    return hashed.version


def get(store, name="toy", version=None):
    return store.read(lambda reader: reader.content(reader.version(name, version)))


def tamper(store, query, **parameters):
    """Change the graph as a person with a Cypher shell would."""
    store._engine.write(lambda session: session.stage(query, **parameters))


def back_to_format_1(server):
    """Leave a Neo4j store as the first release would have written it. That is only a matter of taking away."""
    added = "checksum reading notes_digest document_digest record_digest job job_id study_keys report"
    server.run("MATCH (e:MsEntry) DELETE e")
    server.run("MATCH (n) WHERE NOT n:MsUnit REMOVE " + ", ".join(f"n.{name}" for name in added.split()))
    server.run("MATCH (r:MsRun) REMOVE r.look, r.looks")
    server.run("MATCH (s:MsStore) SET s.schema_version = 1")
    server.run("DROP CONSTRAINT MsEntry_key IF EXISTS")


def census(address):
    """How many nodes and relationships of each kind the store holds, published or not."""
    store = Store(address)
    patterns = {label: f"(x:{label})" for label in NODES if label != "MsStore"}
    patterns |= {kind: f"(:{ends.source})-[x:{kind}]->(:{ends.target})" for kind, ends in RELATIONSHIPS.items()}
    query = " UNION ALL ".join(
        f"MATCH {pattern} WITH count(x) AS n RETURN '{name}' AS name, n" for name, pattern in patterns.items()
    )
    try:
        return {name: count for name, count in store.query(query, {}, 60)[1] if count}
    finally:
        store.close()
