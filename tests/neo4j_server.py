"""A throwaway Neo4j on loopback: a container where Docker answers, otherwise the same server from Maven."""

import os
import re
import secrets
import shutil
import socket
import subprocess
import time
from pathlib import Path

import neo4j
from filelock import FileLock

VERSION = "5.26.30"
LIGHT = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
"""Java's options for a server that does little: optimizing its code would cost more than it saves."""
POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>monospill</groupId><artifactId>test-server</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>org.neo4j</groupId><artifactId>neo4j</artifactId><version>{VERSION}</version></dependency>
  </dependencies>
</project>
"""


class Unavailable(Exception):
    pass


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    """Subclasses give `launch`, `kill` (as a crash would) and `stop`."""

    def __init__(self):
        self.port = free_port()
        self.address = f"bolt://127.0.0.1:{self.port}"
        self.password = secrets.token_hex(8)

    @property
    def environment(self):
        return {"NEO4J_USERNAME": "neo4j", "NEO4J_PASSWORD": self.password, "NEO4J_DATABASE": "neo4j"}

    def run(self, query, **parameters):
        with (
            neo4j.GraphDatabase.driver(
                self.address, auth=("neo4j", self.password), notifications_min_severity="OFF"
            ) as driver,
            driver.session() as session,
        ):
            return session.run(query, parameters).data()

    def start(self):
        self.launch()
        deadline = time.monotonic() + 240
        while True:
            try:
                return self.run("RETURN 1")
            except (neo4j.exceptions.DriverError, neo4j.exceptions.Neo4jError):
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.25)

    def clear(self):
        self.run("MATCH (n) CALL (n) { DETACH DELETE n } IN TRANSACTIONS OF 2000 ROWS")


class DockerServer(Server):
    def __init__(self):
        from testcontainers.community.neo4j import Neo4jContainer

        super().__init__()
        self.container = (
            Neo4jContainer(f"neo4j:{VERSION}-community", password=self.password)
            .with_env("NEO4J_dbms_usage__report_enabled", "false")
            .with_env("NEO4J_server_memory_heap_max__size", "2g")
        )
        # A fixed port, so that the address outlives a restart.
        self.container.ports = {7687: ("127.0.0.1", self.port)}
        self.created = False

    def launch(self):
        if self.created:
            self.container.get_wrapped_container().start()
        else:
            self.container.start()
            self.created = True

    def kill(self):
        self.container.get_wrapped_container().kill()
        self.container.get_wrapped_container().wait()

    def stop(self):
        if self.created:
            self.container.stop()


class JavaServer(Server):
    def __init__(self, home, options):
        super().__init__()
        self.home = home
        self.process = None
        self.java = ["java", "-Xmx2g", *options, "-cp", str(jars() / "*")]
        (home / "conf").mkdir(parents=True)
        settings = {
            "server.bolt.listen_address": f"127.0.0.1:{self.port}",
            "server.bolt.advertised_address": f"127.0.0.1:{self.port}",
            "server.http.enabled": "false",
            "server.memory.pagecache.size": "512m",
            "dbms.usage_report.enabled": "false",
            "db.tx_log.preallocate": "false",
            "db.transaction.monitor.check.interval": "200ms",
        }
        (home / "conf" / "neo4j.conf").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        subprocess.run(
            [*self.java, "org.neo4j.cli.AdminTool", "dbms", "set-initial-password", self.password],
            env=os.environ | {"NEO4J_HOME": str(home), "NEO4J_CONF": str(home / "conf")},
            check=True,
            capture_output=True,
        )

    def launch(self):
        entry = ["org.neo4j.server.CommunityEntryPoint", f"--home-dir={self.home}", f"--config-dir={self.home}/conf"]
        with (self.home / "output.log").open("a") as log:
            self.process = subprocess.Popen([*self.java, *entry], stdout=log, stderr=subprocess.STDOUT, cwd=self.home)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        if self.process:
            self.kill()
        shutil.rmtree(self.home, ignore_errors=True)


def jars():
    """Neo4j's jars, fetched once for each user."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "monospill" / f"neo4j-{VERSION}"
    cache.mkdir(parents=True, exist_ok=True)
    with FileLock(cache / "lock"):
        if not (cache / "lib").exists():
            if not shutil.which("mvn"):
                raise Unavailable("Docker does not answer, and Maven is not installed")
            (cache / "pom.xml").write_text(POM)
            command = ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=fetching"]
            fetched = subprocess.run(command, cwd=cache, capture_output=True, text=True)
            if fetched.returncode:
                raise Unavailable(f"Docker does not answer, and Maven could not fetch Neo4j: {fetched.stdout[-500:]}")
            (cache / "fetching").rename(cache / "lib")
    return cache / "lib"


def docker_answers():
    if not shutil.which("docker"):
        return False
    try:
        return subprocess.run(["docker", "info"], capture_output=True, timeout=20).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


def require_java():
    """macOS has a `java` that only says where to get one, and a version manager's may point nowhere."""
    try:
        answer = subprocess.run(["java", "-version"], capture_output=True, text=True, errors="replace", timeout=60)
    except FileNotFoundError:
        raise Unavailable("Docker does not answer, and Java 17 is not installed") from None
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Unavailable(f"Docker does not answer, and `java` does not work: {error}") from None
    said = (answer.stderr + answer.stdout).strip()
    version = re.search(r'version "(?:1\.)?(\d+)', said)
    if answer.returncode or not version:
        raise Unavailable(f"Docker does not answer, and `java` does not work: {said[:300]}")
    if int(version[1]) < 17:
        raise Unavailable(f"Docker does not answer, and Neo4j needs Java 17, not {version[1]}")


def new_server(home, java_options=()):
    """A server that has not been started. Its files, if it has any here, go in `home`."""
    if docker_answers():
        return DockerServer()
    require_java()
    return JavaServer(home, java_options)
