"""Progress bars on stderr. The command line turns them on, and they show only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

SHOWN: ContextVar[bool] = ContextVar("progress is shown", default=False)


@contextmanager
def progress(description: str, measured: bool = True) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes each further share of the work done. Work that is not `measured` pulses."""
    if not SHOWN.get() or not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    token = SHOWN.set(False)
    try:
        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(description, total=1 if measured else None)
            yield lambda share: bar.advance(task, share)
    finally:
        SHOWN.reset(token)
