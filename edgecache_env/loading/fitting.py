"""Fits a scenario to the user's data: the settings that the data decides replace the preset's."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from edgecache_env.data.loading import JOINABLE, is_several, load, warn_of
from edgecache_env.data.records import Friendships, Movement, Trace, most_requested, natural_key
from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.geography import doubt_about_reach, place
from edgecache_env.loading.setup import CutTrace, Setup
from edgecache_env.scenario.settings import BYTES_PER_MB, DATA_SETTINGS, Scenario
from edgecache_env.scenario.validation import Settings, validate
from edgecache_env.support.arrays import IntArray

_PART_OF = {"trace": "demand", "friendships": "demand", "sites": "layout", "movement": "mobility"}


@dataclass
class _Draft:
    """The settings so far. `chosen` are those that the user gave."""

    values: Settings
    chosen: Settings

    def decide(self, source: str, **settings: Any) -> None:
        """Take what the data says, unless the user said otherwise, which is an error."""
        for key, value in settings.items():
            given = self.chosen.get(key)
            if key in self.varied():
                raise EdgeCacheError(f"{key} cannot vary, since the {source} decides it.")
            if given is not None and not _same(given, value):
                raise EdgeCacheError(f"{key}={given!r:.40}, but the {source} makes it {value!r:.40}. Leave it out.")
        self.values |= settings

    def varied(self) -> Settings:
        vary = self.values.get("vary")
        return vary if isinstance(vary, dict) else {}

    def scenario(self, **stand_ins: Any) -> Scenario:
        return validate(self.values | stand_ins, final=False)


def fit(values: Settings, chosen: Settings, parts: Settings) -> Setup:
    """`values` are all the settings, `chosen` those that the user gave, and `parts` the user's own world parts."""
    sources = {key: values[key] for key in DATA_SETTINGS if values.get(key) is not None}
    _check_sources(values, set(sources), parts)
    # These two models show more than a part of the user's own can give, so such a part replaces the model too.
    values = values | {
        key: Scenario.model_fields[key].default for key in parts if values.get(key) in ("streets", "sessions")
    }
    if not sources:
        return Setup(validate(values), parts=parts)
    # A DataFrame stays out of the scenario, which is plain data.
    draft = _Draft(
        values
        | {
            key: None
            for key, source in sources.items()
            if not (isinstance(source, str) or (key in JOINABLE and is_several(source)))
        },
        chosen,
    )
    if values.get("slots") == "all":
        draft.values["slots"] = 1
    if "trace" in sources:
        draft.decide("trace", demand="social-trace" if "friendships" in sources else "trace")
        draft.values |= {key: chosen.get(key, off) for key, off in (("reveal_popularity", False), ("flexibility", 1))}
    elif "friendships" in sources:
        draft.decide("friendships", demand="social")
    # Until the sites are read, there may be any number of cells.
    several = is_several(sources.get("trace")) and values.get("trace_cells", True)
    if several and "sites" not in sources:
        draft.decide("number of traces", cells=len(sources["trace"]))
    any_cells = {"cells": 10**9, "cell_positions": None, "capacity": 1, "capacity_mb": None, "mobility": "static"}
    options = draft.scenario(**any_cells) if "sites" in sources else draft.scenario()
    records: dict[str, Any] = {key: load(key, source, options) for key, source in sources.items()}
    trace, sites, movement, friendships = map(records.get, DATA_SETTINGS)

    cell_of, names, available = None, list[str](), dict[str, int]()
    if sites or movement:
        placed = place(options, sites, movement, "area_m" in chosen or "cell_positions" in chosen)
        draft.decide("sites" if sites else "movement", **placed.settings)
        movement, cell_of = placed.movement, placed.cell_of if sites and sites.named else None
    if several and sites:
        if draft.values["cells"] != len(sources["trace"]):
            raise EdgeCacheError(
                f"There are {len(sources['trace'])} traces, one for each cell, but {draft.values['cells']} sites."
            )
        cell_of = None
    if movement:
        names, available = movement.names, {} if movement.still else {"movement": recorded_slots(movement, options)}
        draft.decide("movement", users=len(names), mobility="recorded")
    friends = None
    if friendships:
        names = names or friendships.names
        friends = _friend_lists(friendships, names)
        draft.decide("friendships", users=len(names), friends=friends.shape[1])
    cut = _fit_trace(draft, trace, names, cell_of) if trace else None
    _fit_slots(draft, available | ({"trace": min(map(len, cut.spans.values()))} if cut else {}))
    scenario = validate(draft.values)
    for key, record in records.items():
        is_placed = key == ("sites" if sites else "movement") and not {"mobility", "layout", "radio"} & set(parts)
        warn_of(key, record.reading.warning_of(doubt_about_reach(scenario, movement) if is_placed else ""))
    bad_rows = {key: record.reading.bad_rows for key, record in records.items() if record.reading.bad_rows}
    return Setup(scenario, cut, movement, friends, parts, bad_rows=bad_rows)


def _check_sources(values: Settings, sources: set[str], parts: Settings) -> None:
    for key in sources:
        if _PART_OF[key] in parts:
            raise EdgeCacheError(f"Give either {key} or a {_PART_OF[key]} of your own, not both.")
    if values.get("slots") == "all" and not sources & {"trace", "movement"}:
        raise EdgeCacheError("slots='all' would need a trace or movement to replay.")
    if values.get("demand") in ("trace", "social-trace") and "trace" not in sources:
        raise EdgeCacheError(f"demand={values['demand']!r} needs trace=FILE.")
    if values.get("mobility") == "recorded" and "movement" not in sources:
        raise EdgeCacheError("mobility='recorded' needs movement=FILE.")


