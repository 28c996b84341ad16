"""A bound or a yardstick is given, and called exact, only if that is right for the episodes that are played."""

import numpy as np
import pytest

from edgecache_baselines import bound
from edgecache_baselines.exact.bounds import episode_bound
from edgecache_env import EdgeCacheError, evaluate_yardstick, load_scenario
from edgecache_env.benchmark.yardsticks import find_yardstick
from edgecache_env.scenario.variation import holds_for_every_draw
from helpers import asking_for

SINGLE = "EdgeCache-Single-v0"
SMALL = "EdgeCache-Small-v0"


@pytest.mark.parametrize("spreads", [[0.9], [0, 0.9], (0, 0.9)])
def test_belady_is_refused_if_any_episode_may_have_unequal_sizes(spreads):
    vary = {"size_spread": spreads}
    with pytest.raises(EdgeCacheError, match="does not apply"):
        evaluate_yardstick("belady", SINGLE, seeds=1, slots=5, vary=vary)
    assert not find_yardstick("belady").is_exact(load_scenario(SINGLE, vary=vary))


def test_belady_stays_exact_when_what_varies_does_not_matter_to_it():
    scenario = load_scenario(SINGLE, vary={"zipf": (0.5, 1), "file_mb": (1, 20), "capacity": [2, 4]})
    assert find_yardstick("belady").is_exact(scenario)


@pytest.mark.parametrize(("associations", "is_exact"), [(["nearest"], True), (["nearest", "all"], False)])
@pytest.mark.parametrize("own_value", ["nearest", "all"])
def test_best_static_is_exact_by_what_is_drawn_and_not_by_the_value_that_is_replaced(own_value, associations, is_exact):
    scenario = load_scenario(load_scenario(SMALL, association=own_value), vary={"association": associations})
    assert find_yardstick("best-static").is_exact(scenario) == is_exact


@pytest.mark.parametrize("demand", ["sessions", "no-repeats"])
def test_there_is_no_bound_if_in_any_episode_a_user_may_ask_twice(demand):
    scenario = load_scenario(SMALL, demand=demand, slots=5, vary={"activity_skew": [0, 3]})
    assert episode_bound(scenario, seed=0) is None
    with pytest.raises(EdgeCacheError, match="no bound"):
        bound(scenario, seeds=2)


def test_a_failure_that_takes_one_setting_high_and_another_low_is_found():
    scenario = load_scenario(vary={"zipf": (0.5, 2), "taste": (0, 3), "trends": [5, 9]})
    assert not holds_for_every_draw(lambda drawn: drawn.zipf < 2 or drawn.taste > 0, scenario)


def test_the_bound_is_for_the_users_own_layout():
    def in_a_corner(scenario, rng):
        return np.zeros((scenario.cells, 2))

    settings = {"seeds": 2, "samples": 1, "slots": 2, "cells": 2}
    assert bound(SMALL, layout=in_a_corner, **settings) == bound(SMALL, cell_positions=[(0, 0), (0, 0)], **settings)


def test_there_is_no_bound_for_a_demand_of_the_users_own():
    with pytest.raises(EdgeCacheError, match="demand of your own"):
        bound(SMALL, seeds=2, demand=asking_for([0]))
