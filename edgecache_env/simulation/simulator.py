"""Steps one or more copies of a scenario. The single, batched and multi-agent environments all wrap this."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np

from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.setup import Setup
from edgecache_env.simulation import observation, placement, renewal
from edgecache_env.simulation.downloads import Caches
from edgecache_env.simulation.records import gain
from edgecache_env.simulation.serving import Serve, bind_serving, can_credit
from edgecache_env.simulation.state import State
from edgecache_env.support.arrays import FloatArray, IntArray, Observation
from edgecache_env.support.compiled import bind
from edgecache_env.world.world import World

_ONE_COPY = np.zeros(1, np.int64)


class Simulator:
    """Copies are independent, so threads may step or reset different ones at once.

    `copies` arguments are contiguous int64 arrays of copy numbers.
    """

    def __init__(self, setup: Setup, copies: int = 1) -> None:
        self._setup = setup
        self.state = State(setup.scenario, copies)
        self._tracking = False
        self._bind_kernels()

    def __getstate__(self) -> tuple[Setup, State, bool]:
        return self._setup, self.state, self._tracking

    def __setstate__(self, saved: tuple[Setup, State, bool]) -> None:
        # Pickle's out-of-band buffers, as Ray uses them, come back read-only.
        self._setup, self.state, self._tracking = saved if saved[1].totals.flags.writeable else deepcopy(saved)
        self._bind_kernels()

    def _bind_kernels(self) -> None:
        state, like = self.state, (_ONE_COPY,)
        entries = self._entries = state.observations.live()
        self.first_observation = self.observation_of(0)
        history = observation.History(*(entries[name] for name in observation.History._fields))
        whereabouts = observation.Whereabouts(*(entries[name] for name in observation.Whereabouts._fields))
        past = (state.deliveries, state.community, state.demand_peaks, history)
        self._record = bind(observation.record, state.slots, *past, like=like)
        self._show_coming_slot = [bind(observation.locate, state.slots, state.positions, whereabouts, like=like)]
        for name, signal in state.signals.items():
            flat = signal.reshape(*signal.shape[:2], -1), entries[name].reshape(len(signal), -1)
            self._show_coming_slot.append(bind(observation.show, state.slots.cursor, *flat, like=like))
        self._scanners: dict[int, Callable[..., Any]] = {}
        self._choosers: dict[int, Callable[..., Any]] = {}
        self._servers: dict[int, Serve] = {}
        self._trials: dict[int, tuple[dict[str, Any], Serve]] = {}

    def _bind_for(self, scores: FloatArray) -> None:
        """Scores come as singles or doubles, and each kind is compiled when first met."""
        state, scenario, like = self.state, self._setup.scenario, (scores, _ONE_COPY)
        choose = self._choosers[scores.itemsize] = bind(
            placement.choose,
            state.network.size_bytes,
            state.size_range,
            state.capacity_bytes,
            self._entries["download_progress" if scenario.is_queued else "placement"],
            placement.Workspace.allocate(len(scores), scenario.files, scores.dtype),
            state.chosen,
            like=like,
        )
        if scenario.is_rolling:
            shown = np.empty_like(scores)
            hide = bind(renewal.hide_unknown, self._entries["file_known"], shown, like=like)
            self._choosers[scores.itemsize] = lambda scores, copies: hide(scores, copies) or choose(shown, copies)
        credit = self._tracking and can_credit(scenario)
        self._servers[scores.itemsize] = bind_serving(scenario, state, self._changing(), scores, credit)
        if self._tracking and not credit:
            self._trial(scores)  # Here, before any threads can ask for it at once.
        self._scanners[scores.itemsize] = bind(placement.has_nan, like=like)

    def _changing(self) -> dict[str, Any]:
        """What serving a slot writes to, or starts from."""
        state, names = self.state, ["chosen", "downloaded", "fetch_delay", "deliveries", "totals", "episode_totals"]
        shown = Caches._fields + (renewal.FileEntries._fields if self._setup.scenario.is_rolling else ())
        arrays = {name: array for name, array in self._entries.items() if name in shown}
        if self._setup.scenario.is_rolling:
            names += ["size_range", "demand_peaks"]
            arrays |= {"size_bytes": state.network.size_bytes, "server": state.network.server}
        return arrays | {name: getattr(state, name) for name in names}

    def world(self, seed: int) -> World:
        return World(self._setup, seed)

    def reset(self, copy: int, world: World) -> None:
        """Start an episode in one copy."""
        self.state.start(copy, world)
        self._show(np.array([copy], np.int64))

    def check(self, scores: FloatArray, copies: IntArray = _ONE_COPY) -> None:
        """Refuse scores [copies, cells, files], from `as_scores`, before anything changes."""
        if scores.itemsize not in self._scanners:
            self._bind_for(scores)
        if self._scanners[scores.itemsize](scores, copies):
            raise EdgeCacheError("The action holds a NaN.")

    def step(self, scores: FloatArray, copies: IntArray = _ONE_COPY) -> None:
        """Place by checked scores, serve the coming slot, and observe the next."""
        if self._tracking and not can_credit(self._setup.scenario):
            self.state.contributions[copies] = self.try_without_each(scores, copies)
        self._choosers[scores.itemsize](scores, copies)
        self._servers[scores.itemsize](scores, copies)
        if self._record(copies):
            for copy in copies[self.state.slots.cursor[copies] == self.state.positions.shape[1]]:
                self.state.refill(int(copy))
        self._show(copies)

    def draws_next(self) -> bool:
        """Whether the next step will draw a block of some copy's world."""
        return bool(self.state.slots.cursor.max() + 1 == self.state.positions.shape[1] <= self._setup.scenario.slots)

    def observation_of(self, copy: int) -> Observation:
        """Views that change with the next step."""
        return {name: array[copy] for name, array in self._entries.items()}

    def track_contributions(self) -> None:
        self._tracking = True
        self._bind_kernels()

    def last_contributions(self) -> FloatArray:
        """[copies, cells]."""
        if not self._tracking:
            raise EdgeCacheError("Call track_contributions() before the step.")
        return self.state.contributions.copy()

    def try_without_each(self, scores: FloatArray, copies: IntArray = _ONE_COPY) -> FloatArray:
        """What each cell would add to the others' gain in the coming slot, by serving it again without that cell."""
        scenario, now = self._setup.scenario, self._changing()
        self._choosers[scores.itemsize](scores, copies)
        scratch, serve = self._trial(scores)
        del now["deliveries"]

        def gained(without: int | slice) -> FloatArray:
            for name, array in now.items():
                scratch[name][part] = array[part]
            scratch["chosen"][part, without] = 0
            serve(scores, copies)
            return np.asarray(gain(scratch["totals"][copies].T, scenario.objective))

        part = slice(None) if len(copies) == len(scores) else copies  # A slice is faster.
        return np.asarray(gained(slice(0))[:, None] - np.transpose([gained(cell) for cell in range(scenario.cells)]))

    def _trial(self, scores: FloatArray) -> tuple[dict[str, Any], Serve]:
        if scores.itemsize not in self._trials:
            scratch = deepcopy(self._changing())
            self._trials[scores.itemsize] = scratch, bind_serving(self._setup.scenario, self.state, scratch, scores)
        return self._trials[scores.itemsize]

    def _show(self, copies: IntArray) -> None:
        for show in self._show_coming_slot:
            show(copies)
