"""The package as it is installed, and the shape of its code. `make lint` checks the layers of its imports."""

import ast
import inspect
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import grimp
import networkx
import pytest

import monospill

ROOT = Path(__file__).parents[1]
PACKAGES = ("analysis", "graphstore", "monospill", "partition")


def test_no_files_import_each_other_in_a_circle():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = networkx.DiGraph((a, b) for a in graph.modules for b in graph.find_modules_directly_imported_by(a))
    assert [circle for circle in networkx.strongly_connected_components(imports) if len(circle) > 1] == []


def test_no_two_classes_have_one_name():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for name in PACKAGES for path in (ROOT / name).rglob("*.py")]
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_everything_public_documents_its_parameters_and_has_an_example(tmp_path):
    things = [getattr(monospill, name) for name in monospill.__all__ if name != "__version__"]
    things = [thing for thing in things if not (inspect.isclass(thing) and issubclass(thing, BaseException))]
    assert [thing for thing in things if ">>>" not in thing.__doc__] == []
    classes = [*filter(inspect.isclass, things), type(monospill.Repository(tmp_path).jobs)]
    functions = [member for owner in classes for name, member in inspect.getmembers(owner) if name[0] != "_"]
    for function in filter(inspect.isroutine, [*things, *functions]):
        if function.__module__.startswith("monospill"):
            own = inspect.signature(inspect.unwrap(function)).parameters.keys() - {"self", "cls"}
            assert [name for name in own if name not in function.__doc__] == [], function


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_a_wheel_built_from_the_git_url_runs_the_demo_elsewhere(tmp_path):
    def run(*arguments, **environment):
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=os.environ | environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    run("-m", "pip", "install", "--no-deps", "--no-build-isolation", "--target", "site", f"git+{ROOT.as_uri()}")
    site = str(tmp_path / "site")
    assert run("-c", "import monospill; print(monospill.__file__)", PYTHONPATH=site).startswith(site)
    assert "harvest: rises" in run(str(Path(site, "bin", "monospill")), "demo", PYTHONPATH=site)
    assert "<svg" in (tmp_path / "report.html").read_text() or "<img" in (tmp_path / "report.html").read_text()
