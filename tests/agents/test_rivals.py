"""dqn and wolpertinger: their parts by hand, that they learn, and where they play."""

import numpy as np
import pytest

from edgecache_env import EdgeCacheError, evaluate, make_policy
from edgecache_env.policies.per_cell import Team
from edgecache_env.seeds import VALIDATION_SEEDS
from helpers import asking_for, make

torch = pytest.importorskip("torch")

from edgecache_agents import train  # noqa: E402
from edgecache_agents.networks import seeded_torch  # noqa: E402
from edgecache_agents.off_policy import ReplayBuffer, follow  # noqa: E402
from edgecache_agents.wolpertinger import learning  # noqa: E402
from edgecache_agents.wolpertinger.cache import WindowedCache  # noqa: E402
from edgecache_agents.wolpertinger.network import ActorCritic  # noqa: E402

SINGLE = "EdgeCache-Single-v0"


def test_a_replay_buffer_keeps_the_latest_and_a_target_follows():
    buffer = ReplayBuffer(capacity=4)
    for start in (0, 3):
        buffer.add({"number": torch.arange(start, start + 3)})
    assert set(buffer.sample(100, np.random.default_rng(0))["number"].tolist()) == {2, 3, 4, 5}
    target, network = (torch.nn.ParameterList([torch.tensor(value)]) for value in (1.0, 5.0))
    follow(target, network, rate=0.25)
    assert target[0] == 2


def test_wolpertingers_state_counts_three_windows_and_its_action_evicts_that_row():
    files = [0] * 12 + [1] * 5 + [2]
    env = make(SINGLE, files=4, capacity=2, slots=19, demand=asking_for(*([(0, file)] for file in files)))
    cache = WindowedCache(env.scenario, sorts_files=True)
    observation, _ = env.reset(seed=0)
    for _ in files:
        assert cache.observe(observation) is None  # There is room, so there is nothing to choose.
        observation, *_ = env.step(cache.scores(None))
    assert np.expm1(cache.observe(observation)) == pytest.approx(np.array([[1, 1, 1], [5, 5, 5], [4, 12, 12]]))
    held = [np.flatnonzero(cache.scores(action)).tolist() for action in range(3)]
    assert held == [[0, 1], [0, 2], [1, 2]]


def test_wolpertingers_reward_is_the_next_request_and_a_weight_on_the_next_hundred(monkeypatch):
    files = np.array([7, 8, 9])
    coming = np.array([7, 9, 7, 5] + [8] * 200)  # File 8 has 96 of the next 100.
    monkeypatch.setitem(learning.SETTINGS, "long_term_weight", 0.5)
    monkeypatch.setitem(learning.SETTINGS, "relative_reward", False)
    assert [learning.reward_of(files, action, coming) for action in range(3)] == [48.5, 2.5, 50]
    monkeypatch.setitem(learning.SETTINGS, "relative_reward", True)
    assert [learning.reward_of(files, action, coming) for action in range(3)] == [0, -46, 1.5]


def test_the_critic_picks_its_best_among_the_actions_nearest_to_the_actors():
    with seeded_torch(0):
        network = ActorCritic(room=29, neighbor_share=0.1)
        states = 30 * torch.randn(50, 30, 3)
    values = network.value(states, torch.arange(30).expand(50, 30))
    for proto, of_state, chosen in zip(network.proto_action(states), values, network.choose(states), strict=True):
        nearest = (torch.arange(30) - proto).abs().argsort()[:3]
        assert chosen == nearest[of_state[nearest].argmax()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("agent", "env_id", "steps", "settings"),
    [("dqn", "EdgeCache-Small-v0", 1600, {}), ("wolpertinger", SINGLE, 10_000, {"capacity": 5})],
    ids=["dqn", "wolpertinger"],
)
def test_a_short_training_beats_lru(agent, env_id, steps, settings, tmp_path):
    train(agent, env_id, out=tmp_path, steps=steps, checkpoints=1, validation_episodes=1, **settings)
    learned, lru = (evaluate(policy, env_id, 4, **settings) for policy in (tmp_path, "lru"))
    assert learned.minus(lru).low > 0


@pytest.mark.parametrize(
    ("agent", "env_id"), [("dqn", "EdgeCache-v0"), ("dqn", "EdgeCache-Streets-v0"), ("wolpertinger", SINGLE)]
)
def test_the_shipped_weights_lead_lru(agent, env_id):
    shorter = {} if agent == "wolpertinger" else {"slots": 50}
    lru = evaluate("lru", env_id, VALIDATION_SEEDS[:1], **shorter)
    for run in range(3):
        assert evaluate(f"{agent},run={run}", env_id, VALIDATION_SEEDS[:1], **shorter).minus(lru).value > 0.02


def test_dqn_sees_one_cell_at_a_time():
    assert isinstance(make_policy("dqn", make()), Team)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"cells": 2}, "needs one cell and one request a slot"),
        ({"requests_per_slot": 2}, "has 1 and 2"),
        ({"capacity": 7}, "20 or 100 files, not 7"),
        ({"vary": {"capacity": [20, 100]}}, "cannot vary"),
    ],
)
def test_wolpertinger_refuses_elsewhere_and_says_why(settings, cause):
    with pytest.raises(EdgeCacheError, match=cause):
        make_policy("wolpertinger", make(SINGLE, **settings))


def test_wolpertinger_does_not_train_on_several_cells(tmp_path):
    with pytest.raises(EdgeCacheError, match="needs one cell"):
        train("wolpertinger", "EdgeCache-v0", out=tmp_path)


def test_wolpertinger_copes_with_unequal_sizes():
    assert evaluate("wolpertinger", SINGLE, 1, size_spread=0.9, slots=300).hit_ratio > 0.15
