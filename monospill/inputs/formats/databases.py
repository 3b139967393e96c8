"""A query to a database, in place of a file. Nothing here may let a password into a message."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, quote_plus, unquote

from analysis.errors import InputError
from monospill.inputs.formats.content import Content, counted_from_one
from monospill.inputs.formats.cypher import SCHEMES, cypher_rows
from monospill.inputs.formats.header import Expected, FileKeys
from monospill.inputs.formats.matrix import table_matrix
from monospill.inputs.formats.sql import sql_rows
from monospill.inputs.table import Table, rows_table
from monospill.inputs.wording import warn

PASSWORD = "MONOSPILL_SOURCE_PASSWORD"
_SECRET_OPTION = re.compile(r"(?i)([?&])(password|passwd|pwd)=([^&]*)&?")


def split_password(address: str) -> tuple[str, str | None]:
    """An address without its password, and that password. It runs to the last @, whatever marks it holds."""
    scheme, marks, rest = address.strip().partition("://")
    if not marks or not re.fullmatch(r"[A-Za-z][\w+]*", scheme):
        raise InputError(
            'The key \'database\' must be an address such as "sqlite:///survey.db", "postgresql://user@host/name" '
            'or "neo4j://user@host:7687".'
        )
    password = None
    if not scheme.lower().startswith("sqlite"):
        if option := _SECRET_OPTION.search(rest):
            password, rest = unquote(option[3]), _SECRET_OPTION.sub(r"\1", rest).rstrip("?&")
        credentials, _, place = rest.rpartition("@")
        user, _, written = credentials.partition(":")
        password, rest = unquote(written) or password, f"{user}@{place}" if user else place
    return f"{scheme.lower()}://{rest}", password


@dataclass(frozen=True)
class Query:
    """The keys `database` and `query` of one section."""

    folder: Path
    keys: FileKeys
    section: str

    @property
    def name(self) -> str:
        return f"The query of {self.section} on {split_password(self.keys.database or '')[0].partition('?')[0]}"

    @property
    def is_ordered(self) -> bool:
        """Whether the rows come in an order that is the same each time."""
        return re.search(r"(?i)\border\s+by\b", self.keys.query or "") is not None

    def read(self, expected: Expected) -> Content:
        table = self.table(expected)
        return table_matrix(table, expected) or table

    def table(self, expected: Expected) -> Table:
        address, written = split_password(self.keys.database or "")
        if written:
            warn(
                f"{self.section} database holds a password, which anyone with the study file can read. "
                f"Set {PASSWORD} instead."
            )
        password, query = written or os.environ.get(PASSWORD) or None, self.keys.query or ""
        try:
            if address.partition("://")[0] in SCHEMES:
                names, rows = cypher_rows(address, password, query)
            else:
                names, rows = sql_rows(address, password, query, self.folder)
            return rows_table(names, rows, counted_from_one(self.name, "row"), self.keys.decimal)
        except (MemoryError, Warning):
            raise
        except Exception as error:  # Each driver has exceptions of its own.
            cause = _cause(error, password)
        # Raised here, so that no traceback leads back to the driver's own exception.
        raise InputError(f"{self.name} failed: {cause}")


def _cause(error: Exception, password: str | None) -> str:
    inner = getattr(error, "orig", None) or error
    text = " ".join(str(getattr(inner, "message", None) or inner).split()).rstrip(".") + "."
    for spelling in (
        {password, quote(password, safe=""), quote_plus(password), " ".join(password.split())} if password else ()
    ):
        text = text.replace(spelling, "***")
    if re.search(r"(?i)authenticat|unauthorized|no password|access denied", text):
        return f"{text} The user's name goes in the address, and the password in {PASSWORD}."
    return text
