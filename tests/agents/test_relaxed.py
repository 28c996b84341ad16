"""`record` and `RelaxedCache`, against the simulator and against finite differences."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import edgecache_agents
from edgecache_env import EdgeCacheError, Twist
from edgecache_env.seeds import TEST_SEEDS
from edgecache_env.wrappers import vector
from helpers import asking_for, standing_at

torch = pytest.importorskip("torch")

from edgecache_agents import RelaxedCache, record  # noqa: E402

SMALL = "EdgeCache-Small-v0"
SEEDS = [0, 1]
_rng = np.random.default_rng(0)
TRACE = pd.DataFrame({"item": _rng.zipf(1.2, 4000) % 150, "size": _rng.integers(1, 9, 4000) * 10**6})
ON_TRACE = {"trace": TRACE, "trace_split": "train", "files": 30}
QUEUED = {"fetching": "queued", "backhaul_seconds": 30}
MIXES = {
    "overlap": {},
    "unequal sizes": {"size_spread": 0.8},
    "queued": QUEUED,
    "queued from three servers": QUEUED | {"size_spread": 0.7, "servers": 3, "backhaul_spread": 0.4},
    "hits, with neighbors": {"objective": "hits", "clusters": 1, "neighbor_mbps": 60, "routing": "caches-first"},
    "byte hits, flexible": {"objective": "byte-hits", "size_spread": 0.5, "flexibility": 2},
    "rolling": ON_TRACE | {"catalog": "rolling"},
    "queued on a trace": ON_TRACE | QUEUED,
    "queued and rolling": ON_TRACE | QUEUED | {"catalog": "rolling"},
    "macro": {"origin": "macro"},
}


def scores_for(recording, seed=0):
    """Scores that change a little from slot to slot, so that some copies stay, [slots, envs, cells, files]."""
    rng = np.random.default_rng(seed)
    shape = (recording.num_envs, recording.scenario.cells, recording.scenario.files)
    return torch.tensor(rng.normal(size=shape) + 0.5 * rng.normal(size=(recording.slots, *shape)))


def rewards_of(cache, recording, keep, fetch):
    caches = cache.start(recording, keep.dtype)
    rewards = []
    for slot in range(recording.slots):
        reward, caches = cache(recording, slot, caches, keep[slot], fetch[slot])
        rewards.append(reward)
    return torch.stack(rewards)


@pytest.mark.parametrize("mix", MIXES)
def test_as_the_temperature_falls_the_reward_meets_the_simulators(mix):
    settings = MIXES[mix] | {"slots": 20, "capacity": 4}
    recording = record(SMALL, SEEDS, **settings)
    scores = scores_for(recording)
    envs = gym.make_vec(SMALL, 2, **settings)
    envs.reset(seed=SEEDS)
    real = np.array([envs.step(action)[1] for action in scores.numpy()])

    def error(cache):
        return np.abs(rewards_of(cache, recording, scores, scores).numpy() - real).max()

    assert error(RelaxedCache(1.0)) > error(RelaxedCache(1e-3))
    assert error(RelaxedCache(1.0)) > 1e-3
    assert error(RelaxedCache(1e-6)) < 1e-5
    assert error(RelaxedCache(1.0, exact=True)) < 1e-5


@pytest.mark.parametrize("mix", MIXES)
def test_the_gradient_equals_finite_differences(mix):
    recording = record(SMALL, SEEDS, **MIXES[mix] | {"slots": 6, "capacity": 4})
    keep, fetch, keep_step, fetch_step = (scores_for(recording, seed) for seed in range(4))

    def total(distance):
        return rewards_of(
            RelaxedCache(0.5), recording, keep + distance * keep_step, fetch + distance * fetch_step
        ).sum()

    here = torch.zeros((), dtype=torch.float64, requires_grad=True)
    total(here).backward()
    slope = float(total(1e-6) - total(-1e-6)) / 2e-6
    assert abs(slope) > 1e-4
    assert float(here.grad) == pytest.approx(slope, rel=1e-3, abs=1e-4)


def test_a_recording_has_the_graphs_that_a_policy_would_see():
    recording = record("EdgeCache-Streets-v0", SEEDS, slots=5)
    envs = vector.GraphObservations(gym.make_vec("EdgeCache-Streets-v0", 2, slots=5))
    graphs, _ = envs.reset(seed=SEEDS)
    cache = RelaxedCache(exact=True)
    caches = cache.start(recording)
    for slot, scores in enumerate(scores_for(recording).float()):
        recorded = recording.graph(slot) | caches.entries()
        assert set(recorded) == set(graphs)
        for name, entry in recorded.items():
            np.testing.assert_allclose(entry, graphs[name], atol=1e-4, err_msg=name)
        graphs, *_ = envs.step(scores.numpy())
        _, caches = cache(recording, slot, caches, scores)


def test_demand_is_a_discounted_mean_of_the_coming_requests():
    demand = asking_for([(0, 0), (0, 0)], [(0, 1)])
    one_user = {"cell_positions": [[0, 0]], "users": 1, "mobility": standing_at((10, 0)), "requests_per_slot": 2}
    recording = record(seeds=1, **one_user, files=2, capacity=1, slots=2, demand=demand)
    np.testing.assert_allclose(recording.demand()[:, 0, 0], [[2, 0], [0, 1]])
    np.testing.assert_allclose(recording.demand(0.5)[:, 0, 0], [[2 / 1.5, 0.5 / 1.5], [0, 1]], rtol=1e-6)


class Idle(Twist):
    def after_slot(self, slot):
        pass


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"seeds": [0, TEST_SEEDS[3]]}, "kept for the suites"),
        ({"trace": TRACE, "files": 30, "slots": 5, "trace_split": "test"}, "spoil the test windows"),
        ({"twists": [Idle]}, "no twists or prices"),
        ({"prices": {"fetches": 1}}, "no twists or prices"),
        ({"entries": ["link_distanc"]}, "Did you mean 'link_distance'"),
    ],
)
def test_record_refuses(arguments, cause):
    with pytest.raises(EdgeCacheError, match=cause):
        edgecache_agents.record(SMALL, **arguments)


@pytest.mark.parametrize("split", ["all", "auto"])
def test_record_keeps_to_a_traces_earlier_part_whatever_the_seed(split):
    """The earlier half asks for one file, and the later half for two in turn."""
    trace = pd.DataFrame({"item": ["one"] * 1000 + ["one", "other"] * 500})
    recording = record("EdgeCache-Single-v0", range(60), trace=trace, files=2, capacity=1, slots=50, trace_split=split)
    files = recording.graphs["request_files"][1:]
    assert (files == files[0]).all()
