"""The package as it is installed, and the direction of its imports."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "analysis": set(),
    "partition": {"analysis"},
    "graphstore": {"analysis"},
    "monospill": {"analysis", "partition", "graphstore"},
}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    imported = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                imported |= {name.partition(".")[0] for name in names}
    assert imported & {*MAY_IMPORT, "tests", "benchmarks"} - {package} == MAY_IMPORT[package]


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
    assert "Combined (Fisher)" in run(str(Path(site, "bin", "monospill")), "demo", PYTHONPATH=site)
    assert "<svg" in (tmp_path / "report.html").read_text() or "<img" in (tmp_path / "report.html").read_text()
