"""What each copy earned in the last slot: how much less that slot would have gained without it."""

import warnings
from typing import NamedTuple, TypeVar

import numpy as np

from edgecache_env.errors import DataWarning
from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation import delivery
from edgecache_env.simulation.records import Deliveries, Loads, Rules, Slots
from edgecache_env.simulation.state import State
from edgecache_env.simulation.totals import ALL_NAMES, TOTALS_DTYPE, as_table, priced_weights
from edgecache_env.support.arrays import Array, FloatArray

Group = TypeVar("Group", bound=NamedTuple)


def warn_of_priced_measures(scenario: Scenario) -> None:
    """Say so if the reward has a charge that belongs to no copy."""
    priced = [name for name in scenario.prices or () if name not in ALL_NAMES and scenario.price_of(name)]
    if priced:
        message = f"copy_rewards() leaves out the price of {', '.join(priced)}: a twist's measures belong to no copy."
        warnings.warn(message, DataWarning, stacklevel=3)


class LastSlot:
    """A duplicate of all that one env's last slot was played with, so that it outlasts a reset."""

    def __init__(self, scenario: Scenario, state: State, env: int) -> None:
        self._scenario = scenario
        self._took_part = state.chosen[env] > 0
        if scenario.is_rolling:  # A file whose number passed to another in the slot is gone, and so is its size.
            self._took_part &= state.observations.live()["file_is_new"][env] == 0
        self._slots = state.last_slot(env) if self._took_part.any() else None  # After a reset there is none.
        self._network = _only(state.network, env)
        self._served = _only(state.deliveries, env)
        self._log = _only(state.fetch_log, env)
        self._downloaded_bytes = state.downloaded_bytes[env].copy()

    def gains(self) -> FloatArray:
        """What each copy gained, in the objective's seconds, hits or bytes, [cells, files]."""
        if self._slots is None:
            return np.zeros(self._took_part.shape)
        weights = priced_weights(self._scenario)
        return np.where(self._took_part, self._hit_gains(self._slots, weights) + self._fetch_gains(weights), 0.0)

    def _hit_gains(self, slots: Slots, weights: Array) -> FloatArray:
        """What the requests gained from each copy, beyond what they would have got from the others."""
        scenario = self._scenario
        placement = self._took_part.astype(np.int8)
        if scenario.is_queued:
            placement &= self._log.was_at_hand[0]
        gains = np.zeros(placement.shape)
        totals = np.zeros(1, TOTALS_DTYPE)
        delivery.credit_copies(
            weights=as_table(weights)[0],
            rules=Rules.of(scenario),
            network=self._network,
            slots=slots,
            placement=placement,
            served=self._served,
            rerouted=Deliveries.allocate(num_envs=1, requests=scenario.max_requests),
            loads=Loads.where_congested(scenario, num_envs=1),
            free_to_keep=np.zeros_like(placement),
            totals=totals,
            totals_row=as_table(totals)[0],
            out=gains,
        )
        return gains

    def _fetch_gains(self, weights: Array) -> FloatArray:
        """What fetching each copy gained, which is 0 or a loss."""
        log = self._log
        network = self._network
        if self._scenario.is_queued:
            fetched_bytes = np.where(log.was_downloading[0], log.arrived_bytes[0], 0)
            began = (fetched_bytes > 0) & (fetched_bytes == self._downloaded_bytes)
        else:
            began = log.was_at_hand[0] == 0
            fetched_bytes = np.where(began, network.size_bytes[0], 0)
        backhaul_rate = network.backhaul_rate[0, network.server[0]].T  # [cells, files]
        amounts = {
            "fetch_delay": self._scenario.fetch_cost * 8 * fetched_bytes / backhaul_rate,
            "backhaul_bytes": fetched_bytes,
            "fetches": began,
        }
        return np.asarray(sum(weights[name] * amount for name, amount in amounts.items()))


def _only(arrays: Group, env: int) -> Group:
    """A duplicate of one env's part of a group of arrays, as if that env were the only one."""
    return arrays._make(array[env : env + 1].copy() for array in arrays)
