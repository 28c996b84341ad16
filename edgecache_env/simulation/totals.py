"""A slot's totals, and the objectives that weigh them. This is their one definition.

To add a total, add a line to `TOTALS` and have a kernel write it by its name. `info`, an episode's sums, the batch's
arrays and the table of slots all follow from that line. An episode's row keeps it once `Episode` has a field
of that name.
"""

from collections.abc import Sequence
from math import trunc
from typing import Any, NamedTuple

import numpy as np

from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import lean_kernel


class Total(NamedTuple):
    """A sum over one slot's requests or fetches."""

    name: str
    is_count: bool  # of requests, files or bytes, which users get as integers; the others are seconds
    in_info: bool = True
    on_request: bool = False  # Twists can read it, and all else shows it only when it has a price.


# `last_totals()` promises this order, so a new total goes last.
TOTALS = (
    Total("no_cache_delay", is_count=False),
    Total("delay", is_count=False),
    Total("fetch_delay", is_count=False),
    Total("requests", is_count=True),
    Total("local_hits", is_count=True),
    Total("neighbor_hits", is_count=True),
    Total("misses", is_count=True),
    Total("backhaul_bytes", is_count=True),
    Total("requested_bytes", is_count=True, in_info=False),
    Total("hit_bytes", is_count=True, in_info=False),
    Total("fetches", is_count=True, in_info=False, on_request=True),
)
ALL_NAMES = tuple(total.name for total in TOTALS)
NAMES = tuple(total.name for total in TOTALS if not total.on_request)
COUNTS = tuple(total.name for total in TOTALS if total.is_count and not total.on_request)
_KINDS = {total.name: int if total.is_count else float for total in TOTALS}
INFO = tuple(total.name for total in TOTALS if total.in_info)
_PLACES_OF_NAMES = np.array([ALL_NAMES.index(name) for name in NAMES])
_INFO_FIELDS = tuple((name, ALL_NAMES.index(name), name in COUNTS) for name in INFO)

# Kernels read and write the totals as records of this type. Numba compiles them anew when it changes.
TOTALS_DTYPE = np.dtype([(name, np.float64) for name in ALL_NAMES], align=True)

# What each total counts for, by the setting `objective`.
OBJECTIVES: dict[str, dict[str, float]] = {
    "delay": {"no_cache_delay": 1.0, "delay": -1.0, "fetch_delay": -1.0},
    "hits": {"local_hits": 1.0, "neighbor_hits": 1.0},
    "byte-hits": {"hit_bytes": 1.0},
}


def objective_weights(objective: str) -> Array:
    """An objective as kernels take it: one record that holds the weight of each total, [1]."""
    weights = np.zeros(1, TOTALS_DTYPE)
    for name, weight in OBJECTIVES[objective].items():
        weights[name] = weight
    return weights


def priced_weights(scenario: Scenario) -> Array:
    """`objective_weights` for a scenario, less its prices on the totals."""
    weights = objective_weights(scenario.objective)
    for name in ALL_NAMES:
        weights[name] -= scenario.price_of(name)
    return weights


def as_info(totals: Array, env: int = 0) -> dict[str, Any]:
    """One env's totals as a step's `info`."""
    values = totals.item(env)
    info = {}
    # This runs in every step. A comprehension, or `int` for `trunc`, would each be slower.
    for name, place, is_count in _INFO_FIELDS:
        info[name] = trunc(values[place]) if is_count else values[place]
    return info


def as_dict(totals: Array, env: int = 0, names: Sequence[str] = NAMES) -> dict[str, Any]:
    """One env's totals by name, with the counts as integers."""
    values = dict(zip(ALL_NAMES, totals.item(env), strict=True))
    return {name: _KINDS[name](values[name]) for name in names}


def as_row(totals: Array, env: int = 0) -> FloatArray:
    """One env's totals as a fresh array, in the order of `NAMES`."""
    return np.asarray(as_table(totals)[env].take(_PLACES_OF_NAMES))


def as_table(totals: Array) -> FloatArray:
    """A view of records of totals as plain numbers, [envs, totals], for work that treats every total alike."""
    return totals.view(np.float64).reshape(len(totals), len(ALL_NAMES))


@lean_kernel
def weigh(weights: FloatArray, slot_totals: FloatArray, gain: FloatArray, envs: IntArray) -> None:
    """Write to `gain` what the objective counts of a slot, in seconds, hits or bytes. The rest come from `as_table`."""
    for env in envs:
        gain[env] = 0.0
        for total in range(slot_totals.shape[1]):
            if weights[0, total] != 0:
                gain[env] += weights[0, total] * slot_totals[env, total]


@lean_kernel
def score_slot(
    weights: FloatArray, slot_totals: FloatArray, gain: FloatArray, episode_totals: FloatArray, envs: IntArray
) -> None:
    """Work out the slot's gain, and add its totals to the episode's."""
    weigh(weights, slot_totals, gain, envs)
    for env in envs:
        for total in range(slot_totals.shape[1]):
            episode_totals[env, total] += slot_totals[env, total]
