"""Libraries that only some sources need."""

import importlib
from types import ModuleType

from analysis.errors import InputError


def extra(module: str, group: str, needed_by: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{needed_by} needs the library {module}, which is not installed. "
            f'In monospill\'s folder, run: pip install ".[{group}]"'
        ) from None
