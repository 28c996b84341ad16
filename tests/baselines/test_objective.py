"""Planners play for the scenario's objective, and only our own classes get our tuned knobs."""

import itertools
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

import numpy as np
import pytest

from edgecache_baselines import FetchAwareGreedy, plan_with_fetches
from edgecache_baselines.exact.coverage import coverage_of
from edgecache_baselines.exact.exhaustive import search_size
from edgecache_baselines.planners.local_search.moves import add_flows
from edgecache_baselines.planners.local_search.policy import LocalSearch
from edgecache_baselines.planners.local_search.slot import Flows, SlotModel
from edgecache_baselines.tuned import key_of_class
from edgecache_baselines.tuning import search
from edgecache_env import EdgeCacheError, Snapshot, evaluate, load_scenario, make_policy
from edgecache_env.planning import Payoffs, copy_values, revealed_law
from edgecache_env.policies.names import registered_policies
from helpers import asking_for, make

SMALL = "EdgeCache-Small-v0"
SINGLE = "EdgeCache-Single-v0"
SPECTRUM = "EdgeCache-Spectrum-v0"
COUNTING = ("hits", "byte-hits")
SOLVERS = ("flexible-greedy", "fetch-aware-greedy", "local-search", "look-ahead", "optimal", "exhaustive")
AWARE = (*SOLVERS, "most-popular", "deferred-acceptance", "two-rate-greedy", "qlru-delta", "online-gradient")
TINY = {"cells": 2, "users": 6, "files": 6, "capacity": 2, "area_m": 200, "size_spread": 0.8, "slots": 8}
STILL = TINY | {"mobility": "static", "trend_share": 0, "reveal_popularity": True}


def first_snapshot(seed, **settings):
    env = make(SMALL, **STILL | settings)
    observation, _ = env.reset(seed=seed)
    return env, Snapshot(env.scenario, observation, env.scenario.objective)


def expected_gain(snapshot, placement):
    """The hits, or their bytes, to expect in a slot, one request at a time. Cells pass no files to each other."""
    law = revealed_law(snapshot)
    gain = 0.0
    for user, file in itertools.product(range(snapshot.scenario.users), range(snapshot.scenario.files)):
        rates = snapshot.link_rate[user]
        rate = (rates * placement[:, file]).max()
        if rate > 0 and snapshot.scenario.routing == "fastest":
            miss_time = 1 / rates.max() + 1 / snapshot.backhaul_rate[0, rates.argmax()]
            rate *= 1 / rate <= miss_time
        if rate > 0:
            hit = snapshot.size_bytes[file] if snapshot.scenario.objective == "byte-hits" else 1
            gain += law.activity[user] * law.popularity[law.row[user], file] * hit
    return gain


def all_placements(snapshot):
    caches = np.array(list(itertools.product([False, True], repeat=snapshot.scenario.files)))
    fitting = [caches[caches @ snapshot.size_bytes <= room] for room in snapshot.capacity_bytes]
    return map(np.array, itertools.product(*fitting))


@pytest.mark.parametrize("objective", COUNTING)
@pytest.mark.parametrize("routing", ["fastest", "caches-first"])
def test_the_solvers_models_count_hits_as_a_plain_sum_does(objective, routing):
    # On so fast a backhaul, a far cell is slower than a miss.
    _, snapshot = first_snapshot(1, objective=objective, routing=routing, backhaul_mbps=300)
    law = revealed_law(snapshot)
    payoffs = Payoffs(snapshot)
    model = SlotModel.of(snapshot, law, payoffs.routes).counting_misses(payoffs)

    def lost(placement):
        return add_flows(model, Flows.empty(6, 2), placement, np.arange(6), np.arange(6)[None], 1.0)

    for placement in np.random.default_rng(0).random((5, 2, 6)) < 0.4:
        expected = pytest.approx(expected_gain(snapshot, placement))
        assert coverage_of(snapshot, law).saving(placement) == expected
        assert lost(np.zeros_like(placement)) - lost(placement) == expected


