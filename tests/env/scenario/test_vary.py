"""Settings that are drawn anew for each episode."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats

from edgecache_env import EdgeCacheError, Snapshot, evaluate, evaluate_yardstick, load_scenario, parallel_env, wrappers
from edgecache_env.scenario.validation import drawn
from edgecache_env.scenario.variation import DEMAND, MOBILITY, PHYSICAL
from helpers import assert_same, make, random_actions, read_csv

SMALL, STREETS = "EdgeCache-Small-v0", "EdgeCache-Streets-v0"
WIDE = {
    "capacity": (1, 9),
    "file_mb": (0.5, 20),
    "size_spread": [0, 0.8],
    "area_m": (300, 1500),
    "backhaul_mbps": {"low": 2, "high": 200, "log": True},
    "backhaul_spread": (0, 0.5),
    "bandwidth_mhz": (1, 40),
    "power_dbm": (0, 50),
    "radio": ["fixed", "noise-limited"],
    "step_m": (5, 90),
    "zipf": (0.2, 1.5),
    "request_probability": (0.3, 1),
}
READINGS = ("link_rate", "macro_rate", "backhaul_rate", "bandwidth_hz", "size_bytes", "capacity_bytes", "fetch_delay")


@pytest.mark.parametrize(
    ("env_id", "more"), [(SMALL, {}), (SMALL, {"fetching": "queued"}), (STREETS, {"files": 48, "users": 8})]
)
def test_an_episode_is_that_of_the_fixed_scenario_with_its_values_and_reads_the_same(env_id, more):
    env = make(env_id, vary=WIDE, slots=4, **more)
    scenario, actions = env.scenario, random_actions(env, 4)
    for seed in range(12):
        env.reset(seed=seed)
        fixed = make(env_id, slots=4, **more, **{name: getattr(env.episode_scenario, name) for name in WIDE})
        fixed.reset(seed=seed)
        for action in actions:
            (ours, *_, info), (theirs, *_, expected) = env.step(action), fixed.step(action)
            assert ours in env.observation_space
            assert info == pytest.approx(expected)
        names = (*READINGS, "user_positions", "cell_positions", *["user_velocity"] * (env_id == STREETS))
        for name in names:
            for told in (scenario, env.episode_scenario):
                read = getattr(Snapshot(told, ours), name), getattr(Snapshot(fixed.scenario, theirs), name)
                np.testing.assert_allclose(*read, rtol=1e-5, atol=1e-3, err_msg=name)
    assert env.scenario is scenario


def test_draws_follow_their_laws_and_one_setting_does_not_move_another():
    both = load_scenario(
        vary={"zipf": (0.5, 1.5), "capacity": (2, 4), "backhaul_mbps": WIDE["backhaul_mbps"], "taste": [0, 7]}
    )
    episodes = [drawn(both, seed) for seed in range(600)]
    assert stats.kstest([s.zipf for s in episodes], stats.uniform(0.5, 1).cdf).pvalue > 0.01
    assert stats.kstest([s.backhaul_mbps for s in episodes], stats.loguniform(2, 200).cdf).pvalue > 0.01
    assert stats.chisquare(np.bincount([s.capacity for s in episodes])[2:], [200] * 3).pvalue > 0.01
    assert {s.taste for s in episodes} == {0, 7}
    assert abs(np.corrcoef([s.zipf for s in episodes], [s.capacity for s in episodes])[0, 1]) < 0.15
    assert drawn(load_scenario(vary={"zipf": (0.5, 1.5)}), 5).zipf == episodes[5].zipf


@pytest.mark.parametrize("wrapper", [None, "SwapActions"])
def test_a_batch_equals_sync_vector_env(wrapper):
    chosen, results = {"vary": WIDE, "slots": 3, "fetching": "queued"}, []
    native = gym.make_vec(SMALL, 4, threads=2, **chosen)
    looped = gym.make_vec(SMALL, 4, "sync", wrappers=[getattr(wrappers, wrapper)] if wrapper else None, **chosen)
    for envs in (getattr(wrappers.vector, wrapper)(native) if wrapper else native, looped):
        results.append([envs.reset(seed=3), *map(envs.step, random_actions(envs, 9))])
    assert_same(*results)
    assert native.episode_scenarios == tuple(env.unwrapped.episode_scenario for env in looped.envs)
    assert len(set(native.episode_scenarios)) == 4


def test_it_passes_the_checker_renders_and_is_pickled():
    check_env(make(SMALL, vary=WIDE), skip_render_check=True)
    env = make(SMALL, vary=WIDE, render_mode="ansi")
    env.reset(seed=1)
    twin, (action,) = pickle.loads(pickle.dumps(env)), random_actions(env, 1)
    assert_same([env.step(action), env.render()], [twin.step(action), twin.render()])
    assert env.scene.scenario == env.episode_scenario != env.scenario


@pytest.mark.parametrize("where", ["id", "env", "cells"])
def test_evaluate_builds_a_policy_for_each_episode_with_the_drawn_settings(where):
    told, vary = [], {"capacity": (1, 12)}

    class Noting:
        def __init__(self, scenario, action_space):
            self.scenario, self.action = scenario, np.ones(action_space.shape)

        def reset(self, seed=None):
            pass

        def act(self, observation):
            told.append((self.scenario.capacity, observation["placement"].sum(axis=-1).max()))
            return self.action

    if where == "cells":
        pytest.importorskip("pettingzoo")
    chosen = {"vary": vary, "slots": 2}
    env = {
        "id": lambda: chosen | {"base": SMALL},
        "env": lambda: gym.make(SMALL, **chosen),
        "cells": lambda: parallel_env(SMALL, **chosen),
    }
    evaluate(Noting, env[where](), seeds=6)
    filled = [(capacity, held) for capacity, held in told if held]
    assert len(set(filled)) > 2
    assert all(capacity == held for capacity, held in filled)


def test_a_scenario_file_varies_and_its_run_equals_evaluate_and_verifies(edgecache, tmp_path):
    (path := tmp_path / "varied.toml").write_text(
        f'base = "{SMALL}"\nslots = 20\n[vary]\ncapacity = [1, 6]\nzipf = {{ low = 0.2, high = 2 }}\n'
    )
    out = tmp_path / "run"
    assert edgecache("run", path, "--policy", "ftpl", "--seeds", 4, "--bound", "--out", out)[0] == 0
    scores = [float(row["delay_saved"]) for row in read_csv(out / "episodes.csv") if row["policy"] == "ftpl"]
    assert sorted(scores) == pytest.approx(sorted(each.delay_saved for each in evaluate("ftpl", path, 4).episodes))
    assert edgecache("verify", out)[0] == 0


def test_a_yardstick_has_each_episodes_capacity():
    single, seeds = {"base": "EdgeCache-Single-v0", "slots": 60}, range(4)
    varied = evaluate_yardstick("belady", single, seeds, vary={"capacity": (1, 9)})
    for seed, episode in zip(seeds, varied.episodes, strict=True):
        capacity = drawn(load_scenario(vary={"capacity": (1, 9)}), seed).capacity
        assert (
            episode.local_hits == evaluate_yardstick("belady", single, [seed], capacity=capacity).episodes[0].local_hits
        )


def test_a_later_layer_fixes_a_varied_setting_or_varies_another():
    below = {"vary": {"zipf": (0.5, 1), "capacity": [1, 2]}}
    assert load_scenario(below, zipf=2).varied == ("capacity",)
    assert load_scenario(below, zipf=2, capacity_mb=20).vary is None
    assert load_scenario(below, vary={"taste": [0, 1]}).varied == ("capacity", "taste", "zipf")
    assert load_scenario(load_scenario(below)) == load_scenario(below)
    assert drawn(load_scenario("EdgeCache-Cluster-v0", vary={"capacity": [3]}), 0).capacity_bytes == 120e6


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        *(
            ({"vary": {name: [1, 2]}}, f"{name} cannot vary")
            for name in ("cells", "files", "slots", "fetch_cost", "servers")
        ),
        ({"vary": {"routing": ["fastest", "spread"]}}, "routing cannot vary"),
        ({"vary": {"zpif": (0, 1)}}, "Did you mean 'zipf'"),
        ({"vary": {"mobility": ["static", "streets"]}}, "mobility can vary only"),
        ({"vary": {"zipf": (2, 1)}}, "the lower first"),
        ({"vary": {"zipf": (0, 1, 2)}}, "zipf needs a range"),
        ({"vary": {"zipf": []}}, "zipf needs a range"),
        ({"vary": {"zipf": 1}}, "zipf needs a range"),
        ({"vary": {"zipf": {"low": 0, "high": 1, "log": True}}}, "above 0"),
        ({"vary": ["zipf"]}, "vary"),
        ({"vary": {"trend_share": (0, 2)}}, "trend_share=2"),
        ({"vary": {"capacity": (1.5, 3)}}, "capacity=1.5"),
        ({"vary": {"radio": ["fixed", "fxed", "interference"]}}, "fxed"),
        ({"vary": {"zipf": (0, 1)}, "zipf": 1}, "both set and varied"),
        ({"vary": {"file_mb": (1, 2)}, "server_seconds": 3}, "server_seconds"),
        ({"vary": {"area_m": (1, 900), "step_m": (0, 900)}, "mobility": "streets"}, "blocks in a slot"),
        ({"vary": {"trends": (1, 10**9)}}, "memory"),
    ],
)
def test_what_cannot_vary_is_refused_by_name(settings, cause):
    with pytest.raises(EdgeCacheError, match=cause):
        load_scenario(**settings)


def test_a_setting_that_the_data_decides_cannot_vary(tmp_path):
    (trace := tmp_path / "trace.csv").write_text("item,size\n" + "a,100\nb,300\n" * 200)
    with pytest.raises(EdgeCacheError, match="file_mb cannot vary"):
        load_scenario(trace=trace, vary={"file_mb": (1, 2)})
    assert evaluate("lru", trace=trace, vary={"capacity": [0, 5]}, slots=3, seeds=2).episodes[0].requests == 192


def test_the_manual_lists_what_can_vary():
    from helpers import ROOT

    section = (ROOT / "docs/scenarios.md").read_text("utf-8").partition("## Varying")[2].partition("\n## ")[0]
    assert [name for name in (*PHYSICAL, *MOBILITY, *DEMAND) if f"`{name}`" not in section] == []
