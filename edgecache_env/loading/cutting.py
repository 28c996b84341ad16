"""Fits a trace to a scenario: cuts it into slots, and matches its users and cells with the scenario's.

With `demand="histories"` it is cut into people instead.
"""

from functools import lru_cache

import numpy as np

from edgecache_env.data.records import Trace, most_requested, natural_key
from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.draft import Draft
from edgecache_env.loading.people import People, people_of
from edgecache_env.loading.setup import CutTrace
from edgecache_env.scenario.settings import BYTES_PER_MB, Scenario
from edgecache_env.support.arrays import FloatArray, IntArray


def fit_trace(draft: Draft, trace: Trace, user_names: list[str], cell_of_site: dict[str, int] | None) -> CutTrace:
    """Cut a trace, and let it decide the draft's catalog, file sizes and requests in a slot.

    Args:
        user_names: the names of the scenario's users, where movement or friendships give them.
        cell_of_site: the cell of each named site, where the trace's cells are to be found by those names.
    """
    scenario = draft.scenario()
    if not scenario.is_rolling:
        if "files" in draft.chosen:
            trace = most_requested(trace, scenario.files)
        draft.values["files"] = trace.files
    if trace.size is not None and scenario.trace_sizes:
        _decide_sizes(draft, trace.size[: trace.files])
    request_slot = None
    if scenario.slot_seconds:
        request_slot, most_in_a_slot = _cut_by_time(trace, scenario.slot_seconds)
        draft.decide("trace, cut by slot_seconds,", requests_per_slot=most_in_a_slot)

    scenario = draft.scenario()
    return CutTrace(
        trace=trace,
        slot=request_slot,
        spans=_spans(scenario, _slot_count(scenario, trace, request_slot)),
        user=_match_users(scenario, trace, user_names),
        cell=_match_cells(scenario, trace, cell_of_site),
    )


def fit_people(draft: Draft, trace: Trace) -> People:
    """Split a trace into people, and let the training people decide the draft's catalog and file sizes."""
    scenario = draft.scenario()
    people = people_of(trace, scenario.files, scenario.trace_train_share)
    draft.values["files"] = people.files
    if people.size_bytes is not None and scenario.trace_sizes:
        _decide_sizes(draft, people.size_bytes)
    return people


def played_parts(scenario: Scenario) -> list[str]:
    """The parts of the trace that `trace_split` lets an episode play, but for validation."""
    return ["train", "test"] if scenario.trace_split == "auto" else [scenario.trace_split]


def _decide_sizes(draft: Draft, size_bytes: FloatArray) -> None:
    size_mb = size_bytes / BYTES_PER_MB
    draft.decide("trace's size column", file_mb=float(size_mb.mean()), max_file_mb=float(size_mb.max()), size_spread=0)


@lru_cache(maxsize=2)
def _cut_by_time(trace: Trace, slot_seconds: float) -> tuple[IntArray, int]:
    """Each request's slot, and the most requests in one."""
    if trace.time is None:
        raise EdgeCacheError("slot_seconds needs a trace with times; cut this one with requests_per_slot.")
    # Rounding to 10 µs gives the same slots whether the times were written in seconds, milliseconds or dates.
    elapsed = (trace.time - trace.time[0]).round(5)
    slot = np.floor(elapsed / slot_seconds + 1e-9).astype(np.int64)
    # The requests are in order, so each slot's lie between two changes of `slot`. The −1s mark the trace's ends.
    changes = np.flatnonzero(np.diff(slot, prepend=-1, append=-1))
    return slot, int(np.diff(changes).max())


def _slot_count(scenario: Scenario, trace: Trace, request_slot: IntArray | None) -> int:
    """How many slots the whole trace fills. `request_slot` is None when it is cut by count."""
    if scenario.max_requests == 0:
        raise EdgeCacheError("requests_per_slot=0 would never get through the trace.")
    if request_slot is None:
        return (len(trace) + scenario.max_requests - 1) // scenario.max_requests  # rounded up
    return int(request_slot[-1]) + 1


def _spans(scenario: Scenario, slots: int) -> dict[str, range]:
    """The slots of each part of the trace that `trace_split` lets an episode play."""
    border = round(slots * scenario.trace_train_share)
    span_of_part = {"all": range(slots), "train": range(border), "test": range(border, slots)}
    spans = {part: span_of_part[part] for part in played_parts(scenario)}
    if any(len(span) == 0 for span in spans.values()):
        raise EdgeCacheError(f"The trace's {slots} slots leave none for trace_split={scenario.trace_split}.")
    return spans


def _match_users(scenario: Scenario, trace: Trace, user_names: list[str]) -> IntArray | None:
    """The scenario's user for each of the trace's: the one of the same name, or else dealt in turn."""
    if trace.user_names is None:
        return None
    user = np.arange(len(trace.user_names)) % scenario.users
    if not user_names:
        return user
    user_of_name = {name: index for index, name in enumerate(user_names)}
    dealt = zip(trace.user_names, user.tolist(), strict=True)
    return np.array([user_of_name.get(name, dealt_user) for name, dealt_user in dealt])


def _match_cells(scenario: Scenario, trace: Trace, cell_of_name: dict[str, int] | None) -> IntArray | None:
    """The scenario's cell for each of the trace's: by `cell_of_name`, or else dealt in the order of their names."""
    if trace.cell_names is None or not scenario.trace_cells:
        return None
    if cell_of_name is None:
        in_order = sorted(trace.cell_names, key=natural_key)
        cell_of_name = {name: index % scenario.cells for index, name in enumerate(in_order)}
    for name in trace.cell_names:
        if name not in cell_of_name:
            raise EdgeCacheError(
                f"The trace's cell {name!r:.60} is not among the sites. trace_cells=false ignores its cells."
            )
    return np.array([cell_of_name[name] for name in trace.cell_names])
