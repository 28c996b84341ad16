"""`verify` and `report` take no stored value on trust."""

import json
import shutil

import pandas as pd
import pytest

from edgecache_env.benchmark.claims import false_claims
from edgecache_env.benchmark.manifest import Manifest
from edgecache_env.benchmark.plan import plan_run
from edgecache_env.benchmark.sweeps import Sweep
from edgecache_env.cli import main
from edgecache_env.errors import EdgeCacheError
from edgecache_env.reports.merging import merge_runs
from helpers import ROOT

SMALL = "EdgeCache-Small-v0"
SINGLE = "EdgeCache-Single-v0"


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    """A run with a policy, a yardstick, the bound and slots."""
    folder = tmp_path_factory.mktemp("honest")
    settings = ["--set=slots=6", "--set=warmup_slots=2"]
    with pytest.raises(SystemExit, match="0"):
        main(["run", SMALL, *settings, "--policy=lru", "--seeds=1", "--bound", "--keep-slots", "--out", str(folder)])
    return folder


@pytest.fixture
def copy(honest, tmp_path):
    return shutil.copytree(honest, tmp_path / "copy")


def set_field(path, column, value, line=0):
    table = pd.read_csv(path, dtype=object)
    table.loc[line, column] = value
    table.to_csv(path, index=False)


def edit_stage(folder, edit):
    path = folder / "manifest.json"
    manifest = json.loads(path.read_text())
    edit(manifest["scenarios"][SMALL])
    path.write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    ("column", "value", "slot", "cause"),
    [
        ("scored", "True", 0, "the column scored of slot 0 does not follow"),
        ("delay_saved", "0.99", 1, "the column delay_saved of slot 1 does not follow"),
        ("byte_hit_ratio", "", 3, "the column byte_hit_ratio of slot 3 does not follow"),
        ("hit_bytes", "1", 4, "the bytes of its slots do not give its row's byte_hit_ratio"),
    ],
)
def test_verify_names_a_slot_that_does_not_follow_without_replaying_it(copy, edgecache, column, value, slot, cause):
    set_field(copy / "slots.csv", column, value, line=slot)
    status, text = edgecache("verify", copy, "--sample", 1)
    assert (status, cause in text) == (1, True), text


def test_verify_names_slots_that_only_a_replay_can_tell_from_the_true_ones(copy, edgecache):
    table = pd.read_csv(copy / "slots.csv", dtype=object)
    table.loc[[2, 3], "slot"] = ["3", "2"]  # two scored slots of lru, swapped
    table.loc[6, "backhaul_bytes"] = str(int(table.loc[6, "backhaul_bytes"]) + 1)  # in the yardstick's warm-up
    table.to_csv(copy / "slots.csv", index=False)
    edit_stage(copy, lambda stage: stage.update(windows=1))
    status, text = edgecache("verify", copy)
    assert status == 1
    assert "policy 'lru', seed 0: the no_cache_delay of slot 2 is" in text
    assert "the backhaul_bytes of slot 0 is" in text
    assert "the manifest counts 1 windows, but its data has none" in text


