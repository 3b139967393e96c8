"""Plain text, which may be a table, a square matrix or an adjacency list."""

import codecs
import io
from collections.abc import Generator
from contextlib import closing

from monospill.inputs.decoding import as_utf8
from monospill.inputs.formats.content import Content, FileRequest
from monospill.inputs.formats.delimited import read_delimited
from monospill.inputs.formats.matrix import Line, numbered, read_matrix
from monospill.inputs.formats.neighbours import read_adjacency


def read_text(request: FileRequest) -> Content:
    if request.expected.shape == "adjacency":
        return read_adjacency(request)
    with closing(_lines(request)) as lines:
        matrix = read_matrix(lines, request.name, request.keys, request.expected)
    return matrix or read_delimited(request.file.read(), request.name, request.keys, request.expected)


def _lines(request: FileRequest) -> Generator[Line, None, None]:
    """The lines in UTF-8: straight from the file if it is in that already, so that its size does not matter."""
    if request.keys.encoding is None and _is_plain(request.file.head):
        with request.file.stream() as stream:
            yield from numbered(stream)
    else:
        data, _ = as_utf8(request.file.read(), request.name, request.keys.encoding, request.expected.words())
        yield from numbered(io.BytesIO(data))


def _is_plain(head: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeError:
        return False
    return b"\x00" not in head and b"\n" in head
