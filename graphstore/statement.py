"""A user's query: checked, given its parameters, and stopped when its time is up."""

import math
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.errors import InputError
from graphstore import guard
from graphstore.engines import Batch

MAX_TIMEOUT = 7 * 24 * 3600
Explore = Callable[[str, dict[str, Any], float], Generator[Batch, None, None]]


@dataclass(frozen=True)
class UserQuery:
    checked: guard.Checked
    parameters: dict[str, Any]
    timeout: float

    @classmethod
    def of(cls, cypher: str, parameters: Mapping[str, Any], timeout: float) -> "UserQuery":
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
        return cls(checked, {name: _parameter(name, value) for name, value in parameters.items()}, timeout)

    def run(self, explore: Explore) -> Generator[Batch, None, None]:
        """The timeout covers the fetching of the last row, and so the time that the caller takes over the others."""
        given = 0
        try:
            with closing(explore(self.checked.query, self.parameters, time.monotonic() + self.timeout)) as batches:
                for batch in batches:
                    if len(set(batch.columns)) < len(batch.columns):
                        raise InputError(
                            "The query failed. It returns two columns of the same name: rename one with AS."
                        )
                    yield batch
                    given += len(batch.rows)
        except TimeoutError:
            partial = f", and the {given:,} rows that it gave are not all" if given else ""
            raise InputError(
                f"The query was stopped after {self.timeout:g} s{partial}. Narrow it, or raise the timeout."
            ) from None


def gathered(batches: Generator[Batch, None, None]) -> Batch:
    whole = next(batches)
    for batch in batches:
        whole.rows.extend(batch.rows)
    return whole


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
