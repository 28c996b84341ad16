"""Runs are the same anywhere, survive faults, and can be verified."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from edgecache_env import evaluate
from edgecache_env.support.files import sole_writer
from helpers import ROOT, read_csv

SMALL = ["EdgeCache-Small-v0", "--set", "slots=10"]
RUN = ["run", *SMALL, "--policy", "random", "--policy", "rivals:dawdles", "--policy", "lru", "--seeds", "12"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT / "tests")}


def scores(folder):
    return [
        {name: value for name, value in row.items() if name != "decision_ms"}
        for row in read_csv(folder / "episodes.csv")
    ]


def start(*arguments, **options):
    return subprocess.Popen([sys.executable, "-m", "edgecache_env", *map(str, arguments)], env=ENVIRONMENT, **options)


def wait_for_rows(process, folder, count):
    while not (folder / "episodes.csv").exists() or (folder / "episodes.csv").read_text().count("\n") <= count:
        assert process.poll() is None
        time.sleep(0.01)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    assert start(*RUN, "--out", folder).wait() == 0
    return folder


def test_two_jobs_give_the_same_rows_as_one(whole, edgecache, tmp_path):
    assert edgecache(*RUN, "--jobs", 2, "--out", tmp_path)[0] == 0
    assert scores(tmp_path) == scores(whole)
    assert len(scores(whole)) == 36


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_rows(whole, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 2, "threads_per_worker": 1}
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        process = start(*RUN, "--scheduler", cluster.scheduler_address, "--out", tmp_path)
        wait_for_rows(process, tmp_path, 3)
        os.kill(victim, signal.SIGKILL)
        assert len(read_csv(tmp_path / "episodes.csv")) < 36
        assert process.wait() == 0
    assert scores(tmp_path) == scores(whole)


def test_a_killed_run_resumes_with_no_row_lost_or_doubled(whole, edgecache, tmp_path):
    process = start(*RUN, "--out", tmp_path)
    wait_for_rows(process, tmp_path, 26)  # into the slow policy's, which are played last
    process.kill()
    process.wait()
    saved = read_csv(tmp_path / "episodes.csv")
    assert len(saved) < 36
    assert edgecache(*RUN, "--out", tmp_path)[0] == 0
    resumed = read_csv(tmp_path / "episodes.csv")
    assert [row for row in saved if row not in resumed] == []  # Even their times: they were not played again.
    assert scores(tmp_path) == scores(whole)


def test_a_run_that_fills_the_disk_says_so_and_resumes(whole, edgecache, tmp_path):
    most_bytes = (whole / "manifest.json").stat().st_size + 100  # enough for the manifest, but not for all the rows

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    process = start(*RUN, "--out", tmp_path, preexec_fn=limit_files, stderr=subprocess.PIPE, text=True)
    message = process.communicate()[1]
    assert (process.returncode, "File too large" in message, "Traceback" in message) == (2, True, False)
    assert (tmp_path / "episodes.csv").stat().st_size == most_bytes
    assert edgecache(*RUN, "--out", tmp_path)[0] == 0
    assert scores(tmp_path) == scores(whole)


def test_a_different_run_and_a_second_writer_are_refused(whole, edgecache):
    before = (whole / "episodes.csv").read_bytes()
    status, text = edgecache(*RUN, "--set", "capacity=3", "--out", whole)
    assert (status, "holds a different run" in text) == (2, True)
    with sole_writer(whole):
        assert edgecache(*RUN, "--out", whole) == (2, f"Error: Another process is writing to {whole}.\n")
    assert (whole / "episodes.csv").read_bytes() == before


def test_a_failing_policy_is_recorded_and_the_others_go_on(edgecache, tmp_path):
    reasons = {
        "raises": "RuntimeError: no luck",
        "misshapen": "shape (3,)",
        "hangs": "time limit of 2 s",
        "crashes": "status 7",
    }
    policies = [f"--policy=rivals:{name}" for name in (*reasons, "favorites")]
    status, text = edgecache("run", *SMALL, *policies, "--seeds", 1, "--time-limit", 2, "--out", tmp_path)
    *failed, played = read_csv(tmp_path / "episodes.csv")
    assert status == 1
    for row, reason in zip(failed, reasons.values(), strict=True):
        assert (reason in row["failure"], reason in text, row["delay_saved"]) == (True, True, "")
    assert float(played["delay_saved"]) == evaluate("rivals:favorites", "EdgeCache-Small-v0", 1, slots=10).delay_saved


def test_each_point_of_a_sweep_equals_its_own_run(edgecache, tmp_path):
    assert (
        edgecache("run", *SMALL, "--policy", "lru", "--sweep", "capacity=4,1", "--seeds", 3, "--out", tmp_path)[0] == 0
    )
    points = {
        row["capacity"]: (row["delay saved"], row["low"], row["high"]) for row in read_csv(tmp_path / "sweep.csv")
    }
    alone = {str(n): evaluate("lru", "EdgeCache-Small-v0", 3, slots=10, capacity=n).score for n in (1, 4)}
    assert {capacity: tuple(map(float, point)) for capacity, point in points.items()} == alone
    assert (tmp_path / "sweep.png").stat().st_size > 5000


def test_a_sweep_starts_one_process_for_each_users_policy_and_one_for_ours(edgecache, monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *words, **more: started.append(words) or start(*words, **more))
    run = ["run", "EdgeCache-Small-v0", "--set=slots=3", "--sweep=capacity=1,2,3", "--seeds=1"]
    assert edgecache(*run, "--policy=lru", "--policy=rivals:restless", "--policy=random")[0] == 0
    assert sum("edgecache_env.benchmark.worker" in words[0] for words in started) == 2


def test_ties_oracles_and_the_bound_are_shown_as_such(edgecache):
    policies = ["lru", "twin=lru", "empty", "most-popular@oracle"]
    _, text = edgecache("run", *SMALL, *(f"--policy={name}" for name in policies), "--seeds", 4, "--bound")
    ranks = {words[1]: words[0] for words in map(str.split, text.splitlines()) if len(words) > 3}
    assert [ranks[name] for name in ("lru", "twin", "empty", "most-popular@oracle")] == ["=1", "=1", "3", "1"]
    assert text.index("empty") < text.index("with true popularity") < text.index("@oracle") < text.index("upper bound")


def test_a_policy_that_sees_the_future_is_flagged(edgecache):
    scenario = ["EdgeCache-Single-v0", "--set", "slots=10", "--set", "fetch_cost=0", "--seeds", 3, "--bound"]
    assert (
        "seeing the future: rivals:Cheat."
        in edgecache("run", *scenario, "--policy", "rivals:Cheat", "--policy", "lru")[1]
    )


def test_on_a_trace_the_interval_is_over_windows_and_says_how_few(edgecache, data):
    trace = ["--trace", data / "movietweetings-100k/ratings.dat", "--set", "files=50"]
    assert "only 7 windows" in edgecache("run", *trace, "--policy", "empty", "--seeds", 9)[1]


def edited(whole, tmp_path, change):
    folder = shutil.copytree(whole, tmp_path / "edited")
    rows = [line.split(",") for line in (folder / "episodes.csv").read_text().splitlines()]
    change(rows, rows[0].index)
    (folder / "episodes.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    return folder


def test_verify_passes_a_true_run(whole, edgecache):
    assert edgecache("verify", whole) == (
        0,
        "Verified: replayed 36 of 36 rows; checked all inputs and sums.\n",
    )


def test_verify_names_an_edited_score_even_outside_its_sample(whole, edgecache, tmp_path):
    folder = edited(whole, tmp_path, lambda rows, column: rows[27].__setitem__(column("delay_saved"), "0.9"))
    status, text = edgecache("verify", folder, "--sample", 1)
    assert (status, "policy 'lru', seed 2:" in text) == (1, True)


def test_verify_names_a_row_forged_consistently_and_one_removed(whole, edgecache, tmp_path):
    def forge(rows, column):
        rows[1][column("seed") + 1 :] = rows[2][column("seed") + 1 :]
        del rows[-1]

    status, text = edgecache("verify", edited(whole, tmp_path, forge))
    assert status == 1
    assert "policy 'random', seed 0: delay_saved is" in text
    assert "policy 'lru', seed 11: the row is missing" in text


def test_verify_names_a_changed_trace_or_policy(edgecache, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("trace.txt").write_text("a\nb\na\n" * 9)
    Path("entrant.py").write_text("def act(observation):\n    return observation['cell_demand']\n")
    assert (
        edgecache("run", "EdgeCache-Single-v0", "--trace", "trace.txt", "--policy", "entrant:act", "--out", "run")[0]
        == 0
    )
    assert edgecache("verify", "run")[0] == 0
    for name in ("trace.txt", "entrant.py"):
        Path(name).write_text(Path(name).read_text() + "pass\n")
    status, text = edgecache("verify", "run")
    assert (status, "trace.txt has changed" in text, "entrant:act has changed" in text) == (1, True, True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("{", "not JSON"), ('{"format_version": 99}', "version 99"), ('{"format_version": 1}', "damaged")],
)
def test_a_bad_manifest_is_named(edgecache, tmp_path, text, cause):
    (tmp_path / "manifest.json").write_text(text)
    status, printed = edgecache("verify", tmp_path)
    assert (status, cause in printed) == (2, True)
