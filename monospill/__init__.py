"""Exact randomization tests of whether spillovers in a network experiment rise or fall with exposure.

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from monospill.shadowing import require_own_packages
from monospill.version import __version__

require_own_packages()

if TYPE_CHECKING:
    from analysis.errors import InputError, MonospillError, MonospillWarning
    from monospill.api.analyzing import analyze, pool
    from monospill.api.planning import make_plan
    from monospill.api.power import PowerResult, power
    from monospill.api.repository import Repository
    from monospill.api.result import Analysis, Result
    from monospill.api.study import Study, read_study
    from monospill.api.testing import monotone_test
    from monospill.inference.plan import Plan, read_plan

__all__ = [
    "Analysis",
    "InputError",
    "MonospillError",
    "MonospillWarning",
    "Plan",
    "PowerResult",
    "Repository",
    "Result",
    "Study",
    "__version__",
    "analyze",
    "make_plan",
    "monotone_test",
    "pool",
    "power",
    "read_plan",
    "read_study",
]

# Each name is imported on first use, so that the command line starts without numpy or pandas.
_HOMES = {
    "analysis.errors": ("InputError", "MonospillError", "MonospillWarning"),
    "monospill.inference.plan": ("Plan", "read_plan"),
    "monospill.api.planning": ("make_plan",),
    "monospill.api.repository": ("Repository",),
    "monospill.api.result": ("Analysis", "Result"),
    "monospill.api.analyzing": ("analyze", "pool"),
    "monospill.api.power": ("PowerResult", "power"),
    "monospill.api.study": ("Study", "read_study"),
    "monospill.api.testing": ("monotone_test",),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(home), name)
            return globals()[name]
    raise AttributeError(f"module 'monospill' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
