"""Ties: users who, for one slot, have a link to only one cell. A twist makes them, with `slot.attach`."""

from copy import deepcopy

import numpy as np

from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation import delivery
from edgecache_env.simulation.records import Rules
from edgecache_env.simulation.serving import FIRST_ENV
from edgecache_env.simulation.state import State
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import bind


class Ties:
    """Changes the coming slot's links, and afterward gives the slot the `no_cache_delay` that it has without ties.

    That delay belongs to the world. If an action could change it, two policies' scores would no longer pair.
    """

    def __init__(self, scenario: Scenario, state: State) -> None:
        self._state = state
        self._untied: dict[int, tuple[FloatArray, IntArray]] = {}  # each env's link rates and homes
        self._served = deepcopy(state.deliveries)
        self._totals = np.zeros_like(state.totals)
        self._deliver_with_empty_caches = bind(
            delivery.deliver,
            rules=Rules.of(scenario),
            network=state.network,
            slots=state.slots,
            **state.optional_arrays(scenario),
            placement=np.zeros_like(state.chosen),
            free_to_keep=np.zeros_like(state.chosen),
            served=self._served,
            totals=self._totals,
            per_call={"envs": FIRST_ENV},
        )

    def tie(self, env: int, cells: IntArray) -> None:
        """Before the slot: make each user's cell, unless it is −1, their home and their only link."""
        link_rate, home = self._links_of_slot(env)
        self._untied[env] = (link_rate.copy(), home.copy())
        is_tied = cells >= 0
        is_another_cell = np.arange(link_rate.shape[1]) != cells[:, None]
        link_rate[is_tied[:, None] & is_another_cell] = 0
        home[is_tied] = cells[is_tied]

    def restore_no_cache_delay(self, env: int) -> None:
        """After the slot: work out its `no_cache_delay` on the untied links.

        The slot then stays tied, since its requests are yet to be counted, and `copy_rewards` may serve them again.
        """
        link_rate, home = self._links_of_slot(env)
        tied = (link_rate.copy(), home.copy())
        link_rate[...], home[...] = self._untied.pop(env)
        self._deliver_with_empty_caches(np.array([env], np.int64))
        link_rate[...], home[...] = tied
        self._state.deliveries.no_cache_delay[env] = self._served.no_cache_delay[env]
        self._state.totals["no_cache_delay"][env] = self._totals["no_cache_delay"][env]

    def _links_of_slot(self, env: int) -> tuple[FloatArray, IntArray]:
        """Views of the slot's link rates [users, cells] and homes [users]."""
        slots = self._state.slots
        slot = slots.cursor[env]
        return slots.link_rate[env, slot], slots.home[env, slot]
