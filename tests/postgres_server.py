"""A throwaway PostgreSQL on loopback, from the programs of Debian's or conda-forge's package."""

import os
import secrets
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.neo4j_server import Unavailable, free_port


@dataclass(frozen=True)
class Server:
    port: int
    password: str

    @property
    def address(self):
        return f"postgresql://owner@127.0.0.1:{self.port}/postgres"

    def run(self, statement):
        import psycopg

        with psycopg.connect(self.address, password=self.password, autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None


def programs():
    found = [*Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), *filter(None, [shutil.which("pg_ctl")])]
    if not found:
        raise Unavailable("pg_ctl is neither in /usr/lib/postgresql nor on the PATH")
    return Path(found[-1]).parent


@contextmanager
def running_server() -> Iterator[Server]:
    # The password has marks that mean something in an address.
    folder, server = programs(), Server(free_port(), f"p@ss/{secrets.token_hex(8)}:#")
    # PostgreSQL will not run as root, and another user cannot reach into pytest's own folders.
    user = "nobody" if os.name == "posix" and os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as home:
        Path(home, "password").write_text(server.password)
        if user:
            shutil.chown(home, user)
            shutil.chown(Path(home, "password"), user)

        def run(program, *arguments):
            subprocess.run(
                [folder / program, "-D", "data", *arguments], cwd=home, user=user, check=True, capture_output=True
            )

        run(
            "initdb",
            "-U",
            "owner",
            "--pwfile=password",
            "--auth=scram-sha-256",
            "--no-sync",
            "-E",
            "UTF8",
            "--no-locale",
        )
        with Path(home, "data", "postgresql.conf").open("a") as settings:
            settings.write(
                f"listen_addresses = '127.0.0.1'\nport = {server.port}\nunix_socket_directories = ''\nfsync = off\n"
            )
        run("pg_ctl", "-l", "log", "-w", "start")
        try:
            yield server
        finally:
            run("pg_ctl", "-m", "immediate", "-w", "stop")