@pytest.mark.parametrize("objective", COUNTING)
def test_a_copys_value_is_what_it_adds_to_the_objective_for_each_byte(objective):
    env, _ = first_snapshot(1, objective=objective, request_probability=1, activity_skew=0)
    observation, *_ = env.step(np.random.default_rng(0).random((2, 6)))
    snapshot = Snapshot(env.scenario, observation, objective)
    values = copy_values(snapshot, observation["popularity"], Payoffs(snapshot))
    for cell, file in np.ndindex(values.shape):
        is_copy = np.zeros(values.shape, bool)
        is_copy[cell, file] = True
        gain = expected_gain(snapshot, snapshot.placement | is_copy)
        gain -= expected_gain(snapshot, snapshot.placement & ~is_copy)
        mean_hit = snapshot.scenario.file_bytes if objective == "byte-hits" else 1
        assert values[cell, file] * snapshot.size_bytes[file] == pytest.approx(gain, abs=1e-5 * mean_hit)


@pytest.mark.parametrize("objective", COUNTING)
def test_the_exact_solvers_find_the_most_that_any_placement_gains(objective):
    env, snapshot = first_snapshot(2, objective=objective)
    best = max(expected_gain(snapshot, placement) for placement in all_placements(snapshot))
    for name in ("optimal", "exhaustive"):
        placement = make_policy(name, env).act(snapshot.observation) > 0
        assert expected_gain(snapshot, placement) == pytest.approx(best)


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize(("objective", "held"), [("hits", [0, 1, 1]), ("byte-hits", [1, 0, 0])])
def test_two_small_files_beat_a_large_one_for_hits_but_not_for_bytes(name, objective, held):
    """File 0 fills the cache and gets 3 requests. Files 1 and 2 are half as large, and get 2 each."""
    requests = [(0, file) for file in (0, 0, 0, 1, 1, 2, 2)]
    env = make(SINGLE, files=3, capacity=2, requests_per_slot=7, objective=objective, demand=asking_for(requests))
    policy = make_policy(name, env)
    first, _ = env.reset(seed=0)
    second, *_ = env.step(np.zeros((1, 3)))
    for observation in (first, second):
        sizes = observation["file_size"] * np.float32([2, 1, 1])
        scores = policy.act(observation | {"file_size": sizes})
    assert (scores[0] > 0).tolist() == held


def test_one_tiny_file_does_not_stop_qlru_delta_from_taking_the_others():
    """With q = 1, a requested file of the mean size enters a lone cell for sure."""
    env = make(SINGLE, files=3, capacity=2, requests_per_slot=2, objective="hits", demand=asking_for([(0, 0), (0, 1)]))
    policy = make_policy("qlru-delta", env, q=1, free_only=False)
    first, _ = env.reset(seed=0)
    second, *_ = env.step(np.zeros((1, 3)))
    for observation in (first, second):
        sizes = observation["file_size"] * np.float32([0.001, 1, 1])
        scores = policy.act(observation | {"file_size": sizes})
    assert (scores[0] > 0).tolist() == [True, True, False]


@pytest.mark.parametrize("name", AWARE)
def test_the_price_of_a_fetch_changes_nothing_where_only_hits_count(name):
    dear, free = (evaluate(name, SMALL, 1, **TINY, objective="hits", fetch_cost=cost) for cost in (50, 0))
    assert dear.estimate().value == free.estimate().value > 0


@pytest.mark.parametrize("name", ["fetch-aware-greedy,period=1", "look-ahead", "qlru-delta", "local-search,period=1"])
def test_the_earlier_form_plays_for_delay_whatever_is_scored(name):
    earlier = evaluate(f"{name},follows_objective=False", SMALL, 1, **TINY, objective="hits")
    assert earlier.delay_saved == evaluate(name, SMALL, 1, **TINY).delay_saved


def test_the_manual_says_what_every_shipped_policy_plays_for():
    page = (Path(__file__).parents[2] / "docs" / "policies.md").read_text(encoding="utf-8")
    section = page.split("## Objectives")[1].split("\n## ")[0]
    assert [name for name in registered_policies() if f"`{name}`" not in section] == []


@pytest.mark.parametrize("name", ["forecast", "generalist"])
def test_the_agents_that_plan_pay_for_no_fetch_where_only_hits_count(name):
    pytest.importorskip("torch")
    dear, free = (evaluate(name, SMALL, 1, **TINY, objective="hits", fetch_cost=cost) for cost in (50, 0))
    assert dear.estimate().value == free.estimate().value > 0


