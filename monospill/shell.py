"""Commands that are printed for the user to run."""

import os
import re
import shlex
from collections.abc import Iterable

_PLAIN_IN_CMD = re.compile(r"[\w@+=:,./\\-]+")


def command_line(words: Iterable[object], windows: bool = os.name == "nt") -> str:
    """The words as one line for this system's shell. cmd.exe knows no single quotes."""
    quote = _for_cmd if windows else shlex.quote
    return " ".join(quote(str(word)) for word in words)


def _for_cmd(word: str) -> str:
    if _PLAIN_IN_CMD.fullmatch(word):
        return word
    # No quoting carries a line break through cmd.exe, which would run the next line as a command.
    word = re.sub(r"[\r\n]+", " ", word)
    # cmd.exe expands %NAME% inside quotes too, so each % stands outside them, behind a caret.
    return "^%".join(_in_quotes(piece) if piece or not word else "" for piece in word.split("%"))


def _in_quotes(text: str) -> str:
    """Backslashes are doubled before a quotation mark, which is itself doubled so that cmd.exe stays in quotes."""
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", text).replace('"', '""') + '"'
