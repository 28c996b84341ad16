"""A slot's totals go by name, from the kernels to an episode's row."""

from dataclasses import fields

import gymnasium as gym
import numpy as np
import pytest

from edgecache_env.benchmark.episode import Episode
from edgecache_env.simulation import totals
from edgecache_env.simulation.fetching import fetch_at_once
from edgecache_env.simulation.records import SIZE_RANGE_DTYPE, Source
from edgecache_env.support.compiled import bind, lean_kernel

RELEASED_ORDER = [
    "no_cache_delay",
    "delay",
    "fetch_delay",
    "requests",
    "local_hits",
    "neighbor_hits",
    "misses",
    "backhaul_bytes",
    "requested_bytes",
    "hit_bytes",
]


def fetch_two_files(dtype):
    """The totals after one cell fetches files of 3 and 5 MB at 8 Mbit/s, at half the cost."""
    slot_totals = np.zeros(1, dtype)
    fetch_at_once(
        fetch_cost=0.5,
        size_bytes=np.array([[3e6, 4e6, 5e6]]),
        file_server=np.zeros((1, 3), np.int32),
        backhaul_rate=np.full((1, 1, 1), 8e6),
        size_range=np.array([(3e6, 5e6)], SIZE_RANGE_DTYPE),
        chosen=np.array([[[1, 0, 1]]], np.int8),
        placement=np.zeros((1, 1, 3), np.int8),
        free_to_keep=np.zeros((1, 1, 3), np.int8),
        was_at_hand=np.zeros((1, 1, 3), np.int8),
        cell_fetch_delay=np.zeros((1, 1)),
        cell_fetched_bytes=np.zeros((1, 1)),
        totals=slot_totals,
        envs=np.zeros(1, np.int64),
    )
    return {name: slot_totals[name][0] for name in dtype.names if slot_totals[name][0]}


def test_a_compiled_kernel_finds_its_totals_after_another_is_added_before_them():
    with_energy = np.dtype([(name, np.float64) for name in ("energy", *totals.ALL_NAMES)], align=True)
    for dtype in (totals.TOTALS_DTYPE, with_energy):
        assert fetch_two_files(dtype) == {"fetch_delay": 4.0, "backhaul_bytes": 8e6, "fetches": 2}


def test_last_totals_keeps_its_order():
    env = gym.make("EdgeCache-Small-v0", users=100, capacity=4, clusters=1, neighbor_mbps=100).unwrapped
    env.reset(seed=0)
    env.step(np.random.default_rng(0).random(env.action_space.shape, np.float32))
    sums = env.episode_totals()
    assert len(set(sums.values())) == len(RELEASED_ORDER)
    assert env.last_totals().tolist() == [sums[name] for name in RELEASED_ORDER]


@pytest.mark.parametrize(("objective", "expected"), [("delay", 100 - 30 - 8), ("hits", 4 + 2), ("byte-hits", 600)])
def test_an_objective_weighs_the_totals(objective, expected):
    slot = np.zeros(1, totals.TOTALS_DTYPE)
    for name, value in zip(RELEASED_ORDER, [100, 30, 8, 9, 4, 2, 3, 500, 900, 600], strict=True):
        slot[name] = value
    gain = np.zeros(1)
    weights = totals.as_table(totals.objective_weights(objective))
    totals.weigh(weights=weights, slot_totals=totals.as_table(slot), gain=gain, envs=np.zeros(1, np.int64))
    assert gain == expected


def test_an_episodes_row_keeps_every_total_of_info():
    assert set(totals.INFO) <= {column.name for column in fields(Episode)}


def test_the_sources_keep_the_numbers_that_kernels_were_compiled_with():
    numbers = {source.name: source.value for source in Source}
    assert numbers == {"NONE": 0, "LOCAL": 1, "NEIGHBOR": 2, "RELAY": 3, "MACRO": 4}


@lean_kernel
def digits(hundreds, tens, ones):
    return 100 * hundreds + 10 * tens + ones


def test_a_kernel_gets_its_standing_arguments_by_name():
    assert bind(digits, tens=2, hundreds=1, per_call={"ones": 0})(3) == 123
    with pytest.raises(TypeError, match="tens"):
        bind(digits, hundreds=1, per_call={"ones": 0})
    with pytest.raises(TypeError, match="last arguments"):
        bind(digits, hundreds=1, per_call={"ones": 0, "tens": 0})
