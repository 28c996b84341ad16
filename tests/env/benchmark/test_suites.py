"""The suites, their official boards, and runs of an earlier suite beside them."""

import json
import shutil

import pytest

from edgecache_env.benchmark.manifest import Manifest
from edgecache_env.benchmark.plan import plan_suite
from edgecache_env.benchmark.suites import SUITES
from edgecache_env.policies.names import registered_policies
from edgecache_env.reports.board import boards_of
from edgecache_env.reports.merging import merge_runs
from edgecache_env.reports.overall import overall
from edgecache_env.reports.summary import scenario_tables
from edgecache_env.seeds import TEST_SEEDS
from helpers import ROOT

OFFICIAL = {
    "core-v1": ROOT / "docs/core-v1",
    "standard-v2": ROOT / "docs/leaderboard",
    "shift-v1": ROOT / "docs/shift-v1",
}
FIRST_BOARD = ROOT / "tests/released/0.1.0/standard-v1"


def boards(*folders):
    merged = merge_runs(folders)
    return boards_of(merged.manifest.scenarios, merged.rows, suite=merged.manifest.suite)


@pytest.mark.boards
def test_the_second_suite_has_the_first_suites_episodes_and_five_more_ids():
    first, second = Manifest.load(FIRST_BOARD).scenarios, SUITES["standard-v2"]
    for suite in (SUITES["standard-v1"], second):
        assert {name: suite.seeds(name) for name in first} == {name: stage.seeds for name, stage in first.items()}
    added = ("Streets", "Spectrum", "Video", "Movies", "Web")
    assert set(second.episodes) - set(first) == {f"EdgeCache-{name}-v0" for name in added}


@pytest.mark.boards
def test_the_first_suite_still_plans_its_released_board():
    pytest.importorskip("torch")
    saved, planned = Manifest.load(FIRST_BOARD), plan_suite("standard-v1")
    for name, stage in planned.scenarios.items():
        stage.has_earlier_sizes = True  # It matters only to a rolling catalog.
        for entry, then in zip(stage.policies, saved.scenarios[name].policies, strict=True):
            assert then.options.keys() <= entry.options.keys()
            entry.given, entry.options = None, then.options  # Version 1 lacks the first, and tuning has gone on.
    assert saved.scenarios == planned.scenarios
    assert json.loads((FIRST_BOARD / "manifest.json").read_text())["format_version"] == 1


@pytest.mark.parametrize("suite", OFFICIAL)
@pytest.mark.boards
def test_an_official_board_is_the_whole_suite_with_todays_policies(suite, data):
    pytest.importorskip("torch")
    saved, planned = Manifest.load(OFFICIAL[suite]), plan_suite(suite)
    assert list(saved.scenarios) == list(planned.scenarios)
    for name, stage in planned.scenarios.items():
        for entry in stage.policies + saved.scenarios[name].policies:
            for option in ("follows_objective", "checks_sizes"):  # They change nothing on an id. Older rows lack them.
                entry.options.pop(option, None)
        for policies in (stage.policies, saved.scenarios[name].policies):
            policies.sort(key=lambda entry: (entry.label, entry.run))  # A board lists last those that joined it last.
        assert (saved.scenarios[name].episodes(), saved.scenarios[name].policies) == (stage.episodes(), stage.policies)
    assert all(key.seed in TEST_SEEDS for key in saved.rows())
    assert ".." not in (OFFICIAL[suite] / "manifest.json").read_text()


@pytest.mark.parametrize("suite", OFFICIAL)
@pytest.mark.boards
def test_every_policy_is_on_an_official_board_and_met_the_budget(suite):
    found = boards(OFFICIAL[suite])
    left_out = set(registered_policies()) - {label for board in found for label in board.labels(False)}
    cannot_play = {"wolpertinger"} if suite == "core-v1" else {"item-neighbors", "sequence-net"}
    assert left_out == {"exhaustive", *cannot_play}
    for board in found:
        assert board.failures == {}
        times = {label: board.measure(label, "decision_ms").mean() for label in board.ranked}
        assert {label: ms for label, ms in times.items() if ms > (500 if "Large" in board.name else 50)} == {}


def test_the_core_suite_has_the_seeds_that_its_ids_have_elsewhere():
    core = SUITES["core-v1"]
    for env_id in ("EdgeCache-v0", "EdgeCache-Streets-v0", "EdgeCache-Video-v0"):
        assert core.seeds(env_id) == SUITES["standard-v2"].seeds(env_id)
    assert core.seeds("EdgeCache-Viewers-v0") == list(TEST_SEEDS[:20])


@pytest.mark.boards
def test_the_core_board_ranks_each_id_by_its_objective_and_has_no_overall_rank():
    found = boards(OFFICIAL["core-v1"])
    assert [board.metric.column for board in found] == ["delay_saved"] * 3 + ["hit_ratio"]
    assert overall(found[:3], "core-v1") is None


@pytest.mark.parametrize("suite", ["core-v1", "standard-v2"])
@pytest.mark.boards
def test_streets_table_has_foresight_and_the_constant_action_above_mappo(suite):
    (streets,) = [board for board in boards(OFFICIAL[suite]) if "Streets" in board.name]
    lines = [row[:2] for row in next(scenario_tables(streets)).rows]
    names = [name for _, name in lines]
    assert lines[0] == ["–", "foresight (yardstick)"]
    assert names.index("fixed-downloads") < names.index("mappo (per cell)")


