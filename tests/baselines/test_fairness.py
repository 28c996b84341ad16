"""No baseline loses through our code."""

import numpy as np
import pytest

from edgecache_baselines.online.rounding import round_jointly
from edgecache_env import evaluate, make_policy
from edgecache_env.planning import Routes
from edgecache_env.policies.names import find_factory, registered_policies
from edgecache_env.policies.options import option_values
from edgecache_env.seeds import VALIDATION_SEEDS
from helpers import asking_for, make, snapshots

SINGLE = "EdgeCache-Single-v0"
COUNTERS = (
    *("most-popular", "flexible-greedy", "fetch-aware-greedy", "deferred-acceptance", "social-matching", "optimal"),
    *("restaurant-game", "round-select", "local-search", "look-ahead", "decayed-lfu", "ftpl,noise=0"),
)


@pytest.mark.parametrize("fetch_cost", [0, 1])
@pytest.mark.parametrize("first", [0, 2])
@pytest.mark.parametrize("name", COUNTERS)
def test_a_tie_goes_to_the_file_held(name, first, fetch_cost):
    """The other file draws level again and again, always with the more recent request."""
    requests = ([(0, file)] for file in [first, 1] * 300)
    env = make(SINGLE, files=3, capacity=1, slots=600, fetch_cost=fetch_cost, demand=asking_for(*requests))
    period = {"period": 1} if hasattr(find_factory(name.partition(",")[0]), "period") else {}
    policy = make_policy(name, env, half_life=1e9, **period)
    held = {tuple(np.flatnonzero(view.placement)) for view in list(snapshots(env, policy=policy))[2:]}
    assert held == {(first,)}


@pytest.mark.parametrize("name", ["most-popular", "decayed-lfu"])
def test_the_earlier_form_paid_for_ties(name):
    now, earlier = (evaluate(f"{name},half_life=1e9,keep_ties={keep}", SINGLE, 3) for keep in (True, False))
    assert now.minus(earlier).value > 0.01


@pytest.mark.slow
def test_optimal_is_tuned_and_keeps_up_with_greedy_on_small():
    optimal, greedy = (evaluate(p, "EdgeCache-Small-v0", VALIDATION_SEEDS[:8]) for p in ("optimal", "flexible-greedy"))
    assert optimal.minus(greedy).value > -0.005


def test_joint_rounding_stores_a_file_once_among_cells_that_share_users():
    fractions, room, sizes = np.array([[0.5, 0.4, 0.1]] * 2), np.ones(2), np.ones(3)
    together, apart = np.ones((1, 2)), np.array([[1, np.inf], [np.inf, 1]])
    for cache, copies in ((together, [1, 1, 0]), (apart, [2, 0, 0])):
        routes = Routes(cache, np.full((len(cache), 1), 3.0), np.zeros(3, int))
        assert round_jointly(fractions, 0 * fractions, routes, room, sizes).sum(axis=0).tolist() == copies


def test_online_gradient_beats_lru_on_cluster():
    gradient, lru = (evaluate(p, "EdgeCache-Cluster-v0", VALIDATION_SEEDS[:6]) for p in ("online-gradient", "lru"))
    assert gradient.minus(lru).low > 0


def test_ftpl_has_the_published_noise_and_without_noise_is_decayed_lfu():
    # (4π·ln 200)^−¼ ÷ √10
    assert make_policy("ftpl", make()).noise == pytest.approx(0.110703, rel=1e-4)
    plain, lfu, noisy = (
        evaluate(f"{p},half_life=3", seeds=2).delay_saved for p in ("ftpl,noise=0", "decayed-lfu", "ftpl")
    )
    assert plain == lfu != noisy


@pytest.mark.parametrize("name", ["most-popular", "ftpl", "online-gradient"])
def test_a_new_option_has_an_earlier_value_that_differs(name):
    factory = registered_policies()[name].load()
    now = option_values(factory, make("EdgeCache-Cluster-v0").scenario, {})
    assert factory.earlier_options()
    assert all(now[key] != value for key, value in factory.earlier_options().items())


def test_without_a_binding_quota_the_videos_preferences_do_nothing():
    from edgecache_baselines.reproductions.hamidouche import _WithoutEq2

    def score(policy, quota):
        settings = {"demand": "zipf", "reveal_popularity": True, "slots": 1}
        return evaluate(policy, "EdgeCache-Social-v0", 2, options={"quota": quota}, **settings).delay_saved

    assert score("social-matching", None) == score(_WithoutEq2, None)
    assert score("social-matching", 20) != score(_WithoutEq2, 20)
