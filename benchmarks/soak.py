"""Kill loads, runs, imports, removals and migrations at random moments: python -m benchmarks.soak

After each kill -9 the store must pass `verify`, and hold all that it held before, with all of the interrupted work or
none. The kills are shared equally among the engines. A moment is a random statement of the work, drawn by the time that
it took in a trial, and a random delay within that time. The last statement's time includes the closing of the store.
"""

import argparse
import lzma
import multiprocessing
import random
import shutil
import signal
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import monospill
from benchmarks.common import print_table
from benchmarks.store import throwaway_server
from graphstore.reader import Reader
from tests.graphstore.contents import back_to_format_1
from tests.repository import children
from tests.repository.towns import write_town

FORMAT_1 = Path(__file__).parents[1] / "tests" / "formats" / "1"
KINDS = ("load", "run", "import", "removal", "migration")
KILLS_PER_STORE = 20
"""Then it starts again from a small store, so that `verify` stays quick."""
Held = set[tuple[str, str, str]]
"""The study, kind and name of each version, run, job and look."""


def held(repository: monospill.Repository) -> Held:
    def read(reader: Reader) -> Held:
        studies = [version.study for version in reader.studies()]
        found = {(study, "version", version.id) for study in studies for version in reader.versions(study)}
        found |= {(run.study, "run", f"{run.version} {run.id} {run.results}") for run in reader.runs()}
        for job in reader.jobs():
            found |= {(job.study, "look", f"{a.look} {a.run}") for a in reader.attempts(job) if a.look}
            found.add((job.study, "job", job.name))
        return found

    return repository._store.read(read)


def count(things: Held) -> dict[str, int]:
    return dict(Counter(kind for _, kind, _ in things))


class Soak:
    def __init__(self, folder: Path, server: Any, rng: random.Random) -> None:
        self.folder, self.server, self.rng = folder, server, rng
        self.address = server.address if server else str(folder / "store")
        self.durations: dict[Any, list[float]] = {}
        self.waves = 0
        self.state: Held = set()

    def restart(self) -> None:
        if self.server:
            self.server.clear()
        shutil.rmtree(self.folder / "store", ignore_errors=True)
        with monospill.Repository(self.address) as repository:
            repository.jobs.add(self.next_wave(), cron="@yearly", looks=50, draws=1999)
            self.state = held(repository)

    def next_wave(self) -> Path:
        self.waves += 1
        return write_town(self.folder / "town", size=80, wave=self.waves)

    def attempt(self, kind: str) -> bool | None:
        """Whether the killed work was found done. None if it ended before its kill."""
        hamlet = {thing for thing in self.state if thing[0] == "hamlet"}
        if kind == "load":
            return self.killed(children.load, [self.next_wave()], adds={"version": 1})
        if kind == "run" and self.rng.random() < 0.5:
            return self.killed(children.run, ["town"], adds={"run": 1})
        if kind == "run":
            self.next_wave()
            return self.killed(children.run_jobs, [True], adds={"version": 1, "run": 1, "look": 1})
        if kind == "migration":
            return self.migration()
        with monospill.Repository(self.address) as repository:
            if kind == "import" and hamlet:
                repository.remove("hamlet")
            elif kind == "removal" and not hamlet:
                repository.import_from(FORMAT_1 / "export")
            self.state = held(repository)
        if kind == "import":
            whole = {"version": 1, "run": 4, "job": 1, "look": 1}
            return self.killed(children.import_, [FORMAT_1 / "export"], adds=whole)
        return self.killed(children.remove, ["hamlet"], takes={thing for thing in self.state if thing[0] == "hamlet"})

    def migration(self) -> bool | None:
        if self.server:
            back_to_format_1(self.server)
            ended = self.kill(self.address, children.list_studies, [])
            done = self.server.run("MATCH (s:MsStore) RETURN s.schema_version AS v")[0]["v"] > 1
            assert self.checked(self.address) == self.state
            return None if ended else done
        old, sample = self.folder / "old", lzma.decompress((FORMAT_1 / "graph.lbug.xz").read_bytes())
        shutil.rmtree(old, ignore_errors=True)
        old.mkdir()
        (old / "graph.lbug").write_bytes(sample)
        ended = self.kill(str(old), children.list_studies, [])
        done = (old / "graph.lbug").read_bytes() != sample
        assert count(self.checked(str(old))) == {"version": 1, "run": 4, "job": 1, "look": 1}
        return None if ended else done

    def killed(self, work: Callable, arguments: list, adds: Any = None, takes: Any = frozenset()) -> bool | None:
        ended = self.kill(self.address, work, arguments)
        before, self.state = self.state, self.checked(self.address)
        done = self.state != before
        assert done or not ended, f"{work.__name__} ended, and changed nothing"
        if done:
            assert (count(self.state - before), before - self.state) == (adds or {}, takes), work.__name__
        return None if ended else done

    def kill(self, address: str, work: Callable, arguments: list) -> bool:
        """Says whether the work ended first, as it does the first time, which is its trial."""
        times = self.durations.get(work)
        step = self.rng.choices(range(len(times)), times)[0] if times else -1
        reached, sender = multiprocessing.Pipe(duplex=False)
        process, answer = children.spawn(children.announcing, address, step, sender, work, *arguments)
        sender.close()
        with suppress(EOFError):
            reached.recv()
            if times and not answer.poll(self.rng.uniform(0, times[step])):
                process.kill()
        try:
            self.durations[work], ended = answer.recv(), True
        except EOFError:
            ended = False
        process.join()
        assert ended or process.exitcode == -signal.SIGKILL, f"{work.__name__} failed"
        return ended

    def checked(self, address: str) -> Held:
        with monospill.Repository(address) as repository:
            damage = repository.verify()
            assert damage.empty, damage["fault"].tolist()
            return held(repository)


def soak(folder: Path, server: Any, kills: int, seed: int) -> Counter:
    run, found = Soak(folder, server, random.Random(seed)), Counter()
    for kill in range(kills):
        if kill % KILLS_PER_STORE == 0:
            run.restart()
        kind, done = KINDS[kill % len(KINDS)], None
        while done is None:
            done = run.attempt(kind)
        found[kind, done] += 1
        print(".", end="", flush=True)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("engines", nargs="*", help="embedded, neo4j, or by default both")
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    engines = given.engines or ["embedded", "neo4j"]
    if unknown := set(engines) - {"embedded", "neo4j"}:
        parser.error(f"there is no engine {unknown.pop()}")
    warnings.simplefilter("ignore", monospill.MonospillWarning)
    rows, start = [], time.perf_counter()
    for engine in engines:
        with tempfile.TemporaryDirectory() as scratch:
            if engine == "embedded":
                found = soak(Path(scratch), None, given.kills // len(engines), given.seed)
            else:
                with throwaway_server(Path(scratch)) as server:
                    found = soak(Path(scratch), server, given.kills // len(engines), given.seed)
        rows += [[engine, kind, found[kind, False], found[kind, True]] for kind in KINDS]
    title = f"Nothing was lost or damaged, in {time.perf_counter() - start:.0f} s. After each kill, the work was:"
    print_table(title, ["Engine", "Work", "Absent", "Whole"], rows)


if __name__ == "__main__":
    main()
