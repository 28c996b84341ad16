"""Placement and delivery, against the plain reference and against arithmetic by hand."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reference
from edgecache_env import Snapshot, evaluate, make_policy
from edgecache_env.benchmark.episode import play
from edgecache_env.loading.sources import load_setup
from edgecache_env.world.world import World
from helpers import asking_for, make, random_actions, scenarios, snapshots, standing_at


@settings(max_examples=300)
@given(scenarios(), st.integers(0, 1000))
def test_kernels_equal_the_reference(scenario, seed):
    scenario |= {"fetching": "instant"}
    env = make(**scenario)
    s = env.scenario
    draws = np.broadcast_to(World(load_setup(**scenario), seed).advance(4).route_draw, (4, s.max_requests))
    before = Snapshot(s, env.reset(seed=seed)[0])
    assert before.observation in env.observation_space
    for action, slot_draws in zip(np.round(2 * random_actions(env, 4, seed)) / 2, draws, strict=True):
        observation, reward, _, _, info = env.step(action)
        after = Snapshot(s, observation)
        requests = list(zip(after.requests.user, after.requests.files, strict=True))
        np.testing.assert_equal(env.last_requests(), np.column_stack([after.requests.user, after.requests.files]))
        made = observation["request_user"][: s.max_requests] > 0
        placement, free, expected = reference.step(before, action, requests, slot_draws[made])
        assert info == pytest.approx(expected, rel=1e-6)
        assert (after.placement == placement).all()
        assert (after.free_to_keep == free).all()
        assert observation in env.observation_space
        assert (after.placement @ after.size_bytes <= s.capacity_bytes).all()
        assert info["local_hits"] + info["neighbor_hits"] + info["misses"] == info["requests"]
        assert reward * env.reward_unit == pytest.approx(info["no_cache_delay"] - info["delay"] - info["fetch_delay"])
        assert math.isfinite(reward)
        before = after


@given(scenarios())
def test_empty_scores_exactly_zero(scenario):
    env = make(**scenario)
    assert play(make_policy("empty", env), env, seed=0).episode.delay_saved == 0


@settings(max_examples=150)
@given(
    files=st.sampled_from([31, 32, 200, 777, 3000]),
    capacity=st.sampled_from([1, 2, 10, 11, 12, 40, 150, 400]),
    spread=st.sampled_from([0, 0.2, 0.95]),
    levels=st.sampled_from([1, 3, 100, 10**6]),
    dtype=st.sampled_from([np.float32, np.float64]),
    seed=st.integers(0, 1000),
)
def test_long_rows_of_scores_are_placed_like_the_reference(files, capacity, spread, levels, dtype, seed):
    env = make(cells=2, users=1, files=files, capacity=capacity, size_spread=spread, slots=3)
    view = Snapshot(env.scenario, env.reset(seed=seed)[0])
    for action in (np.round(levels * random_actions(env, 3, seed)) / levels).astype(dtype):
        expected = reference.choose(action, view.size_bytes, env.scenario.capacity_bytes, view.placement)
        view = Snapshot(env.scenario, env.step(action)[0])
        assert (view.placement == expected).all()


def test_any_finite_action_is_valid():
    env = make(cells=1, files=4, capacity=2)
    env.reset(seed=0)
    assert env.step([[1e300, 1e-300, 2e-300, -5]])[0]["placement"].tolist() == [[1, 0, 1, 0]]
    assert env.step(np.array([[0, 1, 0, 1]], bool))[0]["placement"].tolist() == [[0, 1, 0, 1]]
    assert env.step(np.broadcast_to(np.float32(1), (1, 4)))[0]["placement"].tolist() == [[0, 1, 0, 1]]


def test_the_placement_as_the_action_changes_nothing():
    env = make(size_spread=0.5)
    env.reset(seed=0)
    placement = env.step(random_actions(env, 1)[0])[0]["placement"]
    observation, *_, info = env.step(placement)
    assert (observation["placement"] == placement).all()
    assert info["fetch_delay"] == 0


def two_cells(*slots, **changes):
    """Users 0 and 1 reach cell 0 only. A file takes 1 s by radio, 4 s by backhaul, 0.5 s a hop to a neighbor."""
    values = {"cell_positions": [(0, 0), (400, 0)], "users": 2, "files": 3, "capacity": 1, "file_mb": 1}
    values |= {"radio": "fixed", "link_mbps": 8, "backhaul_mbps": 2, "clusters": 1, "neighbor_mbps": 16}
    env = make(**values | {"mobility": standing_at((10, 0), (20, 0)), "demand": asking_for(*slots)} | changes)
    env.reset(seed=0)
    return env


@pytest.mark.parametrize(("file", "seconds", "kind"), [(0, 1, "local_hits"), (1, 2, "neighbor_hits"), (2, 5, "misses")])
def test_each_source_takes_its_time(file, seconds, kind):
    info = two_cells([(0, file)]).step([[1, 0, 0], [0, 1, 0]])[-1]
    assert (info["delay"], info["no_cache_delay"], info["fetch_delay"], info[kind]) == (seconds, 5, 8, 1)


def test_a_relayed_file_is_free_for_one_slot_at_the_relay_only():
    keep_here, keep_there, nothing = [[0, 0, 1], [0, 0, 0]], [[0, 0, 0], [0, 0, 1]], np.zeros((2, 3))
    for actions, changes, cost in [
        ([nothing, keep_here], {}, 0),
        ([nothing, keep_there], {}, 4),
        ([nothing, nothing, keep_here], {}, 4),
        ([nothing, keep_here], {"origin": "macro"}, 4),
        ([nothing, keep_here], {"free_admission": False}, 4),
    ]:
        env = two_cells([(0, 2)], **changes)
        assert sum(env.step(action)[-1]["fetch_delay"] for action in actions) == cost


def test_shared_links_slow_hits_and_misses():
    info = two_cells([(0, 0), (1, 2)], congestion="shared").step([[1, 0, 0], [0, 0, 0]])[-1]
    assert (info["delay"], info["no_cache_delay"]) == (2 + (2 + 4), 2 * (2 + 8))


def test_users_of_one_cell_interfere_by_eq_5():
    radio = {"radio": "noise-limited", "power_dbm": 0, "reference_loss_db": 0, "noise_dbm": -30}
    env = two_cells([(0, 0), (1, 0)], congestion="interference", path_loss_exponent=2, bandwidth_mhz=8, **radio)
    near, far = 1000 / 10**2, 1000 / 20**2
    seconds = 1 / math.log2(1 + near / (far + 1)) + 1 / math.log2(1 + far / (near + 1))
    assert env.step([[1, 0, 0], [0, 0, 0]])[-1]["delay"] == pytest.approx(seconds, rel=1e-6)


@pytest.mark.parametrize("changes", [{"capacity": 0}, {"capacity_mb": 4.9}, {"reach_m": 0}])
def test_every_request_misses_at_a_finite_delay_when_nothing_fits_or_reaches(changes):
    (episode,) = evaluate(lambda observation: np.ones((8, 200)), seeds=1, slots=5, **changes).episodes
    assert episode.misses == episode.requests == 5 * 64
    assert 0 < episode.delay == episode.no_cache_delay < math.inf


def test_an_episode_without_requests_is_stored_as_zero_and_charged_for_fetching():
    env = make(slots=3, request_probability=0)
    episode = play(make_policy("random", env), env, seed=0).episode
    assert (episode.requests, episode.delay_saved) == (0, 0)
    assert episode.fetch_delay == pytest.approx(8 * 10 * 40 / 14)


def test_demand_entries_are_discounted_counts_over_their_largest():
    env, by_cell, by_community = (make(slots=40, request_probability=0.02), np.zeros((8, 200)), np.zeros((4, 200)))
    views = list(snapshots(env))
    for before, after in itertools.pairwise(views):
        by_cell, by_community = by_cell * 0.5 ** (1 / 4), by_community * 0.5 ** (1 / 4)
        for user, file in zip(after.requests.user, after.requests.served_file, strict=True):
            by_community[before.community[user], file] += 1
            by_cell[before.fastest_cell[user], file] += before.fastest_cell[user] >= 0
        for name, counts in (("cell_demand", by_cell), ("community_demand", by_community)):
            np.testing.assert_allclose(after.observation[name], counts / (counts.max() or 1), atol=1e-5)
