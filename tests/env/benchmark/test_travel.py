"""A run verifies elsewhere, grows, tries failures again, and never scores stale code or a cheat in silence."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from edgecache_env.benchmark.fresh import fall_half_width
from helpers import ROOT, read_csv

SMALL = ["run", "EdgeCache-Small-v0", "--set", "slots=10"]


def edgecache(*words, cwd, **variables):
    """In a process of its own, since these tests edit modules."""
    environment = {key: value for key, value in os.environ.items() if key != "EDGECACHE_DATA"} | variables
    command = [sys.executable, "-m", "edgecache_env", *map(str, words)]
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert "Traceback" not in done.stderr
    return done.returncode, done.stdout + done.stderr


def write_policy(folder, weight):
    """Its weight lies two imports deep, the second made while it plays."""
    (folder / "mine.py").write_text("import rule\n\ndef act(seen):\n    return rule.scores(seen)\n")
    (folder / "rule.py").write_text("def scores(seen):\n    import knob\n    return knob.W * seen['cell_demand']\n")
    (folder / "knob.py").write_text(f"W = {weight}\n")
    os.utime(folder / "knob.py", (1e9, 1e9))  # To cached bytecode, an edit of the same length is then no edit.


def mean_score(folder):
    return np.mean([float(row["delay_saved"]) for row in read_csv(folder / "episodes.csv")])


def test_a_changed_module_at_any_depth_stops_a_resume_and_fails_verify(tmp_path):
    write_policy(tmp_path, 1)
    run = [*SMALL, "--policy", "mine:act", "--out", "run"]
    assert edgecache(*run, "--seeds", 1, cwd=tmp_path)[0] == 0
    (entry,) = json.loads((tmp_path / "run/manifest.json").read_text())["scenarios"][SMALL[1]]["policies"]
    assert set(entry["sources"]) == {"../mine.py", "../rule.py", "../knob.py"}
    write_policy(tmp_path, 0)
    for words, expected in (([*run, "--seeds", 2], 2), (["verify", "run"], 1)):
        status, text = edgecache(*words, cwd=tmp_path)
        assert (status, "knob.py has changed" in text) == (expected, True)
    assert len(read_csv(tmp_path / "run/episodes.csv")) == 1


@pytest.mark.slow
def test_standing_workers_score_the_code_as_it_is_now(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1, "threads_per_worker": 1}
    with distributed.LocalCluster(**local) as cluster:
        for weight in (1, 0):
            write_policy(tmp_path, weight)
            run = [*SMALL, "--policy", "mine:act", "--seeds", 1, "--scheduler", cluster.scheduler_address]
            assert edgecache(*run, "--out", weight, cwd=tmp_path)[0] == 0
    assert mean_score(tmp_path / "1") > 0 == mean_score(tmp_path / "0")


def test_failed_episodes_are_tried_again_and_a_policy_with_no_score_may_be_mended(tmp_path):
    write_policy(tmp_path, "1 / 0")
    run = [*SMALL, "--policy", "lru", "--policy", "mine:act", "--seeds", 2, "--out", "run"]
    assert edgecache(*run, cwd=tmp_path)[0] == 1
    before = read_csv(tmp_path / "run/episodes.csv")
    write_policy(tmp_path, 1)
    assert edgecache(*run, cwd=tmp_path)[0] == 0
    after = read_csv(tmp_path / "run/episodes.csv")
    assert (after[:2], [row["failure"] for row in after]) == (before[:2], [""] * 4)


def test_more_policies_and_seeds_extend_a_run_and_fewer_lose_nothing(tmp_path):
    def rows_after(*words, out="run"):
        assert edgecache(*SMALL, *words, "--out", out, cwd=tmp_path)[0] == 0
        return read_csv(tmp_path / out / "episodes.csv")

    first = rows_after("--policy", "x=lru", "--seeds", 2)
    grown = rows_after("--policy", "random", "--seeds", 3)
    at_once = rows_after("--policy", "x=lru", "--policy", "random", "--seeds", 3, out="once")
    assert grown[:2] == first
    assert [row | {"decision_ms": 0} for row in grown] == [row | {"decision_ms": 0} for row in at_once]
    assert rows_after("--policy", "x=lru", "--seeds", 1) == grown
    status, text = edgecache(*SMALL, "--policy", "x=fifo", "--out", "run", cwd=tmp_path)
    assert (status, "'x' was another policy" in text) == (2, True)


@pytest.mark.slow
def test_a_run_verifies_wherever_it_and_its_files_have_gone(tmp_path):
    home, away, data = (tmp_path / name for name in ("home", "away", "data"))
    home.mkdir()
    write_policy(home, 1)
    (home / "trace.txt").write_text("a\nb\na\n" * 9)
    run = ["run", "EdgeCache-Single-v0", "--trace", "trace.txt", "--policy", "mine:act", "--seeds", 1, "--out", "run"]
    assert edgecache(*run, cwd=home)[0] == 0
    assert str(tmp_path) not in (home / "run/manifest.json").read_text()
    home.rename(away)
    assert edgecache("verify", "away/run", cwd=tmp_path)[0] == 0

    (data / "sets").mkdir(parents=True)
    shutil.move(away / "run", tmp_path / "run")
    shutil.move(away / "trace.txt", data / "sets")
    (away / "trace.txt").write_text("another\nfile\n")
    status, text = edgecache("verify", "../run", cwd=away)
    assert (status, "trace.txt is missing" in text) == (1, True)
    assert edgecache("verify", "../run", cwd=away, EDGECACHE_DATA=str(data))[0] == 0


@pytest.mark.slow
def test_version_1s_absolute_paths_are_found_by_name_and_hash(tmp_path):
    pytest.importorskip("torch")
    study = shutil.copytree(ROOT / "tests/released/0.1.0", tmp_path / "study")
    manifest = study / "run/manifest.json"
    manifest.write_text(manifest.read_text().replace("/tmp/study", "/nowhere/study"))
    assert edgecache("verify", "study/run", cwd=tmp_path) == (
        0,
        "Verified: replayed 40 of 40 rows; checked all inputs and sums.\n",
    )


@pytest.mark.slow
def test_fresh_episodes_name_a_cheat_and_pass_honest_entries(tmp_path):
    path = {"PYTHONPATH": str(ROOT / "tests")}
    scenario = [
        "run",
        "EdgeCache-Single-v0",
        "--set",
        "slots=40",
        "--set",
        "fetch_cost=0",
        "--seeds",
        3,
        "--out",
        "run",
    ]
    fresh = ["verify", "run", "--fresh", "--sample", 1, "--sample-seed", 0]
    honest = [f"--policy={name}" for name in ("lru", "random", "most-popular@oracle", "rivals:favorites")]
    assert edgecache(*scenario, *honest, cwd=tmp_path, **path)[0] == 0
    status, text = edgecache(*fresh, cwd=tmp_path, **path)
    assert (status, "No entry that was checked loses its lead" in text) == (0, True)

    assert edgecache(*scenario, "--policy=rivals:Cheat", "--policy=rivals:QuietCheat", cwd=tmp_path, **path)[0] == 0
    status, text = edgecache(*fresh, cwd=tmp_path, **path)
    named = [line for line in text.splitlines() if line.startswith("scenario")]
    assert (status, len(named)) == (1, 2)
    assert "'rivals:Cheat': it fails on new episodes" in named[0]
    assert "'rivals:QuietCheat': its lead over lru falls" in named[1]


def test_fresh_says_that_it_cannot_check_a_trace(tmp_path):
    Path(tmp_path, "trace.txt").write_text("a\nb\na\n" * 9)
    run = ["run", "EdgeCache-Single-v0", "--trace", "trace.txt", "--policy", "lru", "--seeds", 1, "--out", "run"]
    assert edgecache(*run, cwd=tmp_path)[0] == 0
    status, text = edgecache("verify", "run", "--fresh", cwd=tmp_path)
    assert (status, "cannot check" in text, "No entry" in text) == (0, True, False)


def test_the_interval_of_a_fall_misses_once_in_a_thousand():
    leads = np.random.default_rng(0).normal(size=(30_000, 22))
    misses = sum(abs(row[:2].mean() - row[2:].mean()) > fall_half_width(2, row[2:]) for row in leads)
    assert 15 <= misses <= 48  # the 99.8% range of a Poisson count of mean 30


def test_verify_accepts_a_module_loaded_in_another_scenario_but_not_one_never_loaded(tmp_path):
    (tmp_path / "for_few_cells.py").write_text("WEIGHT = 2\n")
    (tmp_path / "stranger.py").write_text("WEIGHT = 3\n")
    (tmp_path / "choosy.py").write_text(
        "import os\n"
        "def act(observation):\n"
        "    if len(observation['placement']) < 5:\n"
        "        __import__(os.environ.get('HELPER', 'for_few_cells'))\n"
        "    return observation['cell_demand']\n"
    )
    for more in ([], ["EdgeCache-v0"]):
        assert edgecache(*SMALL, *more, "--seeds=1", "--policy=choosy:act", "--out=run", cwd=tmp_path)[0] == 0
    assert edgecache("verify", "run", cwd=tmp_path)[0] == 0
    status, text = edgecache("verify", "run", cwd=tmp_path, HELPER="stranger")
    assert (status, "stranger.py, which it did not run with" in text) == (1, True)