@pytest.mark.parametrize("stated", [None, 3, 24])
def test_the_count_of_windows_must_be_the_traces(tmp_path, stated):
    (tmp_path / "trace.txt").write_text("a\nb\nc\n" * 40)
    manifest = plan_run([SINGLE], ["lru"], settings={"trace": str(tmp_path / "trace.txt"), "slots": 30})
    stage = manifest.scenarios[SINGLE]
    assert (stage.windows, list(false_claims(manifest))) == (120 // 30, [])
    stage.windows = stated
    (problem,) = false_claims(manifest)
    assert "but its data has 4" in problem


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda stage: stage.changes.update(capacity=9), "should be named 'EdgeCache-Small-v0 capacity=9'"),
        (lambda stage: stage.changes.pop("capacity"), "no value of the swept setting capacity"),
        (lambda stage: stage.changes.pop("slots"), "played with slots=6"),
        (lambda stage: stage.changes.update(slots=60), "played with slots=6"),
        (lambda stage: stage.changes.update(slots=-1), "give no scenario"),
        (lambda stage: setattr(stage, "source", "EdgeCache-v0"), "should be named"),
        (lambda stage: stage.seeds.append(0), "left out or repeated"),
        (lambda stage: stage.seeds.remove(1), "left out or repeated"),
        (lambda stage: stage.policies.append(stage.policies[0]), "run 0 of 'lru' is listed 2 times"),
        (lambda stage: setattr(stage.policies[-1], "label", "belady"), "is labeled 'belady'"),
    ],
)
def test_a_manifest_may_not_misstate_what_a_report_reads(edit, cause):
    manifest = plan_run([SMALL], ["lru"], episodes=3, settings={"slots": 6}, sweep=Sweep("capacity", [2]), bound=True)
    assert list(false_claims(manifest)) == []
    edit(*manifest.scenarios.values())
    assert cause in "\n".join(false_claims(manifest))


@pytest.mark.parametrize("name", ["0.1.0/standard-v1", "0.2.0/run", "0.2.0/hits", "0.2.0/varied"])
def test_a_released_manifest_makes_no_false_claim(name):
    assert list(false_claims(Manifest.load(ROOT / "tests/released" / name))) == []


@pytest.mark.parametrize(
    ("file", "line", "column", "value", "cause"),
    [
        ("episodes.csv", 0, "delay_saved", "0.01", "policy 'lru', seed 0: delay_saved is"),
        ("episodes.csv", 0, "failure", "it hung", r"it failed in only one \(it hung\)"),
        ("episodes.csv", 1, "p95_delay", "0.01", "p95_delay is"),  # a yardstick's
        ("bounds.csv", 0, "bound", "0.01", "policy 'bound', seed 0: bound is"),
        ("bounds.csv", 0, "bound", "", "bound is"),
        ("slots.csv", 0, "delay", "0.01", "the delay of slot 0 is"),
    ],
)
def test_runs_that_disagree_on_a_row_merge_in_neither_order(honest, copy, file, line, column, value, cause):
    set_field(copy / file, column, value, line)
    for folders in ([honest, copy], [copy, honest]):
        with pytest.raises(EdgeCacheError, match=f"disagree on .*{cause}"):
            merge_runs(folders)


def test_runs_that_count_other_windows_do_not_merge(honest, copy):
    edit_stage(copy, lambda stage: stage.update(windows=1))
    with pytest.raises(EdgeCacheError, match="counts other windows"):
        merge_runs([copy, honest])


def test_slots_that_are_not_their_rows_are_not_drawn_for_a_run_that_kept_none(honest, copy, tmp_path):
    without_slots = shutil.copytree(honest, tmp_path / "board", ignore=shutil.ignore_patterns("slots.csv"))
    set_field(copy / "slots.csv", "delay", "0.01", line=4)
    with pytest.raises(EdgeCacheError, match="the delay of its slots do not add up"):
        merge_runs([copy, without_slots])


def test_rows_that_differ_only_in_time_and_the_last_bits_merge(honest, copy):
    score = pd.read_csv(honest / "episodes.csv")["delay_saved"][0]
    set_field(copy / "episodes.csv", "delay_saved", str(score * (1 + 1e-9)))
    set_field(copy / "episodes.csv", "decision_ms", "123")
    first_row, *_ = merge_runs([copy, honest]).rows.values()
    assert first_row["decision_ms"] == 123


@pytest.mark.slow
def test_no_traces_verifies_a_run_that_kept_slots(edgecache, data, tmp_path):
    run = ["run", SMALL, "EdgeCache-Movies-v0", "--seeds=1", "--policy=empty", "--keep-slots"]
    assert edgecache(*run, "--out", tmp_path)[0] == 0
    status, text = edgecache("verify", tmp_path, "--no-traces")
    assert (status, "replayed 1 of 1 rows" in text) == (0, True), text
