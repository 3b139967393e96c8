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
    from monospill.plan import Plan, read_plan
    from monospill.planning import make_plan
    from monospill.repository import Repository
    from monospill.result import Result
    from monospill.simulation import PowerResult, power
    from monospill.study import Study
    from monospill.studyfile import read_study
    from monospill.testing import monotone_test

__all__ = [
    "InputError",
    "MonospillError",
    "MonospillWarning",
    "Plan",
    "PowerResult",
    "Repository",
    "Result",
    "Study",
    "__version__",
    "make_plan",
    "monotone_test",
    "power",
    "read_plan",
    "read_study",
]

# Each name is imported on first use, so that the command line starts without numpy or pandas.
_HOMES = {
    "analysis.errors": ("InputError", "MonospillError", "MonospillWarning"),
    "monospill.plan": ("Plan", "read_plan"),
    "monospill.planning": ("make_plan",),
    "monospill.repository": ("Repository",),
    "monospill.result": ("Result",),
    "monospill.simulation": ("PowerResult", "power"),
    "monospill.study": ("Study",),
    "monospill.studyfile": ("read_study",),
    "monospill.testing": ("monotone_test",),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(home), name)
            return globals()[name]
    raise AttributeError(f"module 'monospill' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
