"""The graph's labels, relationships and properties. `migration` brings an older store up to date."""

from typing import NamedTuple

VERSION = 2

TEXT, INTEGER, NUMBER, FLAG, BYTES = "STRING", "INT64", "DOUBLE", "BOOLEAN", "BLOB"

NODES: dict[str, dict[str, str]] = {
    "MsStore": {"key": TEXT, "schema_version": INTEGER, "writes": INTEGER},
    "MsScrap": {"key": INTEGER, "kind": TEXT},
    "MsEntry": {"key": TEXT, "study": TEXT, "name": TEXT},
    "MsStudy": {"key": TEXT, "name": TEXT, "checksum": TEXT},
    "MsVersion": {
        "key": TEXT,
        "id": TEXT,
        "created": TEXT,
        "spec": TEXT,
        "layout": BYTES,
        "reading": TEXT,
        "notes_digest": TEXT,
        "checksum": TEXT,
    },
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
    "MsPlan": {"key": INTEGER, "digest": TEXT, "method": TEXT, "document": BYTES, "document_digest": TEXT},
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
        "record_digest": TEXT,
        "job": TEXT,
        "job_id": TEXT,
        "look": INTEGER,
        "looks": INTEGER,
        "checksum": TEXT,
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
        "study_keys": TEXT,
        "report": TEXT,
        "checksum": TEXT,
    },
    "MsAttempt": {"key": TEXT, "time": TEXT, "status": TEXT, "look": INTEGER, "reason": TEXT, "checksum": TEXT},
}
"""Each label's properties. The first is its primary key."""

INTERNAL = {"MsStore", "MsScrap", "MsEntry", "key", "checksum", "digest", "reach", "texts", "job_id"} | {
    f"{part}_digest" for part in ("notes", "record", "document", "units", "reach")
}
"""Labels and properties that are of no use in a user's query."""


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
    users: tuple[str, ...]
    """Relationships to the piece, any one of which keeps it from being swept."""


PIECES: dict[str, Piece] = {
    "MsPlan": Piece(("HAS_MODULE", "HAS_COMMUNITY"), ("FOCAL", "PART", "SWITCH"), ("USED_PLAN", "FIXED_PLAN")),
    "MsColumn": Piece((), ("VALUE",), ("HAS_COLUMN",)),
    "MsDesign": Piece((), ("TREATABLE",), ("HAS_DESIGN",)),
    "MsNetwork": Piece(("HAS_UNIT",), (), ("HAS_NETWORK",)),
}
"""In the order in which they are swept."""

CHILD_BITS = 27
"""A piece's key is random above this many low bits, which number its children."""
