"""A run leaves no process behind, here or on a cluster."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

from edgecache_env.benchmark.execution import Machines
from edgecache_env.benchmark.plan import plan_run

psutil = pytest.importorskip("psutil")  # It comes with Dask.
pytestmark = pytest.mark.slow

SMALL = "EdgeCache-Small-v0"
POLICIES = """
import os, subprocess, sys, time
from pathlib import Path

def note(pid):
    Path({folder!r}, f"{{pid}}.pid").touch()

def quick(scenario):
    note(os.getpid())
    return lambda observation: observation["placement"]

def with_helper(scenario):
    note(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"]).pid)
    return quick(scenario)

episodes = []

def hangs_later(scenario):
    episodes.append(scenario)
    if len(episodes) > 1:
        time.sleep(120)
    return quick(scenario)

def slow(scenario):
    time.sleep(0.5)
    return quick(scenario)
"""


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("noting.py").write_text(POLICIES.format(folder=str(tmp_path)))
    yield
    sys.modules.pop("noting", None)


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1, "threads_per_worker": 1}
    with distributed.LocalCluster(**local) as cluster:
        yield cluster.scheduler_address


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def left_after(seconds):
    """The processes that the policies noted, and that do not end within this time."""
    pids = [int(path.stem) for path in Path().glob("*.pid")]
    assert pids
    deadline = time.monotonic() + seconds
    while any(map(is_running, pids)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return list(filter(is_running, pids))


def rows_of(policy, machines):
    manifest = plan_run([SMALL], [policy], episodes=2, settings={"slots": 3})
    return machines.play(manifest, manifest.rows())


def test_a_local_run_ends_the_processes_that_its_policy_started():
    assert [row.get("failure") for _, row in rows_of("noting:with_helper", Machines())] == [None, None]
    assert left_after(seconds=3) == []


def test_a_finished_run_leaves_no_process_on_a_standing_cluster(scheduler):
    assert [row.get("failure") for _, row in rows_of("noting:with_helper", Machines(scheduler=scheduler))] == [None] * 2
    assert left_after(seconds=3) == []


def test_an_interrupted_run_ends_the_episode_that_the_cluster_is_playing(scheduler):
    rows = rows_of("noting:hangs_later", Machines(scheduler=scheduler))
    next(rows)
    rows.close()
    assert left_after(seconds=3) == []


def test_the_process_of_a_killed_run_ends_once_it_is_idle(scheduler):
    run = ["run", SMALL, "--set=slots=3", "--seeds=50", "--policy=noting:slow", "--scheduler", scheduler, "--out=run"]
    process = subprocess.Popen([sys.executable, "-m", "edgecache_env", *run])
    while not list(Path().glob("*.pid")):
        assert process.poll() is None
        time.sleep(0.05)
    process.kill()
    process.wait()
    assert left_after(seconds=40) == []
