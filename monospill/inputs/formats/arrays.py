"""Matrix Market and MATLAB files."""

import re
import struct
import zlib

from analysis.errors import InputError
from monospill.inputs.files import HEAD, require_unpackable
from monospill.inputs.formats.content import Content, FileRequest, array_content, chosen_object
from monospill.inputs.formats.isolated import isolated

_MATLAB_HEADER, _COMPRESSED = 128, 15


def read_market(request: FileRequest) -> Content:
    data = request.file.read().removeprefix(b"\xef\xbb\xbf").rstrip() + b"\n"
    # Room is made for as many entries as the header states, and each takes a byte of the file at least.
    stated = re.search(rb"(?m)^\s*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?\s*$", data)
    if stated and (int(stated[3]) if stated[3] else int(stated[1]) * int(stated[2])) > 2 * len(data):
        raise InputError(f"{request.name} has far fewer entries than its header states. The file is cut or damaged.")
    return array_content(isolated("market", data), request.name, request.expected)


def read_matlab(request: FileRequest) -> Content:
    name, data = request.name, request.file.read()
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{name} is in MATLAB's format 7.3, which is not read. Save it again with the option -v7.")
    _require_unpackable(data, name)
    matrices = isolated("matlab", data)
    square = [key for key, matrix in matrices.items() if matrix.shape[0] == matrix.shape[1] > 1]
    chosen = chosen_object(name, request.keys.object, list(matrices), square, "variable")
    return array_content(matrices[chosen], f"{name} ({chosen})" if len(matrices) > 1 else name, request.expected)


def _require_unpackable(data: bytes, name: str) -> None:
    """Count what the compressed variables unpack to, keeping none of it."""
    tag = struct.Struct("<II" if data[_MATLAB_HEADER - 2 : _MATLAB_HEADER] == b"IM" else ">II")
    start, size = _MATLAB_HEADER, 0
    while start + tag.size <= len(data):
        kind, length = tag.unpack_from(data, start)
        start, end = start + tag.size, start + tag.size + length
        if end > len(data):
            raise InputError(f"{name} ends within a variable. The file is cut or damaged.")
        inflater = zlib.decompressobj()
        # A piece grows about a thousandfold at most.
        for at in range(start, end, HEAD // 64) if kind == _COMPRESSED else ():
            require_unpackable(size := size + len(inflater.decompress(data[at : min(at + HEAD // 64, end)])), name)
        start = end
