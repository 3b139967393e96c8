"""The limit on a wait for a lock, and the words that say who holds it."""

import getpass
import logging
import math
import os
import socket
import time

from analysis.errors import InputError
from graphstore.errors import BusyError

QUIET_WAIT = 5.0
"""Seconds to wait for the lock before saying so."""
WAIT = 60.0
"""Seconds to wait for one holder, unless MONOSPILL_WAIT_SECONDS says otherwise."""
TURNS = 5
"""While the lock keeps changing hands, the wait may be this many times as long."""

notify = logging.getLogger("monospill.store").warning


def seconds_in(variable: str, default: float) -> float:
    try:
        seconds = float(os.environ.get(variable) or default)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise InputError(f"{variable} must be a number of seconds, zero or more.")
    return seconds


def wait_limit() -> float:
    return seconds_in("MONOSPILL_WAIT_SECONDS", WAIT)


def this_process() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = "an unnamed user"
    return f"process {os.getpid()} of {user} on {socket.gethostname()}"


class Wait:
    """One wait for one store."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._limit = wait_limit()
        self._began = self._since = time.monotonic()
        self._holder: str | None = None
        self._told = False

    def held_by(self, holder: str) -> None:
        """Note that the lock is still taken, and raise if that has lasted too long."""
        now = time.monotonic()
        if holder != self._holder:
            self._holder, self._since = holder, now
        if now - self._since >= self._limit or now - self._began >= TURNS * self._limit:
            raise BusyError(
                f"Gave up after {now - self._began:.0f} s of waiting for the store at {self._address}, which is held "
                f"by {holder}. Try again when that has ended, or set MONOSPILL_WAIT_SECONDS to wait longer."
            )
        if now - self._began >= QUIET_WAIT and not self._told:
            self._told = True
            notify(f"Waiting for another user of the store at {self._address}, for up to {self._limit:g} s: {holder}.")
