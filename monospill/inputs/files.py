"""The bytes of a user's file, unpacked if they are compressed, within a limit on what they may grow to."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from analysis.errors import InputError
from monospill.inputs.wording import suggestion

MAX_UNPACKED = 2_000_000_000
"""Bytes that a compressed file of any format may unpack to."""
HEAD = 2**20
_KEPT = 2**26
"""Content up to this size stays in memory from the first pass."""
_LAYERS = 2
"""An R file is compressed already, and may have been compressed again."""
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    ".gz": (rb"\x1f\x8b", gzip.open),
    ".bz2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    ".xz": (rb"\xfd7zXZ\x00", lzma.open),
}


def require_unpackable(size: float, name: str) -> None:
    if size > MAX_UNPACKED:
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED:,} bytes for a compressed file. "
            "Keep only the rows and columns that the study needs, or give it as plain text."
        )


@contextmanager
def _opened(path: Path, name: str) -> Iterator[IO[bytes]]:
    try:
        stream = path.open("rb")
    except FileNotFoundError:
        near = suggestion(path.name, [other.name for other in path.parent.glob("*")]) if path.parent.is_dir() else ""
        raise InputError(f"{name} was not found: there is no file {path.absolute()}.{near}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{name} cannot be read: {getattr(error, 'strerror', error)}.") from None
    with stream:
        yield stream


def file_bytes(path: Path, name: str) -> bytes:
    with _opened(path, name) as stream:
        return stream.read()


class Unpacked:
    """A file's content. A large one is read only when asked for, so that a matrix can pass through a line at a time."""

    def __init__(self, path: Path, name: str) -> None:
        self.path, self.name = path, name
        self._layers: list[str] = []
        self._data = None if path.is_file() else file_bytes(path, name)  # A pipe can be read only once.
        stated = path.suffix.lower() if path.suffix.lower() in _COMPRESSIONS else None
        self.suffix = (path.with_suffix("") if stated else path).suffix.lower()
        self.is_compressed = False
        for layer in range(_LAYERS + 1):
            with self.stream() as stream:
                self.head: bytes = stream.read(HEAD)
            found = next((kind for kind, (mark, _) in _COMPRESSIONS.items() if re.match(mark, self.head)), stated)
            if found is None:
                break
            if layer == _LAYERS:
                raise InputError(f"{name} is compressed more than twice over. Unpack it.")
            self._layers.append(found)
            self.is_compressed, stated = True, None
            self._measure()

    def _measure(self) -> None:
        pieces, size = [], 0
        try:
            with self.stream() as stream:
                while piece := stream.read(HEAD):
                    require_unpackable(size := size + len(piece), self.name)
                    if size <= _KEPT:
                        pieces.append(piece)
        except InputError:
            raise
        except (OSError, EOFError, ValueError, lzma.LZMAError, zlib.error) as error:
            raise InputError(f"{self.name} cannot be unpacked: {error}. Copy or download it again.") from None
        if size <= _KEPT:
            self._data, self._layers = b"".join(pieces), []

    @contextmanager
    def stream(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            stream = stack.enter_context(
                _opened(self.path, self.name) if self._data is None else io.BytesIO(self._data)
            )
            for layer in self._layers:
                stream = stack.enter_context(_COMPRESSIONS[layer][1](stream))
            yield stream

    def read(self) -> bytes:
        with self.stream() as stream:
            return stream.read()

    def members(self) -> list[str]:
        """The names in a zip archive. None are found in any other file, or in one that is cut."""
        if not self.head.startswith(b"PK\x03\x04"):
            return []
        try:
            with self.stream() as stream, zipfile.ZipFile(stream) as archive:
                return archive.namelist()
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
            return []


def checked_archive(data: bytes, name: str) -> bytes:
    """A zip archive, once its members are known to be whole, as large as they say, and within the limit."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_unpackable(sum(member.file_size for member in archive.infolist()), name)
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"its part {damaged} is damaged")
    return data
