"""A setting that cannot apply is refused, or has no effect at all."""

import pandas as pd
import pytest

from edgecache_env import EdgeCacheEnv, EdgeCacheError, load_scenario
from edgecache_env.world.radio import PathLossRadio
from helpers import assert_same, random_actions, rollout

SMALL = {"cells": 3, "users": 6, "slots": 6, "capacity": 2}
TRACE = pd.DataFrame({"item": [row**2 % 11 for row in range(60)], "user": [row % 6 for row in range(60)]})
SOCIAL_TRACE = {"trace": TRACE, "friendships": pd.DataFrame({"user": [0, 1, 2, 3, 4], "friend": [1, 2, 3, 4, 5]})}

ACTIVITY = {"request_probability": 0.2, "activity_skew": 1}
LAW = {"zipf": 2, "zipf_spread": 0.3, "trend_rise_slots": (1, 2), "trend_spillover": 0.9}
TASTES_AND_TRENDS = {"rankings": "own", "taste": 0, "trend_share": 0, "trends": 3}
SOCIAL = {"categories": 3, "friends": 2, "social_share": 0.9, "share_probability": 0.9, "feed_half_life_slots": 1}
SESSIONS = {"title_parts": 2, "go_on_range": (0.1, 0.2)}
HOT_SPOTS = {"hot_spots": 2, "hot_spot_radius_m": 5, "dwell_slots": 2}
STREETS = {"streets": 7, "platoon_size": 2, "turn_skew": 3}
SUBCARRIERS = {"subcarrier_khz": 100, "fading_range_db": 3}
DATA = {"trace_split": "test", "trace_sizes": False, "slot_seconds": 3, "movement_seconds": 9, "radius_m": 5}


@pytest.mark.parametrize(
    ("mode", "idle"),
    [
        ({}, SOCIAL | SESSIONS | STREETS | SUBCARRIERS | DATA),
        ({}, {"link_mbps": 100, "interferers": "hits", "backhaul_seconds": 0.1}),
        ({"trace": TRACE}, ACTIVITY),
        ({"trace": TRACE, "fetching": "queued", "backhaul_seconds": 2}, ACTIVITY),
        ({"trace": TRACE, "fetching": "queued"}, {"activity_skew": 1} | LAW | TASTES_AND_TRENDS | SOCIAL | SESSIONS),
        (SOCIAL_TRACE, LAW | SESSIONS),
        ({"mobility": "static"}, HOT_SPOTS | {"step_m": 90}),
        ({"radio": "fixed"}, {"power_dbm": 30}),
        ({"layout": "random"}, {"grid_jitter": 0.9}),
    ],
)
def test_a_setting_that_is_let_through_changes_no_observation_or_reward(mode, idle):
    plain = EdgeCacheEnv(**SMALL | mode)
    changed = EdgeCacheEnv(**SMALL | mode | idle)
    actions = random_actions(plain, SMALL["slots"])
    assert changed.reward_unit == plain.reward_unit
    assert_same(rollout(changed, 0, actions), rollout(plain, 0, actions))


@pytest.mark.parametrize("thinning", [{"request_probability": 0.2}, {"base": "EdgeCache-ShiftQuiet-v0"}])
def test_a_trace_has_backhaul_time_for_all_its_requests(thinning):
    settings = SMALL | {"trace": TRACE, "fetching": "queued", "file_mb": 5, "backhaul_mbps": 10} | thinning
    with pytest.raises(EdgeCacheError, match="request_probability does not apply"):
        load_scenario(**settings)
    scenario = load_scenario(**settings | {"request_probability": 1})
    assert scenario.slot_backhaul_seconds == pytest.approx(8)  # 2 requests to a cell, of 4 seconds each


@pytest.mark.parametrize(
    ("mode", "name", "value"),
    [
        ({}, "max_file_mb", 100),
        ({"trace": TRACE}, "max_file_mb", 100),
        ({"trace": TRACE.assign(size=1000), "trace_sizes": False}, "max_file_mb", 100),
        ({}, "link_mbps", 5000),
        ({"radio": "fixed"}, "power_dbm", 90),
        (SOCIAL_TRACE, "social_share", 0.9),
        *[(SOCIAL_TRACE, name, value) for name, value in (ACTIVITY | TASTES_AND_TRENDS).items()],
    ],
)
def test_a_setting_that_would_have_an_effect_where_it_cannot_apply_is_refused(mode, name, value):
    with pytest.raises(EdgeCacheError, match=f"{name} does not apply"):
        load_scenario(**SMALL | mode | {name: value})


def test_it_is_refused_when_varied_or_laid_over_a_whole_scenario():
    with pytest.raises(EdgeCacheError, match="link_mbps does not apply"):
        load_scenario(vary={"link_mbps": (50, 5000)})
    with pytest.raises(EdgeCacheError, match="link_mbps does not apply"):
        load_scenario(load_scenario(), link_mbps=5000)


@pytest.mark.parametrize("mode", [{"radio": "fixed"}, {"radio": PathLossRadio}, {"vary": {"radio": ["fixed"]}}])
def test_link_mbps_is_taken_wherever_a_radio_may_use_it(mode):
    assert load_scenario(link_mbps=5000, **mode).link_mbps == 5000


def test_a_stored_scenario_with_such_a_setting_still_opens():
    stored = load_scenario().model_dump() | {"max_file_mb": 100}
    assert load_scenario(stored).max_file_mb == 100