@pytest.mark.boards
def test_the_overall_rank_counts_chens_setting_once():
    found = boards(OFFICIAL["standard-v2"])
    for board in found:
        board.stage.policies = [entry for entry in board.stage.policies if entry.label in ("lru", "random")]
    ranked = overall(found, "standard-v2").table
    without = overall([board for board in found if "Congested" not in board.name], None).table
    assert (ranked.title, ranked.rows) == ("Over 12 scenarios", without.rows)
    assert ranked.rows != overall(found, None).table.rows
    assert "EdgeCache-Congested-v0" in ranked.note


@pytest.mark.boards
def test_a_run_of_the_first_suite_joins_the_board_outside_the_overall_rank(edgecache, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(OFFICIAL["standard-v2"], "docs/leaderboard")
    (tmp_path / "my_module.py").write_text("def MyPolicy(observation):\n    return observation['placement']\n")
    assert edgecache(*["run", "--suite", "standard-v1", "--policy", "my_module:MyPolicy", "--out", "mine"])[0] == 0
    assert edgecache(*["report", "mine", "docs/leaderboard"])[0] == 0
    title, ranked, *sections = (tmp_path / "mine/report.md").read_text().split("\n## ")
    entrant = r"my\_module:MyPolicy"  # It never holds a file, and so shares the line of `empty`.
    assert {text.partition("\n")[0] for text in sections if f"= {entrant} |" in text} == {
        *SUITES["standard-v1"].episodes
    }
    assert ("standard-v2" in title, f" {entrant} |" in ranked, entrant in ranked.splitlines()[-1]) == (
        True,
        False,
        True,
    )


@pytest.mark.boards
def test_the_first_board_joins_too_and_keeps_the_baselines_that_have_changed_apart():
    (then, *_), (now, *_), (both, *_) = (
        boards(*folders)
        for folders in ([FIRST_BOARD], [OFFICIAL["standard-v2"]], [FIRST_BOARD, OFFICIAL["standard-v2"]])
    )
    assert both.measure("ftpl (standard-v1)").mean() == then.measure("ftpl").mean() != now.measure("ftpl").mean()
    assert both.measure("ftpl").mean() == now.measure("ftpl").mean()
    assert both.measure("lru").mean() == pytest.approx(then.measure("lru").mean(), rel=1e-6)


@pytest.mark.boards
def test_other_suites_do_not_merge(edgecache, tmp_path):
    status, text = edgecache("report", *OFFICIAL.values(), "--out", tmp_path)
    assert (status, "another suite" in text) == (2, True)


@pytest.mark.boards
def test_without_the_traces_a_suite_says_what_to_download_before_it_starts(edgecache, tmp_path, monkeypatch):
    monkeypatch.delenv("EDGECACHE_DATA", raising=False)
    advice = "edgecache download iqiyi movietweetings-100k web12"
    status, text = edgecache("run", "--suite", "standard-v2", "--policy", "lru", "--out", tmp_path / "mine")
    assert (status, advice in text, (tmp_path / "mine").exists()) == (2, True, False)
    status, text = edgecache("verify", OFFICIAL["shift-v1"], "--sample", 1)
    assert (status, advice in text) == (2, True)
    assert edgecache("run", "EdgeCache-Small-v0", "--suite", "standard-v2", "--policy", "empty")[0] == 0


def test_a_run_on_a_public_trace_verifies_wherever_that_is_kept(edgecache, data, tmp_path, monkeypatch):
    ids = ["EdgeCache-Movies-v0", "EdgeCache-Small-v0"]
    assert edgecache("run", *ids, "--suite", "standard-v2", "--policy", "empty", "--out", tmp_path / "run")[0] == 0
    stored = json.loads((tmp_path / "run/manifest.json").read_text())["scenarios"][ids[0]]["settings"]["trace"]
    assert stored == "movietweetings-100k/ratings.dat"
    shutil.copytree(data / "movietweetings-100k", tmp_path / "elsewhere/movietweetings-100k")
    monkeypatch.setenv("EDGECACHE_DATA", str(tmp_path / "elsewhere"))
    assert "replayed 30 of 30 rows" in edgecache("verify", tmp_path / "run")[1]
    monkeypatch.delenv("EDGECACHE_DATA")
    status, text = edgecache("verify", tmp_path / "run", "--no-traces")
    assert (status, f"Not checked: {ids[0]}." in text, "replayed 20 of 20 rows" in text) == (0, True, True)


def test_no_traces_still_checks_a_trace_id_that_was_given_another_trace(edgecache, tmp_path):
    (tmp_path / "mine.txt").write_text("\n".join(str(number % 7) for number in range(400)))
    run = ["run", "EdgeCache-Web-v0", "--trace", tmp_path / "mine.txt", "--set=slots=5", "--set=warmup_slots=0"]
    assert edgecache(*run, "--seeds=1", "--policy=lru", "--out", tmp_path / "run")[0] == 0
    assert "replayed 1 of 1 rows" in edgecache("verify", tmp_path / "run", "--no-traces")[1]


def test_no_traces_leaves_out_a_sweep_on_a_public_trace(edgecache, data, tmp_path, monkeypatch):
    run = ["run", "EdgeCache-Small-v0", "EdgeCache-Movies-v0", "--sweep=capacity=1", "--seeds=1", "--policy=empty"]
    assert edgecache(*run, "--out", tmp_path)[0] == 0
    monkeypatch.delenv("EDGECACHE_DATA")
    status, text = edgecache("verify", tmp_path, "--no-traces")
    assert (status, "Not checked: EdgeCache-Movies-v0 capacity=1." in text) == (0, True)
