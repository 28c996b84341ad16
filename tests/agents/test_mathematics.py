"""The agents' mathematics, against arithmetic by hand and finite differences."""

import gymnasium as gym
import numpy as np
import pytest

from edgecache_env import Snapshot
from helpers import asking_for, make, snapshots, standing_at

torch = pytest.importorskip("torch")

from edgecache_agents.credit import copy_rewards, file_rewards, less_price  # noqa: E402
from edgecache_agents.generalist.demand import HALF_LIVES, MixedDemand  # noqa: E402
from edgecache_agents.inputs import InputGroup, NamedInputs  # noqa: E402

# Twelve bisections of a range of 10 to 15 leave the price up to this far too low.
PRICE_TOLERANCE = 15 / 2**12


def doubles(*values):
    """One cell's files, [1, files]."""
    return torch.tensor([values], dtype=torch.float64)


def exact_log_odds(scores, sizes, room):
    """`less_price` for one cell, with the price found to the last bits by SciPy."""
    from scipy.optimize import brentq
    from scipy.special import expit

    return scores - brentq(lambda price: sizes @ expit(scores - price) - room, 0, 50, xtol=1e-14)


def test_the_price_makes_equal_files_share_the_room_equally():
    """Four files with room for one are each held with the chance 1/4, which is odds of 1 to 3."""
    log_odds = less_price(doubles(2, 2, 2, 2), sizes=doubles(1, 1, 1, 1), room=doubles(1))
    np.testing.assert_allclose(log_odds, np.full((1, 4), np.log(1 / 3)), atol=PRICE_TOLERANCE)


def test_the_price_weighs_files_by_their_sizes():
    """At a price of 2 the chances are 3/4 and 1/2, and the expected load is 2 × 3/4 + 1/2 = 2."""
    log_odds = less_price(doubles(2 + np.log(3), 2), sizes=doubles(2, 1), room=doubles(2))
    np.testing.assert_allclose(log_odds, [[np.log(3), 0]], atol=PRICE_TOLERANCE)


def test_files_that_fit_pay_no_price_and_do_not_push_each_other_out():
    scores = doubles(1, -1, 0)

    def log_odds(scores):
        return less_price(scores, sizes=doubles(1, 1, 1), room=doubles(2))

    assert torch.equal(log_odds(scores), scores)
    np.testing.assert_array_equal(torch.autograd.functional.jacobian(log_odds, scores).squeeze(), np.eye(3))


def test_the_gradient_through_the_price_equals_finite_differences():
    scores = np.array([3.0, 1.5, 0.2, -1.0, 2.2])
    sizes = np.array([1.0, 0.5, 2.0, 1.0, 1.5])
    room = 2.0
    step = 1e-5
    by_differences = np.column_stack(
        [
            (exact_log_odds(scores + nudge, sizes, room) - exact_log_odds(scores - nudge, sizes, room)) / (2 * step)
            for nudge in step * np.eye(len(scores))
        ]
    )

    def log_odds(scores):
        return less_price(scores, doubles(*sizes), doubles(room))

    np.testing.assert_allclose(log_odds(doubles(*scores))[0], exact_log_odds(scores, sizes, room), atol=PRICE_TOLERANCE)
    by_autograd = torch.autograd.functional.jacobian(log_odds, doubles(*scores)).squeeze()
    np.testing.assert_allclose(by_autograd, by_differences, atol=1e-3)


# Two cells of one cluster, each with one user. Of a file of 8 Mbit, a local hit takes 1 s, a neighbor hit 2 s and a
# miss 5 s. A fetch takes 4 s and is charged 0.5 s.
TWO_CELLS = {
    "cells": 2,
    "users": 2,
    "files": 4,
    "file_mb": 1,
    "size_spread": 0,
    "capacity": 2,
    "area_m": 400,
    "reach_m": 100,
    "layout": lambda scenario, rng: np.array([[0.0, 0.0], [400.0, 0.0]]),
    "mobility": standing_at((10, 0), (390, 0)),
    "radio": "fixed",
    "link_mbps": 8,
    "clusters": 1,
    "neighbor_mbps": 16,
    "backhaul_mbps": 2,
    "backhaul_spread": 0,
    "fetch_cost": 0.125,
    "requests_per_slot": 4,
    "slots": 3,
}
# As (user, file). With `PLACEMENT` they are two local hits, a neighbor hit and a miss.
REQUESTS = [(0, 0), (0, 1), (1, 1), (1, 2)]
PLACEMENT = [[1, 1, 0, 0], [1, 0, 0, 1]]


