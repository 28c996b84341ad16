"""One agent a cell."""

import warnings

import numpy as np
import pytest
from gymnasium.spaces import flatten, flatten_space

import reference
from edgecache_env import IDS, EdgeCacheError, Snapshot, parallel_env
from helpers import make, random_actions

checks = pytest.importorskip("pettingzoo.test")


@pytest.mark.parametrize("reward", ["team", "marginal"])
def test_pettingzoos_api_and_seed_tests_pass(reward):
    with warnings.catch_warnings(action="error"):
        checks.parallel_api_test(parallel_env("EdgeCache-v0", reward=reward, slots=10), 30)
        checks.parallel_seed_test(lambda: parallel_env("EdgeCache-v0", reward=reward, slots=10), 30)


def test_the_flat_form_passes_too_and_shows_the_same():
    from pettingzoo.test import parallel_api_test

    flat, plain = (parallel_env("EdgeCache-Small-v0", flat=choice, slots=5) for choice in (True, False))
    parallel_api_test(flat)
    ours, theirs = (env.reset(seed=0)[0]["cell_1"] for env in (flat, plain))
    assert ours in flat.observation_space("cell_1")
    assert (ours == flatten(plain.observation_space("cell_1"), theirs)).all()


@pytest.mark.parametrize("env_id", IDS)
def test_the_same_placements_give_the_single_environments_delays(env_id):
    agents, env = parallel_env(env_id, slots=2), make(env_id, slots=2)
    agents.reset(seed=3)
    env.reset(seed=3)
    for action in random_actions(env, 2):
        seen, rewards, _, truncated, infos = agents.step(dict(zip(agents.agents, action, strict=True)))
        _, reward, _, over, info = env.step(action)
        assert (rewards["cell_0"], truncated["cell_0"], infos["cell_0"]) == (reward, over, info)
        assert all(seen[agent] in agents.observation_space(agent) for agent in seen)
    assert agents.agents == []
    assert agents.state() in agents.state_space


@pytest.mark.parametrize("changes", [{}, {"congestion": "shared", "clusters": 1, "neighbor_mbps": 50}])
def test_a_marginal_reward_is_what_the_team_loses_without_the_cell(changes):
    agents, env = (
        parallel_env("EdgeCache-Small-v0", reward="marginal", **changes),
        make("EdgeCache-Small-v0", **changes),
    )
    agents.reset(seed=0)
    before = Snapshot(env.scenario, env.reset(seed=0)[0])
    for action in random_actions(env, 3):
        seen, rewards, *_ = agents.step(dict(zip(agents.agents, action, strict=True)))
        after = Snapshot(env.scenario, env.step(action)[0])
        requests = list(zip(after.requests.user, after.requests.files, strict=True))
        infos = [
            reference.step(before, action * (np.arange(3) != cell)[:, None], requests, [0] * 24)[2] for cell in range(4)
        ]
        costs = np.array([info["delay"] + info["fetch_delay"] for info in infos])
        np.testing.assert_allclose(list(rewards.values()), (costs[:3] - costs[3]) / env.reward_unit, atol=1e-7)
        users = after.link_rate[after.link_rate[:, 0] > 0]
        elsewhere = ((users[:, 1:] > 0) @ after.placement[1:]).mean(axis=0) if len(users) else 0
        np.testing.assert_allclose(seen["cell_0"]["held_nearby"], elsewhere, atol=1e-6)
        before = after


def test_a_missing_agent_is_named():
    agents = parallel_env("EdgeCache-Small-v0")
    agents.reset(seed=0)
    with pytest.raises(EdgeCacheError, match="cell_2"):
        agents.step({"cell_0": np.ones(16), "cell_1": np.ones(16)})


@pytest.mark.parametrize("env_id", ["EdgeCache-Small-v0", "EdgeCache-Streets-v0"])
def test_the_state_is_gymnasiums_flattening_of_the_whole_observation(env_id):
    agents = parallel_env(env_id)
    env = make(env_id)
    agents.reset(seed=0)
    observation, _ = env.reset(seed=0)
    np.testing.assert_array_equal(agents.state(), flatten(env.observation_space, observation), strict=True)
    assert agents.state_space == flatten_space(env.observation_space)
