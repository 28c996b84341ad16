"""However a per-cell policy keeps its memory, each cell has its own."""

import random
import sys
from functools import partial
from types import MethodType, SimpleNamespace

import numpy as np
import pytest

from edgecache_env import EdgeCacheError, evaluate, parallel_env

pytest.importorskip("pettingzoo")

FILES = 20
SMALL = {"base": "EdgeCache-Small-v0", "slots": 10, "files": FILES}


def count(counts, seen):
    counts += seen["cell_demand"]
    return counts / (1 + counts.max())


def closure():
    counts = np.zeros(FILES)
    return lambda seen: count(counts, seen)


def two_closures_on_one_variable():
    counts = 0

    def add(seen):
        nonlocal counts
        counts = counts + seen["cell_demand"].astype(float)

    def act(seen):
        add(seen)
        return counts / (1 + counts.max())

    return act


def default_argument():
    zeros = np.zeros(FILES)

    def inner(seen, counts=zeros):
        return count(counts, seen)

    return lambda seen: inner(seen)


def attribute_of_a_function():
    def act(seen):
        return count(act.counts, seen)

    act.counts = np.zeros(FILES)
    return act


def method_of_an_array():
    counts = np.zeros(FILES)
    read = counts.copy
    write = counts.put

    def act(seen):
        write(range(FILES), read() + seen["cell_demand"])
        return read() / (1 + read().max())

    return act


def method_that_is_a_closure():
    counts = np.zeros(FILES)
    return MethodType(lambda _, seen: count(counts, seen), SimpleNamespace())


class Predicts:
    """It takes a state as a recurrent model does, and has a memory all the same."""

    def __init__(self):
        self.counts = np.zeros(FILES)

    def predict(self, seen, state, episode_start, deterministic):
        return count(self.counts, seen), None


class Given:
    def __init__(self, scenario, counts=None):
        self.act = partial(count, counts)


def score(policy, **keywords):
    return evaluate(policy, parallel_env(SMALL), seeds=1, **keywords).delay_saved


@pytest.fixture(scope="module")
def apart():
    env = parallel_env(SMALL)
    counts = {agent: np.zeros(FILES) for agent in env.possible_agents}
    observations, _ = env.reset(seed=0)
    while env.agents:
        observations, *_ = env.step({agent: count(counts[agent], seen) for agent, seen in observations.items()})
    totals = env.core.episode_totals()
    return pytest.approx(1 - (totals["delay"] + totals["fetch_delay"]) / totals["no_cache_delay"])


@pytest.mark.parametrize(
    "make",
    [
        closure,
        two_closures_on_one_variable,
        default_argument,
        attribute_of_a_function,
        method_of_an_array,
        method_that_is_a_closure,
        Predicts,
        lambda: partial(closure()),
        lambda: partial(count, np.zeros(FILES)),
        lambda: SimpleNamespace(act=closure()),
    ],
)
def test_one_policy_for_all_cells_scores_as_separate_counts_do(make, apart):
    policy = make()
    assert score(policy) == apart
    assert evaluate(dict.fromkeys(["cell_0", "cell_1", "cell_2"], policy), SMALL, seeds=1).delay_saved == apart


def test_cells_share_no_option_of_their_class(apart):
    assert score(Given, options={"counts": np.zeros(FILES)}) == apart


def test_a_closure_may_hold_a_module_a_stream_and_the_environment_with_its_seeded_spaces():
    env = parallel_env(SMALL)
    held = [np, sys.stdout, env]
    first, again = (evaluate(lambda _: held[2].action_space("cell_0").sample(), env, seeds=1) for _ in range(2))
    assert first.delay_saved == again.delay_saved


def test_a_closure_may_hold_a_trained_model_and_its_last_loss():
    sb3 = pytest.importorskip("stable_baselines3")
    import gymnasium as gym

    env = parallel_env(SMALL, flat=True)
    stand_in = gym.Env()
    stand_in.observation_space = env.observation_space("cell_0")
    stand_in.action_space = env.action_space("cell_0")
    model = sb3.A2C("MlpPolicy", stand_in, seed=0)
    held = [model, model.policy.log_std.sum()]
    inside = evaluate(lambda seen: held[0].predict(seen, deterministic=True)[0], env, seeds=1)
    assert inside.delay_saved == evaluate(model, env, seeds=1).delay_saved


@pytest.mark.parametrize("generator", [np.random.default_rng, np.random.RandomState, random.Random])
def test_the_cells_draw_different_numbers_from_a_closures_generator(generator):
    rng = generator(0)
    env = parallel_env(SMALL)
    evaluate(lambda _: np.array([rng.random() for _ in range(FILES)]), env, seeds=1)
    placement = env.core.live_observation()["placement"]
    assert len(np.unique(placement, axis=0)) == 3


def test_a_model_that_hands_out_its_state_need_not_be_copied():
    class Runtime:
        session = None

        def predict(self, seen, state, episode_start, deterministic):
            return seen["cell_demand"], None

    model = Runtime()
    model.session = (_ for _ in ())  # `deepcopy` refuses it
    assert score(model) == score(lambda seen: seen["cell_demand"])


@pytest.mark.parametrize("mark", ["", "@per-cell"])
def test_a_function_given_by_name_remembers_no_earlier_episode(mark, monkeypatch):
    counts = np.zeros(FILES if mark else (3, FILES))
    monkeypatch.setitem(sys.modules, "counting", SimpleNamespace(act=lambda seen: count(counts, seen)))
    first, _, again = (
        episode.delay_saved
        for seeds in ([0], [1, 0])
        for episode in evaluate(f"counting:act{mark}", SMALL, seeds).episodes
    )
    assert again == first


def test_a_memory_that_cannot_be_copied_is_refused():
    slots = (slot for slot in range(99))
    with pytest.raises(EdgeCacheError, match=r"cannot be copied.*Pass its class"):
        score(lambda seen: next(slots) * seen["cell_demand"])