def _fit_trace(draft: _Draft, trace: Trace, names: list[str], cell_of: dict[str, int] | None) -> CutTrace:
    s = draft.scenario()
    if not s.is_rolling:
        trace = most_requested(trace, s.files) if "files" in draft.chosen else trace
        draft.values["files"] = trace.files
    if trace.size is not None and s.trace_sizes:
        sizes = trace.size[: trace.files] / BYTES_PER_MB
        draft.decide("trace's size column", file_mb=float(sizes.mean()), max_file_mb=float(sizes.max()), size_spread=0)
    slot = None
    if s.slot_seconds:
        slot, peak = _cut_by_time(trace, s.slot_seconds)
        draft.decide("trace, cut by slot_seconds,", requests_per_slot=peak)
    return _cut(trace, slot, draft.scenario(), names, cell_of)


def _fit_slots(draft: _Draft, available: dict[str, int]) -> None:
    """An episode ends with its data, if that is shorter than the preset's."""
    if not available and draft.chosen.get("slots") == "all":
        raise EdgeCacheError("slots='all' would never end, since these users stay put.")
    if not available:
        return
    source, asked = min(available, key=available.__getitem__), draft.chosen.get("slots")
    slots = available.get("trace", available[source]) if asked == "all" else draft.scenario().slots
    if asked is not None and slots > available[source]:
        raise EdgeCacheError(f"slots={asked}, but the {source} fills only {available[source]:,} slots.")
    draft.values["slots"] = min(slots, available[source])
    if "warmup_slots" not in draft.chosen:  # A preset's shrinks with the episode.
        draft.values["warmup_slots"] = min(draft.values.get("warmup_slots", 0), draft.values["slots"] // 5)


def _same(given: Any, decided: Any) -> bool:
    if isinstance(decided, str):
        return bool(given == decided)
    try:
        return np.shape(given) == np.shape(decided) and bool(
            np.allclose(np.array(given, float), decided, rtol=1e-9, atol=0)
        )
    except (TypeError, ValueError):
        return False


def recorded_slots(movement: Movement, scenario: Scenario) -> int:
    return math.floor(float(np.ptp(movement.time)) / scenario.movement_step_seconds + 1e-6) + 1


def _friend_lists(friendships: Friendships, names: list[str]) -> IntArray:
    user_of = {name: user for user, name in enumerate(names)}
    if unknown := [name for name in friendships.names if name not in user_of]:
        raise EdgeCacheError(
            f"The friendships name {len(unknown)} users that the movement lacks, such as {unknown[0]!r:.60}."
        )
    pairs = np.array([user_of[name] for name in friendships.names])[friendships.pairs].reshape(-1, 2)
    user, friend = np.unique(np.concatenate([pairs, pairs[:, ::-1]]), axis=0).T
    place = np.arange(len(user)) - np.searchsorted(user, user)
    if len(names) * (int(place.max(initial=0)) + 1) > 10**8:
        raise EdgeCacheError(
            f"{len(names):,} users with up to {place.max() + 1:,} friends are too many to show in an observation."
        )
    friends = np.full((len(names), int(place.max(initial=0)) + 1), -1)
    friends[user, place] = friend
    return friends


@lru_cache(maxsize=2)
def _cut_by_time(trace: Trace, seconds: float) -> tuple[IntArray, int]:
    """Each request's slot, and the most requests in one."""
    if trace.time is None:
        raise EdgeCacheError("slot_seconds needs a trace with times; cut this one with requests_per_slot.")
    # Rounding to 10 µs gives the same slots whether the times were written in seconds, milliseconds or dates.
    slot = np.floor((trace.time - trace.time[0]).round(5) / seconds + 1e-9).astype(np.int64)
    return slot, int(np.diff(np.flatnonzero(np.diff(slot, prepend=-1, append=-1))).max())


def _cut(
    trace: Trace, slot: IntArray | None, s: Scenario, names: list[str], cell_of: dict[str, int] | None
) -> CutTrace:
    if s.max_requests == 0:
        raise EdgeCacheError("requests_per_slot=0 would never get through the trace.")
    slots = -(-len(trace) // s.max_requests) if slot is None else int(slot[-1]) + 1
    border = round(slots * s.trace_train_share)
    spans = {"all": range(slots), "train": range(border), "test": range(border, slots)}
    spans = {part: spans[part] for part in (("train", "test") if s.trace_split == "auto" else (s.trace_split,))}
    if not all(spans.values()):
        raise EdgeCacheError(f"The trace's {slots} slots leave none for trace_split={s.trace_split}.")
    user = cell = None
    if trace.user_names is not None:
        user, user_of = np.arange(len(trace.user_names)) % s.users, {name: index for index, name in enumerate(names)}
        if user_of:
            user = np.array(
                [user_of.get(name, other) for name, other in zip(trace.user_names, user.tolist(), strict=True)]
            )
    if trace.cell_names is not None and s.trace_cells:
        if cell_of is None:
            cell_of = {name: index % s.cells for index, name in enumerate(sorted(trace.cell_names, key=natural_key))}
        if unknown := [name for name in trace.cell_names if name not in cell_of]:
            raise EdgeCacheError(
                f"The trace's cell {unknown[0]!r:.60} is not among the sites. trace_cells=false ignores its cells."
            )
        cell = np.array([cell_of[name] for name in trace.cell_names])
    return CutTrace(trace, slot, spans, user, cell)