def rewards_of_last_step(split, steps=1, **changes):
    """What `split` gives an env that plays `PLACEMENT`, in seconds, hits or bytes. A second env holds nothing."""
    demand = asking_for(*[REQUESTS] * steps)
    envs = gym.make_vec("EdgeCache-v0", 2, **TWO_CELLS | changes, demand=demand).unwrapped
    actions = np.array([PLACEMENT, np.zeros((2, 4))], np.float32)
    after = Snapshot(envs.scenario, envs.reset(seed=0)[0])
    for _ in range(steps):
        before = after
        observations, env_rewards, *_ = envs.step(actions)
        after = Snapshot(envs.scenario, observations)
    playing, idle = file_rewards(envs, before, after) if split is file_rewards else split(envs)
    assert not idle.any()
    if split is file_rewards:
        assert playing.sum() / len(REQUESTS) == pytest.approx(env_rewards[0], rel=1e-5)
    return playing * envs.reward_unit / len(REQUESTS)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        # File 0 saves 4 s and is fetched twice. File 1 saves 4 s and 3 s. No one asks for file 3.
        ({}, [4 - 2 * 0.5, 4 + 3 - 0.5, 0, -0.5]),
        ({"steps": 2}, [4, 4 + 3, 0, 0]),  # What is held already is not charged again.
        ({"objective": "hits"}, [1, 2, 0, 0]),
        ({"objective": "byte-hits"}, [1e6, 2e6, 0, 0]),
    ],
)
def test_a_file_earns_what_its_requests_gained_less_its_fetches(changes, expected):
    np.testing.assert_allclose(rewards_of_last_step(file_rewards, **changes), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        # Without cell 0's copy of file 0, its user would get cell 1's just 1 s later. File 1 has no other holder.
        ({}, [[1 - 0.5, 4 + 3 - 0.5, 0, 0], [-0.5, 0, 0, -0.5]]),
        ({"objective": "hits"}, [[0, 2, 0, 0], [0, 0, 0, 0]]),
        # With no link between the cells, user 1 misses file 1, and cell 1 is no help to user 0.
        ({"neighbor_mbps": 0}, [[4 - 0.5, 4 - 0.5, 0, 0], [-0.5, 0, 0, -0.5]]),
    ],
)
def test_a_copy_earns_what_the_next_best_holder_would_not_less_its_fetch(changes, expected):
    np.testing.assert_allclose(rewards_of_last_step(copy_rewards, **changes), expected, rtol=1e-5)


def test_a_queued_download_pays_for_its_progress_and_a_relayed_file_for_nothing():
    """Each cell relays two misses, in 8 of its 10 s. Cell 1 has 2 s left for file 0, which is half of a fetch."""
    rewards = rewards_of_last_step(copy_rewards, fetching="queued", backhaul_seconds=10)
    np.testing.assert_allclose(rewards, [[0, 0, 0, 0], [-0.5 / 2, 0, 0, 0]], rtol=1e-5)


def mixed_demand_after(*slots):
    """A `MixedDemand` and its law after these slots of (user, file), for two users of two communities."""
    demand = asking_for(*slots)
    env = make(users=2, communities="users", files=4, capacity=1, requests_per_slot=4, slots=len(slots), demand=demand)
    mixed = MixedDemand(env.scenario)
    laws = [mixed.update(snapshot) for snapshot in snapshots(env)]
    return mixed, laws[-1]


def test_mixed_demand_discounts_requests_by_each_half_life():
    mixed, _ = mixed_demand_after([(0, 0), (0, 0), (1, 1)], [(0, 2)])
    for scale, half_life in enumerate(HALF_LIVES):
        old = 0.5 ** (1 / half_life)
        counts = np.array([[2 * old, 0, 1, 0], [0, old, 0, 0], [2 * old, old, 1, 0]])  # user 0's, user 1's, everyone's
        np.testing.assert_allclose(mixed.counts[scale], counts, rtol=1e-6)
        np.testing.assert_allclose(mixed.shares[scale], counts / counts.sum(axis=1, keepdims=True), rtol=1e-6)


def test_mixed_demand_weighs_its_components_by_one_step_of_expectation_maximization():
    """Of the 13 components, six count the user's community, six count everyone, and one is uniform."""
    first_slot = [(0, 0), (1, 1)]
    mixed, law = mixed_demand_after(first_slot)
    # Before any request, every component was uniform. So the weights stay equal.
    np.testing.assert_allclose(mixed.weights, 1 / 13)
    own, pooled, uniform = np.array([[1, 0, 0, 0], [1 / 2, 1 / 2, 0, 0], [1 / 4] * 4])
    np.testing.assert_allclose(law.popularity[law.row[0]], (6 * own + 6 * pooled + uniform) / 13)

    mixed, law = mixed_demand_after(first_slot, [(0, 0)])
    # The third request had these chances. All share the first two equally, and each has a prior of 0.1.
    chances = np.array([1] * 6 + [1 / 2] * 6 + [1 / 4])
    responsibilities = 0.1 + 2 / 13 + chances / chances.sum()
    np.testing.assert_allclose(mixed.weights, responsibilities / (13 * 0.1 + 3))
    np.testing.assert_allclose(law.popularity.sum(axis=1), 1, rtol=1e-6)
    assert law.popularity[0, 3] == pytest.approx(mixed.weights[-1] / 4)  # Only the uniform law gives it a chance.


def test_mixed_demand_splits_the_recent_rate_among_users_by_their_smoothed_counts():
    """A slot's requests count 0.92 a slot later, and each user has a prior of 3."""
    _, law = mixed_demand_after([(0, 0), (0, 1), (1, 1)], [(0, 2)])
    counts = np.array([2 * 0.92 + 1, 0.92])
    requests_a_slot = counts.sum() / (0.92 + 1)
    np.testing.assert_allclose(law.activity, requests_a_slot * (counts + 3) / (counts.sum() + 6))


def test_named_inputs_are_stacked_in_the_order_of_their_names():
    inputs = NamedInputs("first", InputGroup("pair", 2), "last")
    values = {"last": True, "pair": np.array([[3, 4], [5, 6]]), "first": np.array([1, 2])}
    assert inputs.count == 4
    np.testing.assert_array_equal(inputs.stack(values, shape=(2,)), [[1, 2], [3, 4], [5, 6], [1, 1]])