def test_the_toolkit_plans_for_delay_unless_it_is_told_the_objective():
    """So a user's own policy, and the bound on delay, are the same under every objective."""
    results = []
    for objective in ("delay", "hits"):
        env, told = first_snapshot(0, objective=objective)
        untold = Snapshot(env.scenario, told.observation)
        law = revealed_law(untold)
        weights = coverage_of(untold, law).weight
        plan = plan_with_fetches(untold, law, horizon=1)
        seconds = copy_values(told, law.popularity)
        results.append([weights.tolist(), plan.tolist(), seconds.tolist()])
    assert results[0] == results[1]


def test_a_snapshot_refuses_an_unknown_objective():
    env, snapshot = first_snapshot(0)
    with pytest.raises(EdgeCacheError, match="objective"):
        Snapshot(env.scenario, snapshot.observation, objective="hit")


def test_a_subclass_with_its_own_init_is_replayed_with_only_the_options_that_it_takes():
    class Mine(FetchAwareGreedy):
        def __init__(self, scenario, keep_ties=True):
            super().__init__(scenario, keep_ties=keep_ties)

    assert Mine.earlier_options() == {"keep_ties": False}


def test_knobs_that_save_fetches_are_neither_tuned_nor_used_where_only_hits_count():
    assert {"horizon", "frugal"} <= set(search.knobs("fetch-aware-greedy", load_scenario()))
    assert not {"horizon", "frugal"} & set(search.knobs("fetch-aware-greedy", load_scenario(objective="hits")))
    assert make_policy("restaurant-game", make(SMALL)).period > 1
    assert make_policy("restaurant-game", make(SMALL, objective="hits")).period == 1


def test_online_gradient_spreads_files_over_cells_that_reach_the_same_users():
    """Where all cells hold the same files, the hit ratio cannot be much above that of `most-popular`."""
    settings = {"objective": "hits", "slots": 40}
    spread, alike = (evaluate(name, SPECTRUM, 1, **settings) for name in ("online-gradient", "most-popular"))
    assert spread.estimate().value > alike.estimate().value + 0.05


@pytest.mark.parametrize("name", ["Mine", "FetchAwareGreedy", "MostPopular", "LookAhead"])
def test_a_users_class_gets_no_tuned_knobs_whatever_it_is_called(name):
    mine = type(name, (FetchAwareGreedy,), {"__module__": "my_policies"})
    assert mine.defaults(load_scenario()) == {}
    assert key_of_class(mine) == f"my_policies:{name}"


def test_a_users_subclass_keeps_its_own_default_where_its_parent_borrows():
    @dataclass
    class Patient(LocalSearch):
        _: KW_ONLY
        horizon: float = 77.0

    assert make_policy(Patient, make()).horizon == 77


def with_a_traces_sizes(capacity, max_file_mb):
    """One cell whose scenario has a largest size, as it would have from a trace."""
    scenario = load_scenario(SINGLE, files=30, capacity=capacity, file_mb=1, reveal_popularity=True)
    return make(scenario=scenario.model_copy(update={"max_file_mb": max_file_mb}))


def test_exhaustive_counts_placements_by_a_traces_real_sizes():
    """Ten files of 0.1 MB and twenty of 1.45 MB have a mean of 1 MB, and all ten small ones fit in 1 MB."""
    env = with_a_traces_sizes(capacity=1, max_file_mb=1.45)
    sizes = np.array([0.1e6] * 10 + [1.45e6] * 20)
    assert search_size(env.scenario, sizes) == 30_045_015  # 30 choose 10

    observation, _ = env.reset(seed=0)
    observation["file_size"] = observation["file_size"] * np.float32(sizes / 1e6)
    with pytest.raises(EdgeCacheError, match="over its limit"):
        make_policy("exhaustive", env).act(observation)


def test_exhaustive_is_not_refused_for_small_files_that_a_trace_does_not_have():
    """One file has 3.9 MB and the other 29 have 0.9 MB, so 2 MB hold two files at most."""
    env = with_a_traces_sizes(capacity=2, max_file_mb=3.9)
    sizes = np.array([3.9e6] + [0.9e6] * 29)
    assert search_size(env.scenario, sizes) == 435  # 30 choose 2

    observation, _ = env.reset(seed=0)
    observation["file_size"] = observation["file_size"] * np.float32(sizes / 1e6)
    assert make_policy("exhaustive", env).act(observation).sum() == 2
