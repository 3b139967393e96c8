"""Power studies, and work that runs on several processes."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from monospill import InputError, monotone_test, power
from monospill.inference.parallel import run_tasks
from tests.towns import town, town_of, town_table, write_town

QUICK = {"replications": 12, "draws": 99}


def rates(result, test):
    return result.to_frame().query("test == @test")["power"].tolist()


def test_size_and_power_without_any_data():
    study = town_of(town_table().drop(columns=["z", "y"]), treatment=None, outcomes=None)
    result = power(
        study, effect=[0, 1], method=["modules", "switch"], combine=["fisher", "cauchy", "trend"], replications=60
    )
    frame = result.to_frame()
    tests = ["modules, dim, fisher", "modules, dim, cauchy", "switch, dim, trend", "OLS", "recentred regression"]
    assert frame["test"].tolist() == tests * 2
    assert (frame.query("effect == 0")["power"] < 0.17).all()
    assert (frame.query("effect == 1")["power"] > 0.9).all()
    plain_error = np.sqrt(frame["power"] * (1 - frame["power"]) / 60)
    assert frame["error"].tolist() == pytest.approx(plain_error.tolist(), abs=0.01)
    assert (frame["error"] > 0).all()
    assert frame["contrast_0"].iloc[5] > 0.9
    assert result.plot().axes


def test_confounding_misleads_ols_and_not_the_exact_test():
    result = power(
        town(), dgp=["dgp3", "dgp4"], effect=0, theta=0.5, radius=0.1, shape=20, scale=0.001, replications=60
    )
    assert min(rates(result, "OLS")) > 0.15 > max(rates(result, "modules, dim, fisher"))


def test_dgp2_bends():
    frame = power(town(), dgp="dgp2", effect=-1, **QUICK).to_frame()
    assert frame.loc[0, ["contrast_0", "contrast_1"]].tolist() == [1, 0]


def test_a_function_sees_the_units_in_the_order_of_the_table():
    units = town_table().sample(frac=1, random_state=0)

    def falling(treatment, level, effect, rng):
        assert not treatment[units["p"] == 0].any()
        return rng.normal(size=len(level)) - effect * level

    result = power(town_of(units), dgp=falling, effect=2, null="increasing", **QUICK)
    assert result.to_frame()["power"].tolist() == [1, 1, 1]


def test_calibration_matches_the_moments_of_unexposed_units():
    units = town_table().assign(count=np.random.default_rng(0).gamma(3, 2, 1200))
    assert power(town_of(units), calibrate="count", replications=1).gamma == pytest.approx((3, 2), rel=0.2)


def test_other_designs_and_their_approximation():
    rng, units = np.random.default_rng(0), town_table()
    matrix = {"kind": "matrix", "assignments": rng.random((200, 1200)) < units["p"].to_numpy()}
    assert rates(power(town(design=matrix), effect=2, replications=4), "biclique, dim, bonferroni") == [1]
    blocked = town(design={"kind": "complete", "block": "block"})
    assert rates(power(blocked, effect=2, approximate=True, **QUICK), "modules, dim, fisher") == [1]


@pytest.mark.parametrize(
    "options",
    [
        {"theta": 1},
        {"radius": 1},
        {"calibrate": "p", "shape": 1},
        {"resolution": 1},
        {"weights": [1, 1]},
        {"bounds": 0.9},
    ],
    ids=str,
)
def test_no_option_is_ignored(options):
    with pytest.raises(InputError, match="would be ignored"):
        power(town(), **options)


def everything(**where):
    study = town([0, 0.2, 0.3])
    tests = [monotone_test(study, plans=7, aggregate=rule, draws=99, **where).to_dict() for rule in ("median", "best")]
    return tests, power(study, effect=0.3, **QUICK, **where).to_dict()


def test_results_do_not_depend_on_the_workers():
    assert everything(workers=2) == everything(workers=3) == everything()


def test_replications_do_not_repeat_each_other():
    seen = set()

    def remember(treatment, level, effect, rng):
        seen.update([treatment.tobytes(), rng.random()])
        return rng.normal(size=len(level))

    power(town(), dgp=remember, effect=0, **QUICK)
    assert len(seen) == 2 * QUICK["replications"]


@pytest.fixture
def cluster(tmp_path):
    from distributed import LocalCluster

    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings, local_directory=str(tmp_path), silence_logs=50) as running:
        yield running.scheduler_address


def test_dask_gives_the_same_results_even_when_a_worker_is_lost(cluster, tmp_path):
    assert everything(scheduler=cluster) == everything()

    def square(marker, number):
        if number == 5 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return number**2

    assert run_tasks(square, tmp_path / "died", range(20), 1, cluster, "") == [number**2 for number in range(20)]
    assert (tmp_path / "died").exists()


def test_the_study_is_sent_once():
    class Counted:
        sent = 0

        def __reduce__(self):
            Counted.sent += 1
            return int, ()

    assert run_tasks(max, Counted(), range(50), 2, None, "") == list(range(50))
    assert Counted.sent == 1


@pytest.mark.skipif(sys.platform == "win32", reason="it signals a process group")
def test_ctrl_c_stops_cleanly(tmp_path):
    import psutil

    command = [sys.executable, "-m", "monospill", "power", write_town(tmp_path), "--no-store", "--workers", "2"]
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    process = subprocess.Popen(
        [*command, "--replications", "1000000"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=os.environ | {"TMPDIR": str(scratch)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    children = []
    while process.poll() is None and sum(child.cpu_times().user > 1.5 for child in children) < 2:
        time.sleep(0.2)
        children = psutil.Process(process.pid).children()
    os.killpg(process.pid, signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, timeout=5)[1])
    assert not list(scratch.glob("monospill-*"))
