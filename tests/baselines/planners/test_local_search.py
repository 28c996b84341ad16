"""`local-search` values a placement as the simulator would, and improves on greedy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reference
from edgecache_baselines.planners.local_search.moves import add_flows, congested_delay
from edgecache_baselines.planners.local_search.slot import Flows, SlotModel
from edgecache_env import Snapshot, evaluate, make_policy
from edgecache_env.planning import Routes, revealed_law
from edgecache_env.seeds import VALIDATION_SEEDS
from helpers import make, scenarios

ONE_REQUEST_EACH = {"requests_per_slot": None, "request_probability": 1, "activity_skew": 0, "demand": "zipf"}
KNOWN = ONE_REQUEST_EACH | {"reveal_popularity": True, "fetching": "instant", "fetch_cost": 0}


def expected_delay(view, placement):
    scenario = view.scenario
    model = SlotModel.of(view, revealed_law(view), Routes.of(view))
    flows = Flows.empty(scenario.users, scenario.cells)
    kinds = np.tile(np.arange(model.chance.shape[1]), (len(model.accepted_files), 1))
    plain = add_flows(model, flows, placement, np.arange(scenario.users), kinds, 1.0)
    return plain if scenario.congestion == "none" else congested_delay(model, flows)


def uncongested(scenario, seed):
    routing = scenario["routing"].replace("spread", "caches-first")  # The reference takes one draw, not their mean.
    env = make(**scenario | KNOWN | {"congestion": "none", "routing": routing})
    return env, Snapshot(env.scenario, env.reset(seed=seed)[0])


@given(scenarios(), st.integers(0, 1000))
def test_its_expected_delay_equals_the_references(scenario, seed):
    _, view = uncongested(scenario, seed)
    placement = np.random.default_rng(seed).random(view.placement.shape) < 0.3
    assert expected_delay(view, placement) == pytest.approx(reference.expected_delay(view, placement), rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "tolerance"),
    [
        ({"routing": "spread"}, 0.02),
        ({"congestion": "shared", "routing": "spread"}, 0.02),
        ({"congestion": "shared", "origin": "macro", "server_seconds": 9}, 0.02),
        ({"congestion": "shared", "clusters": 1, "neighbor_mbps": 50}, 0.05),
        ({"congestion": "interference", "interferers": "hits", "radio": "fixed", "server_seconds": 9}, 0.1),
    ],
)
def test_it_predicts_the_simulators_mean_delay(changes, tolerance):
    env = make(**KNOWN, **changes, files=12, capacity=3, mobility="static", trend_share=0, slots=1500)
    view = Snapshot(env.scenario, env.reset(seed=0)[0])
    action = np.random.default_rng(0).random(view.placement.shape)
    steps = [env.step(action) for _ in range(1500)]
    measured = np.mean([step[4]["delay"] for step in steps])
    assert expected_delay(view, steps[0][0]["placement"] > 0) == pytest.approx(measured, rel=tolerance)


@given(scenarios(), st.integers(0, 1000))
def test_it_fits_and_is_never_worse_than_greedy(scenario, seed):
    env, view = uncongested(scenario, seed)
    searched, greedy = (
        make_policy(name, env).act(view.observation) > 0 for name in ("local-search", "flexible-greedy")
    )
    assert (searched @ view.size_bytes <= view.capacity_bytes).all()
    assert reference.expected_delay(view, searched) <= reference.expected_delay(view, greedy) * (1 + 1e-6)


@pytest.mark.slow
def test_it_leads_greedy_by_a_point_on_flexible():
    searched, greedy = (
        evaluate(name, "EdgeCache-Flexible-v0", VALIDATION_SEEDS[:8], slots=25)
        for name in ("local-search", "flexible-greedy")
    )
    assert searched.minus(greedy).value >= 0.01


def test_it_leads_greedy_where_users_interfere():
    searched, greedy = (
        evaluate(name, "EdgeCache-Spectrum-v0", VALIDATION_SEEDS[:3], slots=10)
        for name in ("local-search", "flexible-greedy")
    )
    assert searched.minus(greedy).value > 0.01
