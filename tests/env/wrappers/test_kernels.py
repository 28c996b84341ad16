"""The compiled views and rewards equal their plain forms."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import example, given, settings

import plain_views
from edgecache_env import EdgeCacheError, Snapshot, wrappers
from edgecache_env.planning import Routes, copy_values
from edgecache_env.wrappers.local import LocalViews
from edgecache_env.wrappers.swaps import Offers
from helpers import assert_same, make, random_actions, scenarios


def check_views(env):
    env.reset(seed=0)
    for action in random_actions(env, 4):
        shown = env.step(action)[0]
        batch = {name: array[None] for name, array in shown.items()}
        view = Snapshot(env.scenario, shown)
        assert_same(Routes.of(view), (*plain_views.routes(view), view.server))
        nearby = LocalViews(env.scenario).stacked(shown)["held_nearby"]
        np.testing.assert_allclose(nearby, plain_views.held_nearby(view), atol=1e-6)

        value = plain_views.swap_values(view, Snapshot(env.scenario, batch))
        features, candidate, keep = (array[0] for array in Offers.of(env.scenario, batch))
        appeal, noise = plain_views.swap_appeal(view, value), 1e-4 * max(value.max(), 1)
        np.testing.assert_allclose(appeal[np.arange(len(appeal)), candidate], appeal.max(axis=1), atol=noise)
        np.testing.assert_allclose(features, plain_views.swap_features(view, value, candidate), atol=8 * noise)
        np.testing.assert_allclose(keep, view.wanted * 0.9 * (1 - 1 / (2 + value)), atol=noise)


@settings(max_examples=60)
@given(scenarios())
@example({})
@example({"users": 150, "servers": 3, "backhaul_spread": 0.5})
def test_routes_swap_offers_and_local_views_equal_the_plain_forms(scenario):
    check_views(make(**scenario))


def test_they_do_with_a_rolling_catalog(tmp_path):
    (trace := tmp_path / "trace.csv").write_text("item\n" + "".join(f"{n * n % 17}\n" for n in range(200)))
    check_views(make(trace=trace, catalog="rolling", files=30, requests_per_slot=4, slots=10))


@pytest.mark.parametrize("objective", ["delay", "hits", "byte-hits"])
@pytest.mark.parametrize(
    "plain_delivery", [{}, {"congestion": "none", "routing": "caches-first"}, {"congestion": "none"}]
)
@settings(max_examples=20)
@given(scenarios())
def test_tracked_contributions_equal_serving_the_slot_again_without_each_cell(objective, plain_delivery, scenario):
    env = make(**scenario | plain_delivery, objective=objective)
    env.track_contributions()
    env.reset(seed=1)
    for action in random_actions(env, 4):
        expected = env.contributions(action)
        env.step(action)
        np.testing.assert_allclose(env.last_contributions(), expected, atol=1e-9 * env.reward_unit * 1e3)


@pytest.mark.parametrize("congestion", ["none", "shared"])
def test_a_batch_tracks_each_envs_contributions_and_a_pickled_one_goes_on(congestion):
    chosen = {"slots": 3, "congestion": congestion}
    envs, singles = gym.make_vec("EdgeCache-v0", 3, threads=2, **chosen), [make(**chosen) for _ in range(3)]
    with pytest.raises(EdgeCacheError, match="track_contributions"):
        envs.last_contributions()
    envs.track_contributions()
    envs.reset(seed=0)
    for seed, env in enumerate(singles):
        env.reset(seed=seed)
    for actions in random_actions(envs, 3):
        expected = [env.contributions(action) for env, action in zip(singles, actions, strict=True)]
        for env, action in zip(singles, actions, strict=True):
            env.step(action)
        envs = pickle.loads(pickle.dumps(envs))
        envs.step(actions)
        np.testing.assert_allclose(envs.last_contributions(), expected, atol=1e-9)
    envs.step(actions)
    assert not envs.last_contributions().any()


def test_kept_swap_and_local_observations_never_change_and_a_clone_goes_on_alike():
    env, plain = wrappers.SwapActions(gym.make("EdgeCache-Streets-v0")), make("EdgeCache-Streets-v0")
    views = LocalViews(plain.scenario)
    env.reset(seed=0), plain.reset(seed=0)

    def both(one):
        return one.step(np.ones(9)), views.observe(plain.step(random_actions(plain, 1)[0])[0])

    kept = both(env)
    frozen, twin = copy.deepcopy(kept), pickle.loads(pickle.dumps(env))
    assert_same(both(env)[0], both(twin)[0])
    assert_same(kept, frozen)


def test_an_observation_of_another_size_is_refused():
    view = Snapshot(make().scenario, make(files=50).reset(seed=0)[0])
    with pytest.raises(EdgeCacheError, match=r"\(8, 50\)"):
        copy_values(view, np.ones((4, 200)))
