"""One figure of each recipe in examples/twists, by hand arithmetic."""

import gymnasium as gym
import numpy as np
import pytest

from edgecache_env import EdgeCacheError, Snapshot, load_scenario
from helpers import ROOT, standing_at

RECIPES = ROOT / "examples" / "twists"
# Two cells that reach everyone, at 40 Mbit/s: the one file of 5 MB takes 1 s on the radio and 4 s on the backhaul.
TWO_CELLS = {"cells": 2, "users": 4, "files": 1, "radio": "fixed", "link_mbps": 40, "reach_m": 1e3, "backhaul_mbps": 10}


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.syspath_prepend(RECIPES)


def make(**settings):
    env = gym.make("EdgeCache-v0", **settings).unwrapped
    env.reset(seed=0)
    return env


def test_energy_sums_the_radio_the_backhaul_and_the_storage():
    env = make(**TWO_CELLS, twists="energy:Energy", prices={"energy": 0.2})
    _, reward, *_, info = env.step(np.array([[1], [0]]))
    # Four seconds at 1 W, one fetch of 5 MB at 0.5 J, and 5 MB held at 0.01 J.
    assert info["energy"] == pytest.approx(4 + 2.5 + 0.05)
    assert reward * env.reward_unit == pytest.approx(4 * 4 - 4 - 0.2 * 6.55)


def test_a_stale_copy_is_served_at_ages_0_1_and_2():
    env = make(**TWO_CELLS, twists="stale:Stale,lifetime=3")
    infos = [env.step(np.array([[1], [0]]))[-1] for _ in range(4)]
    assert [info["served_age"] for info in infos] == [0, 4, 8, 0]
    assert [info["expired"] for info in infos] == [0, 0, 1, 0]


def test_the_large_cell_has_its_own_reach_power_band_and_backhaul():
    env = make(scenario=RECIPES / "large_cell.toml", users=2, mobility=standing_at((200, 100), (110, 100)))
    snapshot = Snapshot(env.scenario, env.live_observation())
    # At 100 m, 30 dBm − 38 dB − 70 dB lies 16 dB above the noise. At 10 m, 20 dBm − 38 dB − 35 dB lies 41 dB above it.
    assert snapshot.link_rate[0] == pytest.approx([5e6 * np.log2(1 + 10**1.6), 0, 0, 0, 0])
    assert snapshot.link_rate[1, 1] == pytest.approx(10e6 * np.log2(1 + 10**4.1))
    action = np.zeros((5, 200))
    action[:2] = 1
    assert env.step(action)[-1]["fetch_delay"] == pytest.approx(40 * 40 / 50 + 8 * 40 / 14)


def test_a_device_serves_its_owner_and_whoever_is_near():
    from devices import DeviceLinks

    users = standing_at((0, 0), (50, 0), (300, 0))
    env = make(scenario=RECIPES / "devices.toml", cells=3, users=3, files=1, radio=DeviceLinks, mobility=users)
    *_, info = env.step(np.array([[1], [0], [0]]))
    # The two share the device's radio, which halves their rates of 50 and 25 Mbit/s.
    assert env.deliveries().delay[:2] == pytest.approx([40 / 25, 40 / 12.5])
    assert (info["local_hits"], info["misses"]) == (2, 1)


def test_balancing_the_load_alone_halves_the_delay():
    env = make(**TWO_CELLS, congestion="shared", twists="association:Association")
    nothing = np.zeros((2, 1))
    *_, info = env.step(nothing)
    # Four misses on one cell take 4 × 5 s each, and two on each cell take 2 × 5 s.
    assert (info["no_cache_delay"], info["delay"]) == pytest.approx((80, 40))
    *_, info = env.step({"placement": nothing, "liking": [[1, 0], [0, 1], [0, 1], [0, 1]]})
    assert info["delay"] == pytest.approx(5 + 3 * 15)


def test_the_tariff_charges_each_kind_of_request_and_each_replacement():
    places = {"cell_positions": [[0, 0], [400, 0]], "mobility": standing_at((0, 0), (400, 0), (400, 0), (200, 400))}
    env = make(scenario=RECIPES / "tariff.toml", clusters=1, users=4, files=1, **places)
    _, reward, *_ = env.step(np.array([[1], [0]]))
    assert reward * env.reward_unit == pytest.approx(-(0.1 + 2 * 0.4 + 1 + 0.5))


@pytest.mark.parametrize("name", ["reach_m", "power_dbm", "bandwidth_mhz", "backhaul_mbps"])
@pytest.mark.parametrize("changes", [{"radio": "interference"}, {"fetching": "queued", "servers": 2}])
def test_a_list_of_one_value_plays_as_that_value(name, changes):
    value = getattr(load_scenario(), name)
    action = np.random.default_rng(0).random((8, 200))
    one, listed = (make(**changes, **{name: given}).step(action) for given in (value, [value] * 8))
    assert listed[-1] == pytest.approx(one[-1])
    assert listed[1] == pytest.approx(one[1])
    with pytest.raises(EdgeCacheError, match=f"cells=8, but {name} lists 2"):
        load_scenario(**{name: [value] * 2})


def test_cells_that_divide_one_band_cannot_have_bands_of_their_own():
    with pytest.raises(EdgeCacheError, match="bandwidth_mhz must be one number"):
        load_scenario(radio="subcarriers", bandwidth_mhz=[10] * 8)
