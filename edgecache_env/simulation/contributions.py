"""A cell's *contribution*: how much less a slot would gain if that cell's cache were empty.

There are two ways to work it out. A `Trial` serves the slot again without each cell, and is always right. The `credit`
kernel needs only the one real delivery, and is much faster, but is right only where `can_credit`.
"""

from collections.abc import Callable
from copy import deepcopy

import numpy as np

from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation import delivery
from edgecache_env.simulation.records import Rules
from edgecache_env.simulation.serving import FIRST_ENV, Serving, ServingArrays
from edgecache_env.simulation.state import State
from edgecache_env.simulation.totals import OBJECTIVES, as_table, objective_weights, priced_weights, weigh
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import bind


def can_credit(scenario: Scenario) -> bool:
    """Whether a cell's cache touches nothing but its own hits and fetches, so that one delivery tells its worth.

    The `credit` kernel knows no prices.
    """
    requests_interact = scenario.congestion != "none" or scenario.routing == "spread"
    fetches_count = scenario.fetch_cost > 0 and "fetch_delay" in OBJECTIVES[scenario.objective]
    misses_change_fetches = scenario.is_queued  # They take the backhaul that downloads would use.
    return not scenario.prices and not requests_interact and not (fetches_count and misses_change_fetches)


def bind_credit(scenario: Scenario, state: State) -> Callable[[IntArray], None]:
    """A function of the envs that fills `state.contributions`. Call it between delivery and downloads."""
    placement = state.observations.live()["placement"]
    return bind(
        delivery.credit,
        weights=objective_weights(scenario.objective),
        rules=Rules.of(scenario),
        network=state.network,
        slots=state.slots,
        placement=placement,
        served=state.deliveries,
        cell_fetch_delay=state.cell_fetch_delay,
        other_cells=np.zeros_like(placement),
        rerouted=deepcopy(state.deliveries),
        out=state.contributions,
        per_call={"envs": FIRST_ENV},
    )


class Trial:
    """Serves the coming slot on duplicates of the simulator's arrays, which leaves the episode as it was."""

    def __init__(self, scenario: Scenario, state: State, example_scores: FloatArray) -> None:
        self._scenario = scenario
        real = ServingArrays.of(scenario, state)
        self._arrays = deepcopy(real)
        self._real_and_duplicate = list(zip(real.inputs(), self._arrays.inputs(), strict=True))
        self._serving = Serving(scenario, state, self._arrays, example_scores)
        self._gain = np.zeros_like(state.gain)
        self._weigh = bind(
            weigh,
            weights=as_table(priced_weights(scenario)),
            slot_totals=as_table(self._arrays.totals),
            gain=self._gain,
            per_call={"envs": FIRST_ENV},
        )

    def contributions(self, scores: FloatArray, envs: IntArray) -> FloatArray:
        """Each cell's contribution, [envs, cells]. Call it once the files are chosen, and before they are fetched."""
        with_all_cells = self._try(scores, envs, empty_cell=None)
        without_each = [self._try(scores, envs, empty_cell=cell) for cell in range(self._scenario.cells)]
        return np.asarray(with_all_cells[:, None] - np.transpose(without_each))

    def _try(self, scores: FloatArray, envs: IntArray, empty_cell: int | None) -> FloatArray:
        """What the slot would gain in each env if one cell, or none, chose no files."""
        rows = slice(None) if len(envs) == len(scores) else envs  # A slice is faster.
        for real, duplicate in self._real_and_duplicate:
            duplicate[rows] = real[rows]
        if empty_cell is not None:
            self._arrays.chosen[rows, empty_cell] = 0
        self._serving.fetch(envs)
        self._serving.deliver(envs)
        if self._serving.download:
            self._serving.download(scores, envs)
        self._weigh(envs)
        return self._gain[envs]
