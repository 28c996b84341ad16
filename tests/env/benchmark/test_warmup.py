"""The flag on a policy that times its fetches to the end of the warm-up."""

import contextlib
import csv
import shutil

import numpy as np
import pytest

from edgecache_env import evaluate
from edgecache_env.benchmark.manifest import Key, Manifest
from edgecache_env.benchmark.results import read_rows
from edgecache_env.benchmark.slots import MEASURED
from edgecache_env.benchmark.warmup import FLAGGED_JUMP, warmup_jump
from edgecache_env.cli import main
from edgecache_env.reports.board import Board
from helpers import read_csv

SMALL = "EdgeCache-Small-v0"
FLAG = "Fetching jumps at the end of the warm-up, where it is not scored: timed ("
UNCHECKED = "not checked for one"
RUN = ["run", SMALL, "--set=slots=30", "--set=warmup_slots=9", "--policy=lru"]
TIMED = '''
import numpy as np

class Timed:
    """Holds nothing until the last slot of the warm-up, and from then on the first files."""

    def __init__(self, scenario):
        self.warmup_slots = scenario.warmup_slots

    def reset(self, seed=None):
        self.slot = 0

    def act(self, observation):
        self.slot += 1
        if self.slot == self.warmup_slots:
            return np.ones_like(observation["placement"])
        return observation["placement"]
'''


def jump_of(fetches, warmup_slots=15, slots=65):
    """The jump of an episode with these seconds of fetching, by slot. Its scored delay without caches is 2,000 s."""
    values = np.zeros((slots, len(MEASURED)))
    values[:, MEASURED.index("no_cache_delay")] = 2000 / (slots - warmup_slots)
    for slot, seconds in fetches.items():
        values[slot, MEASURED.index("fetch_delay")] = seconds
    return warmup_jump(values, warmup_slots)


@pytest.mark.parametrize(
    ("fetches", "expected"),
    [
        pytest.param({14: 24, 7: 2, 40: 3}, 8, id="against a later slot"),
        pytest.param({14: 24, 7: 4, 40: 3}, 6, id="against an earlier slot"),
        pytest.param({14: 24}, 24, id="against 0.05% of 2,000 s"),
        pytest.param({0: 50, 4: 50, 14: 24, 40: 3}, 8, id="the first filling hides nothing"),
        pytest.param({10: 4, 11: 4, 12: 4, 13: 4, 14: 4, 40: 2}, 10, id="spread over five slots"),
        pytest.param(dict.fromkeys(range(65), 2) | {14: 24}, 12, id="on top of steady fetching"),
        pytest.param(dict.fromkeys(range(65), 2), 1, id="steady fetching"),
        pytest.param(dict.fromkeys(range(0, 65, 14), 24), 1, id="a period that ends in the last slot"),
        pytest.param({14: 0.5}, 0.5, id="a stray fetch"),
        pytest.param({15: 24}, 0, id="in the first scored slot"),
    ],
)
def test_the_jump_is_the_end_of_the_warmup_over_the_busiest_other_stretch(fetches, expected):
    assert jump_of(fetches) == pytest.approx(expected)


def test_fewer_scored_slots_than_a_stretch_count_as_one_stretch():
    assert jump_of({10: 24, 15: 1, 16: 2}, slots=17) == pytest.approx(8)


@pytest.mark.parametrize("warmup_slots", [0, 1, 2])
def test_a_warmup_of_under_three_slots_has_no_jump(warmup_slots):
    assert jump_of({0: 24, 1: 24}, warmup_slots) is None


@pytest.mark.parametrize("period", [12, 14])
def test_a_planner_whose_period_ends_with_the_warmup_is_not_flagged(period):
    result = evaluate("most-popular", SMALL, 3, options={"period": period}, slots=60, warmup_slots=15)
    assert result.slot_table().query(f"slot == {period}")["fetch_delay"].sum() > 0
    assert result.episode_table()["warmup_jump"].mean() < FLAGGED_JUMP


@pytest.fixture(scope="module")
def timed_run(tmp_path_factory):
    """A folder with the module `timing`, and in `run` a run of its policy and of lru."""
    folder = tmp_path_factory.mktemp("timed")
    (folder / "timing.py").write_text(TIMED)
    with contextlib.chdir(folder), pytest.raises(SystemExit, match="0"):
        main([*RUN, "--policy=timed=timing:Timed", "--seeds=2", "--out=run"])
    return folder


def test_run_and_report_flag_a_timed_policy_and_it_still_verifies(timed_run, edgecache, monkeypatch):
    monkeypatch.chdir(timed_run)
    status, printed = edgecache(*RUN, "--policy=timed=timing:Timed", "--seeds=2", "--out=run")
    assert status == 0
    assert FLAG in " ".join(printed.split())
    assert "lru (" not in printed
    assert UNCHECKED not in printed
    assert edgecache("report", "run")[0] == 0
    assert FLAG in (timed_run / "run/report.md").read_text("utf-8")
    assert edgecache("verify", "run")[0] == 0


def test_one_timed_training_run_is_not_averaged_away(timed_run):
    stage = Manifest.load(timed_run / "run").scenarios[SMALL]
    rows = read_rows(timed_run / "run")
    stage.policies.append(stage.entries_of("lru")[0].model_copy(update={"run": 1}))
    for seed, jump in enumerate([4.0, 8.0]):
        rows[Key(SMALL, "lru", 1, seed)] = rows[Key(SMALL, "lru", 0, seed)] | {"warmup_jump": jump}
    assert Board(SMALL, stage, rows).warmup_jump("lru") == 6


@pytest.mark.slow
def test_a_run_stored_without_the_jump_merges_resumes_and_verifies(timed_run, edgecache, monkeypatch):
    monkeypatch.chdir(timed_run)
    earlier = shutil.copytree(timed_run / "run", timed_run / "earlier")
    rows = read_csv(earlier / "episodes.csv")
    with (earlier / "episodes.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, [name for name in rows[0] if name != "warmup_jump"], extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)

    assert edgecache("report", "earlier")[0] == 0
    assert f"{UNCHECKED}: 2 of 2 policies" in (earlier / "report.md").read_text("utf-8")
    assert edgecache("report", "earlier", "run")[0] == 0

    status, printed = edgecache(*RUN, "--seeds=3", "--out=earlier")
    assert status == 0
    assert FLAG in " ".join(printed.split())
    assert {row["seed"] for row in read_csv(earlier / "episodes.csv") if row["warmup_jump"]} == {"2"}
    assert edgecache("verify", "earlier")[0] == 0
