"""Work for other processes, which are forked from one that has monospill imported already."""

import itertools
import multiprocessing
import os
import signal
import threading
import time
import warnings

import monospill.repository.importing
from graphstore import BusyError
from graphstore.engines import bolt, helper, tables, turn
from monospill import Repository
from tests.graphstore.contents import put, random_content
from tests.repository.towns import numbers


def spawn(work, address, *arguments):
    """Start `work(repository, *arguments)`. Returns the process, and a pipe that will carry the answer."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(dict(os.environ), sender, work, address, arguments), daemon=True)
    process.start()
    sender.close()
    return process, receiver


def _child(environment, sender, work, address, arguments):
    os.environ.update(environment)
    warnings.simplefilter("ignore", monospill.MonospillWarning)
    with Repository(address) as repository:
        sender.send(work(repository, *arguments))


def answers(children):
    found = [receiver.recv() for _, receiver in children]
    for process, _ in children:
        process.join()
    return found


def at_each_statement(patch, action):
    """Call `action(query)` before every statement that either engine sends."""

    def watched(real):
        def send(self, query, /, *arguments, **parameters):
            action(query)
            return real(self, query, *arguments, **parameters)

        return send

    for owner, name in [(tables.TableSession, "rows"), (bolt.BoltSession, "rows"), (bolt.BoltWriteSession, "_commit")]:
        patch(owner, name, watched(getattr(owner, name)))


def killed_at(repository, step, delay, work, *arguments):
    """Do the work, and take a kill -9 `delay` seconds into its statement number `step`. Returns how many there were."""
    count = itertools.count(1)

    def count_down(_):
        if next(count) == step:
            threading.Timer(delay, os.kill, (os.getpid(), signal.SIGKILL)).start()

    at_each_statement(setattr, count_down)
    work(repository, *arguments)
    return next(count)


def announcing(repository, step, pipe, work, *arguments):
    """Do the work, and send a word as its statement number `step` starts. Returns how long each statement took."""
    starts = []

    def note(_):
        if len(starts) == step:
            pipe.send(None)
        starts.append(time.perf_counter())

    at_each_statement(setattr, note)
    work(repository, *arguments)
    return [end - start for start, end in itertools.pairwise([*starts, time.perf_counter()])]


def stalling_load(repository, stall):
    """Stop this process halfway through a write. Returns what it is told when it wakes."""
    turn.STALL = stall
    at_each_statement(setattr, lambda query: ":VALUE" in query and os.kill(os.getpid(), signal.SIGSTOP))
    try:
        put(repository._store, random_content("stalled"))
    except BusyError as error:
        return str(error)
    return "written"


def query_for_ever(repository, cypher, sign):
    """Makes the file `sign` once the query holds the store."""
    real = helper.Helper.batches

    def batches(*arguments):
        sign.touch()
        return real(*arguments)

    helper.Helper.batches = batches
    repository.query(cypher, timeout=600)


def load(repository, file):
    repository.load(file)


def import_(repository, folder):
    repository.import_from(folder)


def remove(repository, name):
    if name in repository.studies()["name"].tolist():
        repository.remove(name)


def run(repository, name):
    return repository.test(name, draws=99).run


def list_studies(repository):
    return len(repository.studies())


def run_jobs(repository, now=False):
    return [(outcome.job, outcome.status) for outcome in repository.jobs.run(now=now)]


def load_test_and_query(repository, files):
    found = []
    for file in files:
        study = repository.load(file)
        units = (
            "MATCH (:MsStudy {name: $s})-[:CURRENT_VERSION]->(:MsVersion)-[:HAS_NETWORK]->(:MsNetwork)-[h:HAS_UNIT]->()"
        )
        count = repository.query(f"{units} RETURN count(h) AS n", {"s": study.name})["n"][0]
        found.append((numbers(repository.test(study, draws=99)), count))
    return found
