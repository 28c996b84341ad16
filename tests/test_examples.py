"""Each example does what it says."""

import runpy
import shutil
import sys

import pandas as pd
import pytest

from helpers import ROOT, read_csv

EXAMPLES = ROOT / "examples"


def run(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_first_steps():
    found = run("first_steps")
    assert (found["requests"], found["lead"].low > 0) == (200 * 64, True)


@pytest.mark.slow
@pytest.mark.boards
def test_own_policy_joins_the_official_board(edgecache, tmp_path, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    suite = ["EdgeCache-v0", "--suite", "standard-v2"]
    assert edgecache("run", *suite, "--policy", "own_policy:LocalFavorites", "--out", tmp_path)[0] == 0
    assert edgecache("report", tmp_path, "../docs/leaderboard")[0] == 0
    flagship = (tmp_path / "report.md").read_text().partition("## EdgeCache-v0")[2]
    assert flagship.index("fetch-aware-greedy") < flagship.index("LocalFavorites") < flagship.index("| lru")


@pytest.mark.slow
def test_train_sb3():
    pytest.importorskip("stable_baselines3")
    found = run("train_sb3")
    assert found["trained"].minus(found["greedy"]).low > 0


def test_torch_loop():
    pytest.importorskip("torch")
    rewards = run("torch_loop")["mean_rewards"]
    assert min(rewards[-3:]) > rewards[0] + 0.02


@pytest.mark.slow
def test_a_users_learner_trains_resumes_and_is_scored_under_a_twist_that_drops_copies(edgecache, tmp_path, monkeypatch):
    pytest.importorskip("torch")
    for name in ("learn_from_copies.py", "twists/stale.py"):
        shutil.copy(EXAMPLES / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    problem = ["--twist", "stale:Stale,lifetime=8", "--set", "slots=60"]
    training = [
        "train",
        "learn_from_copies:CopyLearner",
        *problem,
        "--steps",
        4000,
        "--checkpoints",
        2,
        "--out",
        "agent",
    ]
    for _ in range(2):
        assert edgecache(*training, "--validation-episodes", 2)[0] == 0
        assert [row["steps"] for row in read_csv(tmp_path / "agent/curve.csv")[:3]] == ["2000", "4000", "0"]

    assert edgecache("run", *problem, "--policy", "mine=agent", "--policy", "lru", "--seeds", 3, "--out", "run")[0] == 0
    scores = pd.read_csv("run/episodes.csv").pivot_table("delay_saved", "seed", "policy")
    assert (scores["mine"] > scores["lru"]).all()
    assert edgecache("verify", "run")[0] == 0
    with (tmp_path / "learn_from_copies.py").open("a") as module:
        module.write("NOISE = 0\n")
    assert "has changed" in edgecache("run", *problem, "--policy", "mine=agent", "--seeds", 4, "--out", "run")[1]


def test_one_agent_a_cell():
    pytest.importorskip("pettingzoo")
    found = run("one_agent_a_cell")
    assert found["mindful"] > 1.5 * found["selfish"] > 0


def test_own_data(data, tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(data)
    monkeypatch.setattr(sys, "argv", ["own_data.py", shutil.copy(EXAMPLES / "berlin.toml", tmp_path)])
    found = run("own_data")
    assert (found["scenario"].cells, found["scenario"].files) == (21, 1000)
    assert found["results"]["lfu"].minus(found["results"]["random"]).low > 0


def test_own_world():
    results = run("own_world")["results"]
    assert results["most-popular"].minus(results["lfu"]).low > 0


def test_plain_arrays():
    found = run("plain_arrays")
    assert (found["placement"].tolist(), found["blocking"]) == ([[0, 1, 0], [1, 0, 0]], 0)


def test_own_predictor():
    found = run("own_predictor")
    assert found["mine"].minus(found["lru"]).low > 0.03


@pytest.mark.slow
def test_learn_to_evict(data):
    pytest.importorskip("stable_baselines3")
    results = run("learn_to_evict")["results"]
    assert results["DQN"].part == "test"
    assert results["DQN"].minus(results["random eviction"], "hit_ratio").low > 0


def test_own_viewer_model(data):
    found = run("own_viewer_model")
    assert found["mine"].minus(found["popularity"]).low > 0


@pytest.mark.slow
def test_a_users_learner_is_federated(edgecache, tmp_path, monkeypatch):
    pytest.importorskip("torch")
    shutil.copy(EXAMPLES / "federate.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    training = ["train", "federate:NextRequests", "--env", "EdgeCache-Small-v0", "--steps", 400, "--checkpoints", 1]
    assert edgecache(*training, "--federation", "average", "--rounds", 20, "--out", "shared")[0] == 0
    policies = ["--policy", "mine=shared", "--policy", "lru"]
    assert edgecache("run", "EdgeCache-Small-v0", *policies, "--seeds", 3, "--out", "run")[0] == 0
    scores = pd.read_csv("run/episodes.csv").pivot_table("delay_saved", "seed", "policy")
    assert (scores["mine"] > scores["lru"]).all()
