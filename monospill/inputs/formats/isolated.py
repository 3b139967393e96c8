"""Running a compiled reader in a process of its own, since a damaged file can make one crash or take all memory."""

import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any


class ReaderFailure(Exception):
    """Why a library could not read a file."""


def isolated(reader: str, *arguments: Any) -> Any:
    """What the function of that name in `compiled.py` returns."""
    script = Path(__file__).with_name("compiled.py")
    asked = pickle.dumps(sys.path) + pickle.dumps((reader, arguments))
    ended = subprocess.run([sys.executable, "-P", script], input=asked, capture_output=True, check=False)
    if ended.returncode:
        raise ReaderFailure("it is damaged, or unpacks to more than the limit on its reader's memory")
    failure, result = pickle.loads(ended.stdout)
    if failure is not None:
        raise ReaderFailure(failure)
    return result
