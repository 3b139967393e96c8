"""The check on a user's own Cypher.

Both engines run it without the right to write, but that still lets a query read and write files, fetch
addresses and list accounts. So its words are checked too, outside strings, comments and names.
"""

import re
from itertools import pairwise
from typing import NamedTuple

from analysis.errors import InputError

_TOKEN = re.compile(
    r"""
      (?P<space>\s+)
    | (?P<comment>//[^\r\n]*|/\*.*?\*/)
    | (?P<string>'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")
    | (?P<name>`[^`]*`)
    | (?P<parameter>\$(?:[^\W\d]\w*|\d+\b|`[^`]*`))
    | (?P<number>(?:0x[0-9a-fA-F]+|\d+(?:\.\d+)?(?:[eE][+-]?\d+)?)\b)
    | (?P<word>[^\W\d]\w*)
    | (?P<broken>['"`$\d]|/\*)
    | (?P<mark>.)
    """,
    re.VERBOSE | re.DOTALL,
)
_OPENINGS = {"MATCH", "OPTIONAL", "WITH", "UNWIND", "RETURN", "CALL"}
_REFUSED = {
    word: reason
    for reason, words in {
        "changes the store": "CREATE INSERT MERGE SET DELETE DETACH REMOVE FOREACH DROP ALTER",
        "reaches outside the store": "LOAD COPY EXPORT IMPORT INSTALL UNINSTALL ATTACH USE",
        "administers the database": "SHOW TERMINATE GRANT DENY REVOKE CHECKPOINT",
        "runs a procedure": "CALL",
    }.items()
    for word in words.split()
}
_BUILT_IN_NAMESPACES = {"date", "datetime", "duration", "localdatetime", "localtime", "point", "time", "vector"}


class _Token(NamedTuple):
    kind: str
    text: str


class Checked(NamedTuple):
    query: str
    """Without comments, which the engines delimit differently, or a final semicolon."""
    parameters: set[str]
    properties: set[str]
    """The names that follow a full stop, or that are a map's keys."""
    labels: set[str]
    """The names that follow a colon."""
    may_walk: bool
    """False only if it surely follows no relationship."""


def check(query: str) -> Checked:
    """Refuse anything but one statement that reads the graph."""
    # Neo4j expands these before it parses, so one could stand for a quote or for a keyword's letter.
    if re.search(r"\\[uU]", query):
        raise InputError(
            "A query may not hold a \\u escape. Type the character itself, or pass the text as a parameter."
        )
    everything = [_Token(str(match.lastgroup), match.group()) for match in _TOKEN.finditer(query)]
    while everything and (everything[-1].kind in ("space", "comment") or everything[-1].text == ";"):
        everything.pop()
    tokens = [token for token in everything if token.kind not in ("space", "comment")]
    edge = _Token("edge", "")
    padded = [edge, edge, *tokens, edge]
    for position, token in enumerate(tokens, start=2):
        if token.kind == "broken":
            raise InputError(f"The query has an unclosed quote or comment, or a malformed value, at {token.text!r}.")
        if token.text == ";":
            raise InputError("A query is one statement. Run the statements one at a time.")
        if token.text == "(":
            _check_function(padded, position)
        word = token.text.upper()
        if token.kind == "word" and word in _REFUSED and not _is_harmless(*padded[position - 2 : position + 2]):
            raise InputError(
                f"A query may only read the graph, and {word} {_REFUSED[word]}. "
                f"If it is a name of yours, write it as `{token.text}`."
            )
    if not tokens or tokens[0].text.upper() not in _OPENINGS:
        raise InputError("A query must start with MATCH, OPTIONAL MATCH, WITH, UNWIND or RETURN.")
    return Checked(
        "".join(" " if token.kind == "comment" else token.text for token in everything),
        {token.text[1:].strip("`") for token in tokens if token.kind == "parameter"},
        {
            token.text.strip("`")
            for before, token, after in zip(padded[1:], tokens, padded[3:], strict=False)
            if token.kind in ("word", "name") and (before.text == "." or (before.text in "{," and after.text == ":"))
        },
        {b.text.strip("`") for a, b in pairwise(tokens) if a.text == ":" and b.kind in ("word", "name")},
        any(a.text == ")" and b.kind == "mark" and b.text not in ",)]}=*/+%^.>" for a, b in pairwise(tokens)),
    )


def _is_harmless(earlier: _Token, before: _Token, token: _Token, after: _Token) -> bool:
    """Whether a keyword stands as a property, a label, a map's key or an alias, or opens a subquery."""
    if before.text == ".":
        return earlier.kind != "number"
    if before.text == ":" or after.text == ":":
        return True
    if before.text.upper() == "AS" and after.text in (",", ""):
        return True
    return token.text.upper() == "CALL" and after.text in ("{", "(")


def _check_function(tokens: list[_Token], bracket: int) -> None:
    """Refuse a plug-in's function, such as one of APOC's, which can run Cypher held in a string."""
    start = bracket - 1
    if tokens[start].kind not in ("word", "name"):
        return
    while tokens[start - 1].text == "." and tokens[start - 2].kind in ("word", "name"):
        start -= 2
    name = "".join(token.text.strip("`") for token in tokens[start:bracket])
    if "." in name and name.partition(".")[0].lower() not in _BUILT_IN_NAMESPACES:
        raise InputError(f"A query may call only Cypher's own functions, and {name} is not one.")
