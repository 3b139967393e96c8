"""The internal packages have common names, so a user's own file can hide one."""

import sys
from importlib.util import find_spec
from pathlib import Path


def require_own_packages() -> None:
    """Raise ImportError, naming what to rename, if a package resolves to someone else's code. Runs none of it."""
    for name in ("analysis", "graphstore", "partition"):
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None) or next(
                iter(getattr(sys.modules[name], "__path__", [name]))
            )
        else:
            spec = find_spec(name)
            if spec is None:
                raise ImportError(f"monospill's package {name!r} is missing. Install monospill again.")
            origin = spec.origin or next(iter(spec.submodule_search_locations or [name]))
        found, ours = Path(origin).resolve(), Path(__file__).resolve().parent.parent / name
        if found != (ours / "__init__.py").resolve():
            culprit = found.parent if found.name == "__init__.py" else found
            raise ImportError(
                f"{culprit} hides monospill's own package {name!r}. Rename it, for example to "
                f"my_{culprit.name}, and start Python again."
            )
