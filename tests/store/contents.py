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
