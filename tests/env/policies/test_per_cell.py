"""Policies that each run one cell get a score, see only their cell, and are marked."""

import numpy as np
import pytest

from edgecache_env import EdgeCacheError, evaluate, parallel_env
from helpers import read_csv

pytest.importorskip("pettingzoo")

SMALL = {"base": "EdgeCache-Small-v0", "slots": 15}


class Counting:
    """It has a memory, which cells must not share."""

    def reset(self, seed=None):
        self.counts = 0

    def act(self, seen):
        assert "request_files" not in seen
        self.counts = 0.5 * self.counts + seen["cell_demand"] * (1 - seen["held_nearby"])
        return self.counts


def idle(seen):
    return 0 * seen["cell_demand"]


def mixed(scenario):
    return {"cell_0": Counting, "cell_1": idle, "cell_2": Counting()}


def by_hand(acts, **options):
    env, sums = parallel_env(SMALL, **options), np.zeros(2)
    observations, _ = env.reset(seed=0)
    while env.agents:
        actions = {agent: act(observations[agent]) for agent, act in zip(env.agents, acts, strict=True)}
        observations, *_, infos = env.step(actions)
        sums += infos["cell_0"]["delay"] + infos["cell_0"]["fetch_delay"], infos["cell_0"]["no_cache_delay"]
    return pytest.approx(1 - sums[0] / sums[1])


def counting():
    policy = Counting()
    policy.reset()
    return policy.act


def test_one_policy_for_all_cells_or_one_for_each():
    alike, unlike = by_hand([counting() for _ in range(3)]), by_hand([counting(), idle, counting()])
    for policy in (Counting, Counting(), "test_per_cell:Counting"):
        assert evaluate(policy, parallel_env(SMALL, reward="marginal"), 1).delay_saved == alike
    assert evaluate("test_per_cell:Counting@per-cell", SMALL, 1).delay_saved == alike
    for env in (parallel_env(SMALL), SMALL):
        assert evaluate(mixed(None), env, 1).delay_saved == unlike


@pytest.mark.slow
def test_a_run_scores_marks_and_verifies_them(edgecache, tmp_path):
    policies = ["--policy", "team=test_per_cell:mixed@per-cell", "--policy", "lru"]
    status, text = edgecache("run", SMALL["base"], "--set", "slots=15", *policies, "--seeds", 1, "--out", tmp_path)
    assert (status, "team (per cell)" in text, "lru (per" in text) == (0, True, False)
    assert float(read_csv(tmp_path / "episodes.csv")[0]["delay_saved"]) == by_hand([counting(), idle, counting()])
    assert edgecache("verify", tmp_path)[0] == edgecache("report", tmp_path)[0] == 0
    assert "team (per cell)" in (tmp_path / "report.md").read_text()


@pytest.mark.parametrize("flat", [False, True])
def test_a_model_with_one_cells_spaces_is_known_by_them(flat, edgecache, tmp_path):
    sb3 = pytest.importorskip("stable_baselines3")
    import gymnasium as gym

    env, stand_in = parallel_env(SMALL, flat=flat), gym.Env()
    stand_in.observation_space, stand_in.action_space = env.observation_space("cell_0"), env.action_space("cell_0")
    model = sb3.A2C("MlpPolicy" if flat else "MultiInputPolicy", stand_in, seed=0)
    model.save(tmp_path / "cell.zip")
    right = by_hand([lambda seen: model.predict(seen, deterministic=True)[0]] * 3, flat=flat)
    for policy, where in ((model, SMALL), (model, env), (tmp_path / "cell.zip", SMALL), (model, parallel_env(SMALL))):
        assert evaluate(policy, where, 1).delay_saved == right
    assert "(per cell)" in edgecache("run", SMALL["base"], "--policy", tmp_path / "cell.zip", "--seeds", 1)[1]


def test_a_baseline_plays_the_whole_environment_and_has_no_per_cell_form():
    assert evaluate("lru", parallel_env(SMALL), 1).delay_saved == evaluate("lru", SMALL, 1).delay_saved
    with pytest.raises(EdgeCacheError, match="whole observation"):
        evaluate("lru@per-cell", SMALL, 1)
    with pytest.raises(EdgeCacheError, match="check cell_1, cell_2"):
        evaluate({"cell_0": idle}, parallel_env(SMALL), 1)


class Called:
    reset, __call__ = Counting.reset, Counting.act


class Predicts:
    reset = Counting.reset

    def predict(self, seen, deterministic):
        return Counting.act(self, seen), None


def test_no_form_of_policy_shares_its_memory_between_cells_or_episodes():
    right, one = by_hand([counting() for _ in range(3)]), Counting()
    for policy in (dict.fromkeys(["cell_0", "cell_1", "cell_2"], one), one.act, Called(), Predicts(), Predicts):
        assert evaluate(policy, parallel_env(SMALL), [1, 0]).episodes[1].delay_saved == right
