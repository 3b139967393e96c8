"""Many readers or one writer of a folder, from exclusive file locks, which every system has.

The writer holds `lock`. A reader holds it only while it takes a lock of its own in `readers`, and the writer waits
for those. So a waiting writer goes before later readers, and the system frees the locks of a process that dies.
"""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote, unquote

from filelock import FileLock, Timeout

from graphstore.engines.waiting import Wait, this_process

POLL = 0.02
MOMENT = 0.5
"""A reader holds `lock` for less than this, so even a process that will not wait allows it that long."""


@contextmanager
def reading(folder: Path, address: str) -> Iterator[None]:
    file = folder / "readers" / f"{secrets.token_hex(4)}-{quote(this_process(), safe='')[:120]}"
    mine = FileLock(file)
    try:
        with _gate(folder, Wait(address)):
            file.parent.mkdir(exist_ok=True)
            mine.acquire()
        yield
    finally:
        mine.release()
        _discard(file)


@contextmanager
def writing(folder: Path, address: str) -> Iterator[None]:
    wait, note = Wait(address), folder / "writer"
    with _gate(folder, wait):
        try:
            for file in folder.glob("readers/*"):
                reader = f"{unquote(file.name.partition('-')[2])}, which is reading"
                _sign(note, f"{this_process()}, which waits for {reader}")
                with _held(file, wait, reader.__str__):
                    pass
                _discard(file)
            _sign(
                note, f"{this_process()}, which has been writing since {time.strftime('%H:%M:%S', time.gmtime())} UTC"
            )
            yield
        finally:
            _discard(note)


@contextmanager
def _gate(folder: Path, wait: Wait) -> Iterator[None]:
    def holder() -> str:
        with suppress(OSError):
            if signed := (folder / "writer").read_text("utf-8", "replace"):
                return signed
        return f"another process, which has locked {folder / 'lock'}"

    with _held(folder / "lock", wait, holder):
        # A writer that was killed has left its note.
        _discard(folder / "writer")
        yield


@contextmanager
def _held(file: Path, wait: Wait, holder: Callable[[], str]) -> Iterator[None]:
    lock = FileLock(file)
    while not lock.is_locked:
        try:
            lock.acquire(timeout=MOMENT, poll_interval=POLL)
        except Timeout:
            wait.held_by(holder())
    try:
        yield
    finally:
        lock.release()


def _sign(note: Path, text: str) -> None:
    # On a full disk, the write that follows gives the better message, and a removal may still succeed.
    with suppress(OSError):
        note.write_text(text, "utf-8", "replace")


def _discard(file: Path) -> None:
    with suppress(OSError):
        file.unlink()
