"""A machine on which Ladybug does not load, and a Ladybug that crashes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import ladybug
import pytest

from graphstore import DamageError, Store
from graphstore.reader import Reader
from tests.repository.towns import write_town

SCRIPT = """
import sys
from monospill.cli import main

for arguments in (["load", "study.toml"], ["test", "study.toml", "--no-store", "--draws", "9"]):
    sys.argv[1:] = arguments
    try:
        main()
    except SystemExit as ended:
        print("exit", ended.code or 0)
"""


def without_ladybug(folder, script):
    paths = os.pathsep.join([str(folder / "site"), str(Path(__file__).parents[2])])
    environment = os.environ | {"PYTHONPATH": paths}
    return subprocess.run([sys.executable, "-c", script], cwd=folder, env=environment, capture_output=True, text=True)


def test_without_openssl_the_message_is_ours_and_files_can_still_be_tested(tmp_path):
    # The real package, whose native part fails as it does when the system cannot link it.
    package = tmp_path / "site" / "ladybug"
    shutil.copytree(Path(ladybug.__file__).parent, package, ignore=shutil.ignore_patterns("_lbug.*", "__pycache__"))
    (package / "_lbug.py").write_text("raise ImportError('libssl.so.3: cannot open shared object file')")
    write_town(tmp_path, size=60)
    done = without_ladybug(tmp_path, SCRIPT)
    assert [line for line in done.stdout.splitlines() if line.startswith("exit")] == ["exit 1", "exit 0"]
    assert all(words in done.stderr for words in ("needs OpenSSL 3 (libssl.so.3", "--no-store", "Neo4j"))
    assert "C API" not in done.stderr
    assert not (tmp_path / ".monospill").exists()


def test_without_the_package_a_reader_is_told_too_and_neo4j_works(neo4j_store, tmp_path):
    Store(tmp_path / "store").write(lambda _: None)
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "ladybug.py").write_text("raise ModuleNotFoundError(\"No module named 'ladybug'\")")
    write_town(tmp_path, size=60)
    done = without_ladybug(
        tmp_path,
        f"import monospill\nprint(monospill.Repository({neo4j_store!r}).load('study.toml').name)\n"
        "monospill.Repository('store').studies()",
    )
    assert done.stdout == "town\n"
    assert "Ladybug, is not installed" in done.stderr.splitlines()[-1]


def test_a_crash_of_the_library_is_an_error_and_the_next_read_works(tmp_path):
    graph = Store(tmp_path)
    graph.write(lambda _: None)

    def crash(session):
        helper = session.helper()
        session.helper = lambda: helper
        helper._process.kill()
        session.rows("RETURN 1")

    with pytest.raises(DamageError, match=r"Ladybug crashed.*monospill verify"):
        graph._engine.read(crash)
    assert graph.read(Reader.studies) == []
