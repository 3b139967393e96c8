"""The store, on whichever engine its address names."""

import logging
import math
import os
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from analysis.errors import InputError
from graphstore import guard
from graphstore.engines import WriteSession, engine_for
from graphstore.reader import Reader
from graphstore.staging import sweep
from graphstore.writer import Writer

T = TypeVar("T")
MAX_TIMEOUT = 7 * 24 * 3600


class Store:
    def __init__(self, address: str | os.PathLike[str]) -> None:
        self._engine = engine_for(address, logging.getLogger("monospill.store").warning)

    @property
    def address(self) -> str:
        """Free of credentials."""
        return self._engine.address

    def read(self, work: Callable[[Reader], T]) -> T:
        """Run `work`, which may be run again, and must not itself use the store or a stored network."""
        return self._engine.read(lambda session: work(Reader(self._engine, session)))

    def write(self, work: Callable[[Writer], T]) -> T:
        """As `read`, but as the only writer. What `work` puts is published when it returns."""

        def attempt(session: WriteSession) -> T:
            sweep(session)
            writer = Writer(self._engine, session)
            answer = work(writer)
            writer.publish()
            return answer

        return self._engine.write(attempt)

    def remove(self, study: str) -> None:
        self.read(lambda reader: reader.versions(study))
        self.write(lambda writer: writer.remove_study(study))
        self._engine.write(sweep)

    def query(self, cypher: str, parameters: Mapping[str, Any], timeout: float) -> tuple[list[str], list[list[Any]]]:
        """The columns and rows of a user's read-only query."""
        if not (math.isfinite(timeout) and 0 < timeout <= MAX_TIMEOUT):
            raise InputError(f"The timeout must be more than 0 and at most {MAX_TIMEOUT:,} seconds, not {timeout}.")
        checked = guard.check(cypher)
        if missing := sorted(checked.parameters - set(parameters)):
            raise InputError(
                f"The query uses ${missing[0]}, which has no value. Give it as --param {missing[0]}=VALUE."
            )
        if unused := sorted(set(parameters) - checked.parameters):
            raise InputError(
                f"The query does not use the parameter {unused[0]!r}. Write ${unused[0]}, or leave it out."
            )
        values = {name: _parameter(name, value) for name, value in parameters.items()}
        try:
            columns, rows = self._engine.explore(checked.query, values, timeout)
        except TimeoutError:
            raise InputError(f"The query was stopped after {timeout:g} s. Narrow it, or raise the timeout.") from None
        if len(set(columns)) < len(columns):
            raise InputError("The query failed. It returns two columns of the same name: rename one with AS.")
        return columns, rows

    def close(self) -> None:
        self._engine.close()


def _parameter(name: str, value: Any) -> Any:
    """The value in the types that both engines take."""
    if isinstance(value, np.generic) or hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_parameter(name, item) for item in value]
    if isinstance(value, dict):
        # Ladybug matches the fields of a list's maps by position.
        return {str(key): _parameter(name, value[key]) for key in sorted(value, key=str)}
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise InputError(f"Parameter {name!r} does not fit in 64 bits. Pass it as text.")
    if not isinstance(value, str | int | float | None):
        raise InputError(
            f"Parameter {name!r} is a {type(value).__name__}. Pass text, numbers, booleans, lists or maps."
        )
    return value
