"""Other systems than the developer's: narrow encodings, cmd.exe, little memory, an old Python and a broken Java."""

import io
import os
import re
import shutil
import signal
import subprocess
import sys

import pytest
import typer
from hypothesis import example, given, settings
from hypothesis import strategies as st

from monospill import cli
from monospill.inference.parallel import run_tasks
from monospill.shell import command_line
from tests import neo4j_server
from tests.dependencies import ROOT
from tests.towns import write_town

needs_sh = pytest.mark.skipif(os.name == "nt", reason="it needs a POSIX shell")


def printed_in(encoding, monkeypatch, *arguments):
    written = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written, encoding, write_through=True))
    monkeypatch.setattr(sys, "argv", ["monospill", *arguments])
    with pytest.raises(SystemExit) as ended:
        cli.main()
    assert not ended.value.code
    return written.getvalue().decode(encoding)


def command_names(command, *path):
    yield path
    for name, child in getattr(command, "commands", {}).items():
        yield from command_names(child, *path, name)


@pytest.mark.uses("typer")
@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_every_help_prints_in_a_code_page(encoding, monkeypatch):
    for path in command_names(typer.main.get_command(cli.app)):
        assert "Usage: monospill" in printed_in(encoding, monkeypatch, *path, "--help")


def test_letters_that_a_code_page_lacks_are_spelled_out(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("load", write_town(tmp_path))
    for form in ([], ["--csv"]):
        assert "é\\u6751" in printed_in("cp1252", monkeypatch, "query", "RETURN 'é村' AS place", *form)


def after_cmd(line):
    """What cmd.exe hands to a program: it expands variables everywhere, and reads its operators outside quotes."""
    assert not re.search(r"%\w+%|[\r\n]", line)
    handed, quoted, letters = "", False, iter(line)
    for letter in letters:
        quoted ^= letter == '"'
        assert quoted or letter not in "&|<>()"
        handed += next(letters) if letter == "^" and not quoted else letter
    return handed


def windows_arguments(line):
    """The words that Microsoft's C runtime, and so Python, makes of a command line."""
    words, quoted, begun = [], False, False
    while line:
        slashes, rest = re.match(r"(\\*)(.*)", line, re.DOTALL).groups()
        if line[0] in " \t" and not quoted:
            begun, line = False, line[1:]
            continue
        if not begun:
            words.append("")
            begun = True
        if not rest.startswith('"'):
            text, line = line[0], line[1:]
        elif len(slashes) % 2:
            text, line = slashes[1::2] + '"', rest[1:]
        elif quoted and rest.startswith('""'):
            text, line = slashes[1::2] + '"', rest[2:]
        else:
            text, line, quoted = slashes[1::2], rest[1:], not quoted
        words[-1] += text
    return words


WORDS = st.lists(st.text("ab é\t\\\"'%^&|<>()$`*;,=~#", max_size=8), min_size=1, max_size=4)


@given(WORDS)
@example(["C:\\My data\\", "%PATH%", "", 'say "a & b"', '\\"'])
@settings(max_examples=300, derandomize=True, database=None, deadline=None)
def test_words_come_through_cmd_unchanged(words):
    assert windows_arguments(after_cmd(command_line(words, windows=True))) == words


def test_commands_for_cmd_read_as_one_would_type_them():
    words = ["monospill", "test", "C:\\data\\study.toml", "--plan", "my plan.json", "--eligible-query", "a\r\nb", 3]
    typed = 'monospill test C:\\data\\study.toml --plan "my plan.json" --eligible-query "a b" 3'
    assert command_line(words, windows=True) == typed


@needs_sh
@given(WORDS)
@example(["two\nlines", "$HOME", ""])
@settings(max_examples=30, derandomize=True, database=None, deadline=None)
def test_words_come_through_sh_unchanged(words):
    line = command_line(["printf", "%s\\0", *words], windows=False)
    assert subprocess.run(["sh", "-c", line], capture_output=True).stdout.decode().split("\0")[:-1] == words


@pytest.mark.uses("joblib")
@pytest.mark.parametrize(
    ("workers", "killed", "said"),
    [(1, False, "Out of memory"), (2, False, "Out of memory"), pytest.param(2, True, "was killed", marks=needs_sh)],
)
def test_fewer_workers_are_advised_only_where_there_were_several(workers, killed, said, command_line, monkeypatch):
    def task(shared, number):
        if killed:
            os.kill(os.getpid(), signal.SIGKILL)
        raise MemoryError

    monkeypatch.setattr(cli, "app", lambda prog_name: run_tasks(task, None, range(4), workers, None, ""))
    code, _, err = command_line()
    assert (code, said in err, "fewer --workers" in err) == (1, True, workers > 1)


def program(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(script)
    path.chmod(0o755)
    return path


@needs_sh
@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("#!/bin/sh\necho 'Unable to locate a Java Runtime.' >&2; exit 1", "does not work: Unable to locate"),
        ("not a program", "does not work"),
        ("#!/bin/sh\necho 'openjdk version \"1.8.0_392\"' >&2", "needs Java 17, not 8"),
    ],
)
def test_a_java_that_cannot_run_neo4j_is_a_reason_to_skip(script, reason, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(program(tmp_path / "java", script).parent))
    with pytest.raises(neo4j_server.Unavailable, match=reason):
        neo4j_server.new_server(tmp_path)


@needs_sh
@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_make_refuses_an_old_python_and_replaces_what_one_left(tmp_path):
    def make(python):
        # With no index to install from, it stops once the environment is made.
        environment = {"PATH": os.environ["PATH"], "PIP_NO_INDEX": "1", "PIP_CONFIG_FILE": os.devnull}
        command = ["make", "--file", ROOT / "Makefile", f"PYTHON={python}"]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    (tmp_path / "pyproject.toml").touch()
    old = f"#!{sys.executable}\nimport sys\nsys.version_info = (3, 9, 0)\nexec(sys.argv[2])"
    assert "needs Python 3.11 or later" in make(program(tmp_path / "old", old)).stderr
    assert not (tmp_path / ".venv").exists()

    left = program(tmp_path / ".venv" / "bin" / "python", "#!/bin/sh\necho Python 3.9.0")
    make(sys.executable)
    assert subprocess.check_output([left, "-V"]) == subprocess.check_output([sys.executable, "-V"])
