"""Ladybug in a process of its own.

A damaged file can crash the library or make it loop, and some queries ignore its timeout. Out here, either is an
error like any other. An idle helper is kept for the next read, and ends when this process does.
"""

import atexit
import os
import pickle
import platform
import subprocess
import sys
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

from analysis.errors import InputError
from graphstore.engines import library
from graphstore.engines.base import BATCH_ROWS, Batch
from graphstore.errors import StoreError

START_SECONDS = 300.0
_idle: list["Helper"] = []


class NoLadybugError(StoreError):
    """Ladybug is not installed, or cannot be loaded."""

    @classmethod
    def because(cls, cause: str) -> "NoLadybugError":
        if cause.startswith(("No module named 'ladybug'", "import of ladybug halted")):
            fault = (
                'is not installed. `pip install "ladybug>=0.22,<0.23"` adds it where it has a build, which Python '
                f"{platform.python_version()} on {platform.system()} ({platform.machine()}) may lack"
            )
        elif any(word in cause.lower() for word in ("ssl", "libcrypto", "dll load failed")):
            fault = (
                f"cannot be loaded, because it needs OpenSSL 3 ({cause}). Install that: `brew install openssl@3` on "
                "macOS, `winget install ShiningLight.OpenSSL.Light` on Windows, and libssl3 or openssl3-libs on Linux"
            )
        else:
            fault = f"cannot be loaded ({cause}). It needs OpenSSL 3, and macOS 15 or glibc 2.27 or later"
        return cls(
            f"The embedded database, Ladybug, {fault}. Without it, pass --no-store to work from a study's files, or "
            "keep studies in Neo4j with --store bolt://HOST:PORT. `query --study` needs Ladybug on any store."
        )


def require_ladybug() -> None:
    """Load it into this process."""
    try:
        library.load()
    except (ImportError, OSError) as error:
        raise NoLadybugError.because(str(error)) from error


class Helper:
    _process: Any

    def __init__(self) -> None:
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", library.__file__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                # It must not keep a folder in use, or take the Ctrl-C that is meant for this process.
                cwd=Path.home().anchor or None,
                start_new_session=True,
            )
        except OSError as error:
            raise StoreError(f"Cannot start {sys.executable}, which reads the embedded store: {error}") from error
        try:
            pickle.dump([str(Path(entry).absolute()) for entry in sys.path], cast(Any, self._process).stdin)
            self.call("ready", seconds=START_SECONDS)
        except (RuntimeError, OSError) as error:
            self.kill()
            raise NoLadybugError.because(str(error)) from error

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, method: str, *arguments: Any, seconds: float) -> Any:
        """A method of `library.Database`. Any failure is a RuntimeError, except running out of time."""
        late = threading.Event()

        def stop() -> None:
            late.set()
            self._process.kill()

        call = pickle.dumps((method, arguments), pickle.HIGHEST_PROTOCOL)
        timer = threading.Timer(seconds, stop)
        try:
            timer.start()
            pickle.dump(call, self._process.stdin, pickle.HIGHEST_PROTOCOL)
            self._process.stdin.flush()
            fault, answer = pickle.load(self._process.stdout)
        except BaseException as error:
            self.kill()
            if not isinstance(error, EOFError | OSError | ValueError | pickle.UnpicklingError):
                raise
            if late.is_set():
                raise TimeoutError from None
            raise RuntimeError(f"Ladybug crashed (exit code {self._process.returncode})") from None
        finally:
            timer.cancel()
        if late.is_set():
            self.kill()
            raise TimeoutError
        if fault:
            raise RuntimeError(answer or fault)
        return answer

    def batches(
        self, query: str, parameters: dict[str, Any], deadline: float, known: str
    ) -> Generator[Batch, None, None]:
        """A user's query on the open database. `known` says what labels and properties there are."""

        def call(method: str, *arguments: Any) -> Any:
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError
            try:
                return self.call(method, *arguments, seconds=left)
            except RuntimeError as error:
                fault = str(error)
                if "does not exist" in fault or "Cannot find property" in fault:
                    fault += f"\n{known}"
                elif "buffer pool is full" in fault:
                    fault = "Its answer does not fit in the database's memory. Narrow it, or fetch it in parts."
                raise InputError(f"The query failed. {fault}") from error

        columns = call("start", query, parameters)
        while True:
            rows = call("fetch", BATCH_ROWS)
            yield Batch(columns, rows)
            if len(rows) < BATCH_ROWS:
                return

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()


@contextmanager
def borrowed() -> Iterator[Helper]:
    """A helper with nothing open, before and after."""
    helper = None
    with suppress(IndexError):
        while not (helper := _idle.pop()).alive:
            helper.kill()
    if helper is None or not helper.alive:
        helper = Helper()
    try:
        yield helper
    finally:
        try:
            helper.call("close", seconds=START_SECONDS)
        except (RuntimeError, TimeoutError):
            helper.kill()
        if helper.alive and not _idle:
            _idle.append(helper)
        else:
            helper.kill()


@atexit.register
def dismiss() -> None:
    """End the idle helper."""
    while _idle:
        _idle.pop().kill()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
