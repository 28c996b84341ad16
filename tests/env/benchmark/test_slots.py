"""Episodes slot by slot: as DataFrames, and in a run's folder."""

import dataclasses
import json
import shutil

import numpy as np
import pandas as pd
import pytest

from edgecache_env import evaluate, make_policy
from edgecache_env.cli import main
from helpers import make, read_csv

SMALL = "EdgeCache-Small-v0"
# So few requests that some slots have none.
SETTINGS = {"slots": 12, "warmup_slots": 3, "request_probability": 0.08, "size_spread": 0.5}
RUN = ["run", SMALL, *(f"--set={key}={value}" for key, value in SETTINGS.items()), "--policy=+1=lru", "--seeds=3"]


def test_the_slot_table_is_what_stepping_by_hand_gives():
    table, env = evaluate("lru", SMALL, [5], **SETTINGS).slot_table(), make(SMALL, **SETTINGS)
    policy, observation = make_policy("lru", env), env.reset(seed=5)[0]
    assert (len(table), set(table["seed"]), 0 < (table["requests"] == 0).sum() < 6) == (12, {5}, True)
    for slot, row in table.iterrows():
        observation, *_, info = env.step(policy.act(observation))
        delays = env.deliveries().delay
        assert (row["slot"], row["scored"], dict(row[list(info)])) == (slot, slot >= 3, info)
        metrics = row[["mean_delay", "p95_delay", "hit_ratio", "delay_saved"]].to_numpy(float)
        if len(delays):
            saved = 1 - (info["delay"] + info["fetch_delay"]) / info["no_cache_delay"]
            assert metrics == pytest.approx(
                [delays.mean(), np.percentile(delays, 95), info["local_hits"] / len(delays), saved]
            )
        else:
            assert np.isnan(metrics).all()


def test_the_scored_slots_add_up_to_the_episode_table():
    result = evaluate("lru", SMALL, 3, **SETTINGS)
    episodes, sums = result.episode_table().set_index("seed"), result.slot_table().query("scored").groupby("seed").sum()
    columns = ["requests", "local_hits", "delay", "no_cache_delay", "backhaul_bytes"]
    np.testing.assert_allclose(sums[columns], episodes[columns])
    np.testing.assert_allclose(sums["hit_bytes"] / sums["requested_bytes"], episodes["byte_hit_ratio"])
    assert result.estimate("backhaul").value == pytest.approx(episodes["backhaul_bytes"].mean() / 1e9)
    assert json.dumps(dataclasses.asdict(result.episodes[0]))


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept")
    with pytest.raises(SystemExit, match="0"):
        main([*RUN, "--keep-slots", "--metric", "hit_ratio", "--out", str(folder)])
    return folder


def test_a_run_keeps_the_same_table_and_draws_it(kept):
    saved, expected = pd.read_csv(kept / "slots.csv"), evaluate("lru", SMALL, 3, **SETTINGS).slot_table()
    pd.testing.assert_frame_equal(saved[expected.columns], expected)
    assert set(saved["policy"]) == {"'+1"}
    drawn = pd.read_csv(kept / "over-time.csv").set_index("slot")["hit ratio"]
    np.testing.assert_allclose(drawn, expected.groupby("slot")["hit_ratio"].mean().dropna())
    assert (kept / "over-time.pdf").read_bytes().startswith(b"%PDF")


def test_a_long_episode_is_drawn_in_runs_of_slots(edgecache, tmp_path):
    run = ["run", SMALL, "--set=slots=149", "--policy=lru", "--seeds=2", "--keep-slots", "--out", tmp_path]
    assert edgecache(*run)[0] == 0
    slots = pd.read_csv(tmp_path / "slots.csv")
    groups = slots.groupby([slots["slot"] // 3, "seed"])
    for metric, column, expected in (
        ("mean_delay", "mean delay (s)", groups["delay"].sum() / groups["requests"].sum()),
        ("backhaul", "backhaul (MB a slot)", groups["backhaul_bytes"].mean() / 1e6),
    ):
        assert edgecache("report", tmp_path, "--metric", metric)[0] == 0
        drawn = pd.read_csv(tmp_path / "over-time.csv")
        np.testing.assert_allclose(drawn[column], expected.groupby(level=0).mean())
        assert drawn["slot"].tolist() == [*range(1, 147, 3), 147.5]


def test_slots_that_a_crash_cut_short_are_played_again(kept, edgecache, tmp_path):
    folder = shutil.copytree(kept, tmp_path / "run")
    (folder / "slots.csv").write_bytes((kept / "slots.csv").read_bytes()[:-400])
    assert edgecache(*RUN, "--out", folder)[0] == 0
    for name in ("slots.csv", "episodes.csv"):
        assert (folder / name).read_bytes() == (kept / name).read_bytes()


def test_slots_can_be_added_to_a_finished_run_and_overwrite_nothing(kept, edgecache, tmp_path):
    assert (edgecache(*RUN, "--out", tmp_path)[0], (tmp_path / "slots.csv").exists()) == (0, False)
    before = read_csv(tmp_path / "episodes.csv")
    (tmp_path / "slots.csv").write_text("mine")
    assert "slots.csv from something else" in edgecache(*RUN, "--keep-slots", "--out", tmp_path)[1]
    (tmp_path / "slots.csv").unlink()
    assert edgecache(*RUN, "--keep-slots", "--out", tmp_path)[0] == 0
    assert (read_csv(tmp_path / "episodes.csv"), read_csv(tmp_path / "slots.csv")) == (
        before,
        read_csv(kept / "slots.csv"),
    )
    assert "give --out" in edgecache(*RUN, "--keep-slots")[1]


@pytest.mark.parametrize(("value", "status", "cause"), [(9, 1, "local_hits of its slots do not"), ("x", 2, "line 6")])
def test_verify_names_an_edited_slot(kept, edgecache, tmp_path, value, status, cause):
    folder = shutil.copytree(kept, tmp_path / "run")
    table = pd.read_csv(folder / "slots.csv", dtype=object)
    table.loc[4, "local_hits"] = value
    table.to_csv(folder / "slots.csv", index=False)
    found, text = edgecache("verify", folder, "--sample", 1)
    assert (found, cause in text) == (status, True)


@pytest.mark.parametrize(
    ("edit", "status", "cause"),
    [
        (lambda text: text.replace("\n", "\r"), 0, "Verified"),
        (lambda text: text.rstrip(), 0, "Verified"),
        (lambda text: text.rstrip().rpartition("\n")[0], 1, "seed 2: some of its slots are missing"),
        (lambda text: text.replace("'+1", "other", 1), 2, "line 2: the run has no slot 0 of"),
        (lambda text: text.replace(",0,0,11,", ",0,0,12,"), 2, "line 13: the run has no slot 12 of"),
        (lambda text: text + text.splitlines()[1], 2, "line 38: a second row for slot 0 of"),
    ],
)
def test_no_slot_of_a_file_saved_again_is_dropped_in_silence(kept, edgecache, tmp_path, edit, status, cause):
    folder = shutil.copytree(kept, tmp_path / "run")
    (folder / "slots.csv").write_text(edit((kept / "slots.csv").read_text()), newline="")
    found, text = edgecache("verify", folder, "--sample", 1)
    assert (found, cause in text) == (status, True), text
