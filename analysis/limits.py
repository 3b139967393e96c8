"""Limits on the size of a problem. Input past them is refused before its memory is taken."""

from analysis.errors import InputError

MAX_UNITS = 20_000_000
MAX_LINKS = 50_000_000
MAX_DRAWS = 10_000_000
MAX_LISTED = 2**22
"""Assignments that `draws="exact"` will list for one contrast."""
MAX_BICLIQUE_DRAWS = 200_000
MAX_PLANS = 100_000
MAX_TOP = 50


def require_at_most(found: float, limit: int, what: str, fix: str) -> None:
    if found > limit:
        raise InputError(f"{found:,.0f} {what} are past the limit of {limit:,}. {fix}")
