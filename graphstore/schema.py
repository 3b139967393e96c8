"""The graph's labels, relationships and properties, and the steps that bring an older store up to date."""

from typing import NamedTuple

VERSION = 1

MIGRATIONS: dict[int, dict[str, list[str]]] = {}
"""For each older schema version and engine name, the statements that lead to the next version.

A migration may be cut short and run again, so each statement must be safe to repeat.
"""

TEXT, INTEGER, NUMBER, FLAG, BYTES = "STRING", "INT64", "DOUBLE", "BOOLEAN", "BLOB"

NODES: dict[str, dict[str, str]] = {
    "MsStore": {"key": TEXT, "schema_version": INTEGER, "writes": INTEGER},
    "MsScrap": {"key": INTEGER, "kind": TEXT},
    "MsStudy": {"key": TEXT, "name": TEXT},
    "MsVersion": {"key": TEXT, "id": TEXT, "created": TEXT, "spec": TEXT, "layout": BYTES},
    "MsNetwork": {
        "key": INTEGER,
        "digest": TEXT,
        "units": INTEGER,
        "edges": INTEGER,
        "directed": FLAG,
        "weighted": FLAG,
        "units_digest": TEXT,
    },
    "MsUnit": {"key": INTEGER, "idx": INTEGER, "id": TEXT, "degree": INTEGER},
    "MsDesign": {"key": INTEGER, "digest": TEXT, "reach": INTEGER, "reach_digest": TEXT, "assignments": BYTES},
    "MsColumn": {"key": INTEGER, "digest": TEXT, "name": TEXT, "dtype": TEXT, "texts": INTEGER},
    "MsPlan": {"key": INTEGER, "digest": TEXT, "method": TEXT, "document": BYTES},
    "MsModule": {"key": INTEGER, "contrast": INTEGER, "number": INTEGER},
    "MsCommunity": {"key": INTEGER, "contrast": INTEGER, "number": INTEGER},
    "MsRun": {
        "key": TEXT,
        "id": TEXT,
        "created": TEXT,
        "seed": TEXT,
        "settings": TEXT,
        "product_version": TEXT,
        "record": BYTES,
    },
    "MsResult": {
        "key": TEXT,
        "number": INTEGER,
        "outcome": TEXT,
        "hypothesis": TEXT,
        "statistic": TEXT,
        "method": TEXT,
        "p_value": NUMBER,
    },
    "MsJob": {
        "key": TEXT,
        "name": TEXT,
        "id": TEXT,
        "created": TEXT,
        "version": TEXT,
        "file": TEXT,
        "cron": TEXT,
        "timezone": TEXT,
        "looks": INTEGER,
        "settings": TEXT,
        "due": TEXT,
        "failures": INTEGER,
        "holder": TEXT,
        "lease_until": TEXT,
    },
    "MsAttempt": {"key": TEXT, "time": TEXT, "status": TEXT, "look": INTEGER, "reason": TEXT},
}
"""Each label's properties. The first is its primary key."""


class Relationship(NamedTuple):
    source: str
    target: str
    properties: dict[str, str]


RELATIONSHIPS: dict[str, Relationship] = {
    "HAS_VERSION": Relationship("MsStudy", "MsVersion", {}),
    "CURRENT_VERSION": Relationship("MsStudy", "MsVersion", {}),
    "HAS_NETWORK": Relationship("MsVersion", "MsNetwork", {}),
    "HAS_DESIGN": Relationship("MsVersion", "MsDesign", {}),
    "HAS_COLUMN": Relationship("MsVersion", "MsColumn", {"role": TEXT}),
    "HAS_UNIT": Relationship("MsNetwork", "MsUnit", {}),
    "LINK": Relationship("MsUnit", "MsUnit", {"weight": NUMBER}),
    "TREATABLE": Relationship("MsDesign", "MsUnit", {}),
    "VALUE": Relationship("MsColumn", "MsUnit", {"idx": INTEGER, "number": NUMBER, "text": TEXT}),
    "HAS_PLAN": Relationship("MsNetwork", "MsPlan", {}),
    "FOCAL": Relationship("MsPlan", "MsUnit", {"contrast": INTEGER}),
    "PART": Relationship("MsPlan", "MsUnit", {"contrast": INTEGER}),
    "SWITCH": Relationship("MsPlan", "MsUnit", {}),
    "HAS_MODULE": Relationship("MsPlan", "MsModule", {}),
    "MEMBER": Relationship("MsModule", "MsUnit", {}),
    "HAS_COMMUNITY": Relationship("MsPlan", "MsCommunity", {}),
    "INCLUDES": Relationship("MsCommunity", "MsUnit", {}),
    "HAS_RUN": Relationship("MsVersion", "MsRun", {}),
    "USED_PLAN": Relationship("MsRun", "MsPlan", {}),
    "HAS_RESULT": Relationship("MsRun", "MsResult", {}),
    "HAS_JOB": Relationship("MsStudy", "MsJob", {}),
    "FIXED_PLAN": Relationship("MsJob", "MsPlan", {}),
    "HAS_ATTEMPT": Relationship("MsJob", "MsAttempt", {}),
    "MADE_RUN": Relationship("MsAttempt", "MsRun", {}),
}


class Piece(NamedTuple):
    """A node whose relationships are too many for one transaction, so that it is staged and swept in batches."""

    children: tuple[str, ...]
    """Relationships to nodes that exist only for the piece."""
    references: tuple[str, ...]
    """Relationships to units that outlive it."""


PIECES: dict[str, Piece] = {
    "MsPlan": Piece(("HAS_MODULE", "HAS_COMMUNITY"), ("FOCAL", "PART", "SWITCH")),
    "MsColumn": Piece((), ("VALUE",)),
    "MsDesign": Piece((), ("TREATABLE",)),
    "MsNetwork": Piece(("HAS_UNIT",), ()),
}
"""In the order in which they are swept."""

CHILD_BITS = 27
"""A piece's key is random above this many low bits, which number its children."""
