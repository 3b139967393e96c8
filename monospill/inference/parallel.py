"""Running many independent tasks on this process, on joblib's workers or on a Dask cluster.

A task's random numbers depend on its own number alone, so where it runs cannot change a result.
"""

import pickle
import tempfile
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from analysis.errors import InputError, MonospillError
from monospill.progress import progress

Shared = TypeVar("Shared")
Value = TypeVar("Value")
CHUNKS = 100
MAX_WORKERS = 1024
CONNECT_SECONDS = 10
WAIT_FOR_WORKERS_SECONDS = 60


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on `count` processes of this machine, or on the Dask cluster at `scheduler`."""

    count: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        count = self.count
        if isinstance(count, bool) or not hasattr(count, "__index__") or not 1 <= count <= MAX_WORKERS:
            raise InputError(f"--workers must be a whole number from 1 to {MAX_WORKERS}, not {count!r}.")
        if self.scheduler is not None and count != 1:
            raise InputError("--workers would be ignored: with --scheduler, the cluster's own workers are used.")

    @property
    def several(self) -> bool:
        return self.count > 1 or self.scheduler is not None

    def run(
        self, task: Callable[[Shared, int], Value], shared: Shared, numbers: Sequence[int], description: str = ""
    ) -> list[Value]:
        """`task(shared, number)` for each number, in order. `shared` is sent to each worker once."""
        size = max(1, -(-len(numbers) // CHUNKS))
        chunks = [numbers[start : start + size] for start in range(0, len(numbers), size)]
        done: dict[int, list[Value]] = {}
        if self.scheduler is not None:
            finished = _on_dask((task, shared), chunks, self.scheduler)
        elif self.count > 1:
            finished = _on_joblib((task, shared), chunks, self.count)
        else:
            finished = (_run((task, shared), place, chunk) for place, chunk in enumerate(chunks))
        with progress(description) as advance, closing(finished):  # type: ignore[type-var]
            for place, values in finished:
                done[place] = values
                advance(len(values) / len(numbers))
        return [value for place in range(len(chunks)) for value in done[place]]


ONE_PROCESS = Workers()


def run_tasks(
    task: Callable[[Shared, int], Value],
    shared: Shared,
    numbers: Sequence[int],
    workers: int,
    scheduler: str | None,
    description: str,
) -> list[Value]:
    return Workers(workers, scheduler).run(task, shared, numbers, description)


def _run(work: tuple[Callable[[Any, int], Any], Any], place: int, chunk: Sequence[int]) -> tuple[int, list[Any]]:
    task, shared = work
    return place, [task(shared, number) for number in chunk]


def _dumps(work: object) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(work)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"Your Python function cannot be sent to other processes: {error}. Use one worker.") from error


@lru_cache(maxsize=1)
def _read(path: str) -> Any:
    return pickle.loads(Path(path).read_bytes())


def _run_from(path: str, place: int, chunk: Sequence[int]) -> tuple[int, list[Any]]:
    return _run(_read(path), place, chunk)


def _ignore_interrupts() -> None:
    """Ctrl-C reaches every process of the terminal. The parent alone answers it, by stopping the workers."""
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _on_joblib(work: object, chunks: list[Sequence[int]], workers: int) -> Iterator[tuple[int, list[Any]]]:
    from joblib import Parallel, delayed, parallel_config

    with tempfile.TemporaryDirectory(prefix="monospill-") as folder:
        path = Path(folder, "work.pickle")
        path.write_bytes(_dumps(work))
        with parallel_config("loky", inner_max_num_threads=1, initializer=_ignore_interrupts):
            pool = Parallel(min(workers, max(len(chunks), 2)), return_as="generator_unordered", batch_size=1)
            yield from pool(delayed(_run_from)(str(path), place, chunk) for place, chunk in enumerate(chunks))


def _on_dask(work: object, chunks: list[Sequence[int]], address: str) -> Iterator[tuple[int, list[Any]]]:
    import warnings

    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask. In monospill\'s folder, run: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}. Check the address.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS_SECONDS)
        except TimeoutError:
            raise MonospillError(f"The Dask scheduler at {address} has no workers. Start some.") from None
        # A task, not scattered data: the scheduler keeps its input, and can make it again if a worker is lost.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(pickle.loads, _dumps(work), key=f"monospill-study-{uuid.uuid4().hex}")
        futures = [client.submit(_run, shared, place, chunk, pure=False) for place, chunk in enumerate(chunks)]
        try:
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
        except KilledWorker as error:
            raise MonospillError(f"Dask workers keep dying on this work, perhaps for lack of memory: {error}") from None
