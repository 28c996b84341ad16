"""The simulator's kernels, each bound to the arrays that it works on."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation import observing, placement, renewal, totals
from edgecache_env.simulation.contributions import Trial, bind_credit, can_credit
from edgecache_env.simulation.serving import FIRST_ENV, Serving, ServingArrays
from edgecache_env.simulation.state import State
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import bind


class ActionKernels:
    """The kernels that carry out an action, for scores of one type. Each is compiled for float32 or float64.

    Attributes:
        has_nan, choose: each takes `scores` and `envs`.
        credit, tracking_trial: where contributions are tracked, one of these works them out. Otherwise they are None.
    """

    def __init__(self, scenario: Scenario, state: State, example_scores: FloatArray, tracking: bool) -> None:
        self._scenario = scenario
        self._state = state
        self._example_scores = example_scores
        self._per_call = {"scores": example_scores, "envs": FIRST_ENV}
        self.has_nan = bind(placement.has_nan, per_call=self._per_call)
        self.choose = self._bind_choose()
        self.serving = Serving(scenario, state, ServingArrays.of(scenario, state), example_scores)
        self.credit: Callable[[IntArray], None] | None = None
        self.tracking_trial: Trial | None = None
        if tracking and can_credit(scenario):
            self.credit = bind_credit(scenario, state)
        elif tracking:
            self.tracking_trial = self.trial  # It is made now, before several threads can ask for it at once.

    @cached_property
    def trial(self) -> Trial:
        """A trial, which is made on first use, since it duplicates the caches."""
        return Trial(self._scenario, self._state, self._example_scores)

    def _bind_choose(self) -> Callable[[FloatArray, IntArray], None]:
        state = self._state
        entries = state.observations.live()
        num_envs, _, files = self._example_scores.shape
        choose = bind(
            placement.choose,
            size_bytes=state.network.size_bytes,
            size_range=state.size_range,
            capacity_bytes=state.capacity_bytes,
            held=entries["download_progress" if self._scenario.is_queued else "placement"],
            workspace=placement.Workspace.allocate(num_envs, files, self._example_scores.dtype),
            chosen=state.chosen,
            per_call=self._per_call,
        )
        if not self._scenario.is_rolling:
            return choose
        known_scores = np.empty_like(self._example_scores)
        hide_unknown = bind(
            renewal.hide_unknown,
            file_known=entries["file_known"],
            out=known_scores,
            per_call=self._per_call,
        )

        def choose_among_known(scores: FloatArray, envs: IntArray) -> None:
            hide_unknown(scores, envs)
            choose(known_scores, envs)

        return choose_among_known


class RecordingKernels:
    """The kernels that follow a slot, and never see the scores. Each takes `envs`.

    Attributes:
        show_coming_slot: a kernel for the users' whereabouts, and one for each entry that a world model adds.
    """

    def __init__(self, scenario: Scenario, state: State) -> None:
        entries = state.observations.live()
        per_call = {"envs": FIRST_ENV}
        self.score_slot = bind(
            totals.score_slot,
            weights=totals.as_table(totals.objective_weights(scenario.objective)),
            gain=state.gain,
            slot_totals=totals.as_table(state.totals),
            episode_totals=totals.as_table(state.episode_totals),
            per_call=per_call,
        )
        self.record_requests = bind(
            observing.record_requests,
            slots=state.slots,
            served=state.deliveries,
            community=state.community,
            demand_peaks=state.demand_peaks,
            history=observing.History(**{name: entries[name] for name in observing.History._fields}),
            per_call=per_call,
        )
        show_users = bind(
            observing.show_users,
            cursor=state.slots.cursor,
            positions=state.positions,
            link_rate=state.slots.link_rate,
            macro_rate=state.slots.macro_rate,
            whereabouts=observing.Whereabouts(**{name: entries[name] for name in observing.Whereabouts._fields}),
            per_call=per_call,
        )
        self.show_coming_slot = [show_users]
        for name, signal in state.signals.items():
            num_envs = len(signal)
            show_signal = bind(
                observing.show_signal,
                cursor=state.slots.cursor,
                signal=signal.reshape(num_envs, state.block_slots, -1),
                entry=entries[name].reshape(num_envs, -1),
                per_call=per_call,
            )
            self.show_coming_slot.append(show_signal)
