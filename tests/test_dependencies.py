"""Each dependency at work in the product. `.ci/run` runs the tests marked `uses` on the lowest versions too."""

import ast
import zoneinfo
from datetime import UTC, datetime
from pathlib import Path

import pytest

from monospill import Repository, monotone_test, power
from monospill.jobs.schedule import next_time
from monospill.progress import SHOWN, progress
from tests.dependencies import FOLDERS, ROOT, requirements
from tests.towns import town, write_town

METHODS = ("modules", "biclique", "switch")


def test_every_dependency_has_a_floor_and_a_test_of_its_use():
    used = {name for names in FOLDERS.values() for name in names}
    for path in (ROOT / "tests").rglob("test_*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "pytest.mark.uses":
                used.update(map(ast.literal_eval, node.args))
    assert used == set(requirements())
    assert [name for name, found in requirements().items() if ">=" not in str(found.specifier)] == []


@pytest.mark.parametrize(
    ("system", "machine", "kernel", "python", "wheel"),
    [
        ("linux", "x86_64", "#1 SMP PREEMPT_DYNAMIC Debian 6.1.0-1", "3.11", True),
        ("linux", "aarch64", "#1 SMP", "3.14", True),
        ("linux", "x86_64", "#1 SMP", "3.15", False),
        ("linux", "ppc64le", "#1 SMP", "3.12", False),
        ("win32", "AMD64", "10.0.22631", "3.13", True),
        ("win32", "x86", "10.0.19045", "3.13", False),
        ("darwin", "arm64", "Darwin Kernel Version 24.1.0: root:xnu-11215", "3.13", True),
        ("darwin", "x86_64", "Darwin Kernel Version 25.0.0: root:xnu-12377", "3.13", True),
        ("darwin", "arm64", "Darwin Kernel Version 23.6.0: root:xnu-10063", "3.13", False),
        ("darwin", "x86_64", "Darwin Kernel Version 19.6.0: root:xnu-6153", "3.11", False),
        ("freebsd14", "amd64", "FreeBSD 14.1-RELEASE", "3.11", False),
    ],
)
def test_ladybug_is_required_only_where_it_has_a_wheel(system, machine, kernel, python, wheel):
    found = {"sys_platform": system, "platform_machine": machine, "platform_version": kernel, "python_version": python}
    assert requirements()["ladybug"].marker.evaluate(found | {"implementation_name": "cpython"}) is wheel


@pytest.mark.uses("numpy", "scipy")
@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_a_plain_rise_and_bounds_it(method):
    result = monotone_test(town([0, 3, 6]), method=method, draws=500, bounds=0.95)
    assert result.p_value < 0.01


@pytest.mark.uses("filelock", "ladybug", "neo4j", "neo4j-rust-ext")
def test_a_run_comes_back_from_each_engine(store):
    study = town([0, 1, 2])
    with Repository(store) as repository:
        stored = repository.load(study)
        assert repository.test(stored, draws=200).p_value == monotone_test(study, draws=200).p_value
        assert len(repository.runs()) == 1


@pytest.mark.uses("jinja2", "matplotlib", "pillow", "typer")
def test_the_command_line_reports_a_run_with_pictures(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "--draws" in command("test", "--help")
    assert "--no-such" in command("test", "--no-such", code=2)
    command("test", write_town(tmp_path), "--draws", 200, "--statistic", "dim", "--statistic", "ipw", "--bounds", 0.9)
    command("report")
    assert "data:image/png" in Path("report.html").read_text(encoding="utf-8")


def rejections(**where):
    def noise(treatment, level, effect, rng):
        return effect * level + rng.normal(size=len(level))

    return power(town(), dgp=noise, effect=0.3, replications=6, draws=100, **where).to_frame().to_csv()


@pytest.mark.uses("cloudpickle", "joblib")
def test_workers_run_a_users_function():
    assert rejections(workers=2) == rejections()


@pytest.mark.uses("dask")
def test_a_dask_cluster_runs_a_users_function(tmp_path):
    from distributed import LocalCluster

    settings = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings, local_directory=str(tmp_path), silence_logs=50) as cluster:
        assert rejections(scheduler=cluster.scheduler_address) == rejections()


@pytest.mark.uses("cronsim", "tzdata")
def test_a_schedule_needs_no_time_zones_of_the_system():
    zoneinfo.reset_tzpath([])
    zoneinfo.ZoneInfo.clear_cache()
    try:
        due = next_time("0 6 * * MON", "America/Bogota", datetime(2025, 1, 1, tzinfo=UTC))
    finally:
        zoneinfo.reset_tzpath()
    assert due == datetime(2025, 1, 6, 11, tzinfo=UTC)


@pytest.mark.uses("cronsim")
def test_a_schedule_may_have_seconds():
    assert next_time("*/5 * * * * *", "UTC", datetime(2025, 1, 1, tzinfo=UTC)).second == 5


@pytest.mark.uses("rich")
def test_a_terminal_shows_progress(capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    token = SHOWN.set(True)
    try:
        with progress("Drawing") as advance:
            advance(0.5)
    finally:
        SHOWN.reset(token)
    assert "50%" in capsys.readouterr().err
