"""`copy_rewards()`, against the same step played again without each copy, and against the step's own totals."""

from copy import deepcopy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgecache_env import Twist
from edgecache_env.errors import DataWarning
from edgecache_env.simulation import state
from helpers import make, random_actions, scenarios

SMALL = "EdgeCache-Small-v0"
PRICES = {"fetches": 0.3, "backhaul_bytes": 1e-7, "misses": 0.5}


def assert_each_copy_earns_what_its_absence_loses(env, seed):
    env.reset(seed=seed)
    assert not env.copy_rewards().any()
    for action in random_actions(env, env.scenario.slots, seed):
        before = deepcopy(env)
        observation, reward, *_ = env.step(action)
        placement = observation["placement"].astype(np.float32)
        expected = np.zeros(placement.shape)
        for cell, file in np.argwhere(placement):
            without_it = placement.copy()
            without_it[cell, file] = 0
            expected[cell, file] = reward - deepcopy(before).step(without_it)[1]
        np.testing.assert_allclose(env.copy_rewards(), expected, rtol=1e-6, atol=1e-9 * max(abs(reward), 1))


@settings(max_examples=25)
@given(scenarios(), st.sampled_from(["delay", "hits", "byte-hits"]), st.sampled_from([{}, PRICES]), st.integers(0, 99))
def test_it_is_exact_with_instant_fetching(scenario, objective, prices, seed):
    routing = scenario["routing"].replace("spread", "fastest")
    changes = {"fetching": "instant", "routing": routing, "objective": objective, "prices": prices, "slots": 2}
    assert_each_copy_earns_what_its_absence_loses(make(**scenario | changes), seed)


def test_it_is_exact_at_the_end_of_a_block(monkeypatch):
    monkeypatch.setattr(state, "block_slots", lambda scenario, num_envs: 2)
    assert_each_copy_earns_what_its_absence_loses(make(SMALL, slots=5, step_m=80), seed=0)


def test_trying_out_another_action_does_not_change_it():
    env = make(SMALL)
    played, tried = random_actions(env, 2)
    env.reset(seed=0)
    env.contributions(tried)
    assert not env.copy_rewards().any()
    env.step(played)
    earned = env.copy_rewards()
    env.contributions(tried)
    np.testing.assert_equal(env.copy_rewards(), earned)


class FarthestCell(Twist):
    def before_slot(self, slot):
        rates = slot.snapshot.link_rate
        slot.attach(np.where(rates.any(axis=1), np.where(rates > 0, rates, np.inf).argmin(axis=1), -1))


def test_it_is_exact_where_a_twist_ties_users():
    env = make(SMALL, slots=3, twists=[FarthestCell])
    assert_each_copy_earns_what_its_absence_loses(env, seed=0)


@pytest.mark.parametrize("prices", [{}, {"fetches": 0.3}])
def test_with_queued_fetching_and_one_cell_a_user_the_copies_share_the_whole_reward(prices):
    env = make(SMALL, fetching="queued", backhaul_seconds=30, size_spread=0.5, association="nearest", prices=prices)
    env.reset(seed=0)
    lowest = 0
    for action in random_actions(env, 10).repeat(3, axis=0):
        reward = env.step(action)[1]
        assert env.copy_rewards().sum() == pytest.approx(reward)
        lowest = min(lowest, env.copy_rewards().min())
    assert lowest < 0


class Wipe(Twist):
    """Empties the caches after each slot."""

    def __init__(self, scenario):
        self.measures = {"wiped": "copies"}

    def after_slot(self, slot):
        wiped = slot.snapshot.placement.sum()
        slot.drop(np.ones_like(slot.snapshot.placement))
        return {"wiped": wiped}


def test_a_copy_that_a_twist_drops_keeps_what_it_earned_and_a_priced_measure_warns():
    envs = [make(SMALL), make(SMALL, twists=[Wipe]), make(SMALL, twists=[Wipe], prices={"wiped": 1})]
    for env in envs:
        env.reset(seed=0)
        env.step(random_actions(env, 1)[0])
    plain, wiped, priced = envs
    assert plain.copy_rewards().max() > 0
    np.testing.assert_equal(wiped.copy_rewards(), plain.copy_rewards())
    with pytest.warns(DataWarning, match="leaves out the price of wiped"):
        np.testing.assert_equal(priced.copy_rewards(), plain.copy_rewards())


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_gives_each_envs_own_also_in_the_last_step(mode):
    envs = gym.make_vec(SMALL, 2, slots=3, autoreset_mode=mode).unwrapped
    singles = [make(SMALL, slots=3) for _ in range(2)]
    envs.reset(seed=5)
    for index, env in enumerate(singles):
        env.reset(seed=5 + index)
    for actions in random_actions(envs, 3):
        envs.step(actions)
        for env, action in zip(singles, actions, strict=True):
            env.step(action)
        np.testing.assert_equal(envs.copy_rewards(), [env.copy_rewards() for env in singles])
    assert envs.copy_rewards().any()
    envs.step(actions)
    assert envs.copy_rewards().any() == (mode == "SameStep")
    envs.reset()
    assert not envs.copy_rewards().any()
