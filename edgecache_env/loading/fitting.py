"""Fits a scenario to the user's data: the settings that the data decides replace the preset's.

A *source* is the value of one of the four `DATA_SETTINGS`, such as a path, and a *record* is what is read from it.
"""

import math
from numbers import Real
from typing import Any

import numpy as np

from edgecache_env.data.loading import JOINABLE, is_several, load, warn_of
from edgecache_env.data.records import Friendships, Movement, Sites
from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.cutting import fit_people, fit_trace, played_parts
from edgecache_env.loading.draft import Draft
from edgecache_env.loading.geography import doubt_about_reach, place
from edgecache_env.loading.people import USUAL_TRAIN_SHARE, People
from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import CELL_SETTINGS, DATA_SETTINGS, Scenario
from edgecache_env.scenario.validation import Settings, validate
from edgecache_env.support.arrays import IntArray

# The part of the world that each kind of data stands for.
_PART_OF_SOURCE = {"trace": "demand", "friendships": "demand", "sites": "layout", "movement": "mobility"}
# These two models show more than a part of the user's own can give, so such a part replaces the model too.
_MODELS_WITH_OWN_ENTRIES = ("streets", "sessions")
# Until the sites are read, there may be any number of cells. These stand-ins pass every check that counts them.
_ANY_CELLS = {"cells": 10**9, "cell_positions": None, "capacity": 1, "capacity_mb": None, "mobility": "static"}
# What histories have unless the user says otherwise, whatever the preset has. The catalog comes from the training
# people, so to play everyone would be hindsight.
_USUAL_WITH_HISTORIES = {
    "trace_split": "auto",
    "trace_train_share": USUAL_TRAIN_SHARE,
    "catalog": "fixed",
    "requests_per_slot": None,
    "slot_seconds": None,
}
_SLOTS_PER_WARMUP_SLOT = 5  # A preset's warm-up shrinks to a fifth of a shortened episode.
_MOST_FRIEND_ENTRIES = 10**8


def fit(values: Settings, chosen: Settings, parts: Settings) -> Setup:
    """Read the data that the settings name, and make the scenario agree with it.

    Args:
        values: all the settings.
        chosen: those that the user gave, which the data may not contradict.
        parts: the user's own world parts, but for those that `values` name.
    """
    sources = {key: values[key] for key in DATA_SETTINGS if values.get(key) is not None}
    if values.get("named_parts"):
        parts = dict(validate({"named_parts": values["named_parts"]}).named_parts) | parts
    _check_sources(values, sources, parts)
    values = dict(values)
    for part in parts:
        if values.get(part) in _MODELS_WITH_OWN_ENTRIES:
            values[part] = Scenario.model_fields[part].default
    if not sources:
        return Setup(validate(values), parts=parts)
    return _fit_to_data(_first_draft(values, chosen, sources), sources, parts)


def recorded_slots(movement: Movement, scenario: Scenario) -> int:
    """How many slots a recording fills. The first is at its earliest point."""
    steps = float(np.ptp(movement.time)) / scenario.movement_step_seconds
    return math.floor(steps + 1e-6) + 1  # The margin keeps a last step that rounding would lose.


def _check_sources(values: Settings, sources: Settings, parts: Settings) -> None:
    """Refuse data that a part of the user's own would replace, and settings that need data which is not given."""
    for key in sources:
        if _PART_OF_SOURCE[key] in parts:
            raise EdgeCacheError(f"Give either {key} or a {_PART_OF_SOURCE[key]} of your own, not both.")
    if values.get("slots") == "all" and "trace" not in sources and "movement" not in sources:
        raise EdgeCacheError("slots='all' would need a trace or movement to replay.")
    if values.get("demand") in ("trace", "social-trace", "histories") and "trace" not in sources:
        raise EdgeCacheError(f"demand={values['demand']!r} needs trace=FILE.")
    if values.get("demand") == "histories" and "friendships" in sources:
        raise EdgeCacheError(
            "demand='histories' takes no friendships, since a user stands for one person after another."
        )
    if values.get("mobility") == "recorded" and "movement" not in sources:
        raise EdgeCacheError("mobility='recorded' needs movement=FILE.")


def _first_draft(values: Settings, chosen: Settings, sources: Settings) -> Draft:
    """The settings with all that follows from which data is given, before any of it is read."""
    draft = Draft(values, chosen)
    for key, source in sources.items():
        is_paths = isinstance(source, str) or (key in JOINABLE and is_several(source))
        if not is_paths:
            draft.values[key] = None  # A DataFrame stays out of the scenario, which is plain data.
    if values.get("slots") == "all":
        draft.values["slots"] = 1  # until `_fit_slots` knows how long the data is

    if "trace" in sources:
        if values.get("demand") == "histories":
            draft.values |= {name: chosen.get(name, usual) for name, usual in _USUAL_WITH_HISTORIES.items()}
        else:
            draft.decide("trace", demand="social-trace" if "friendships" in sources else "trace")
        # A trace allows neither of these. A preset's value gives way, and a user's is left to be refused.
        draft.values["reveal_popularity"] = chosen.get("reveal_popularity", False)
        draft.values["flexibility"] = chosen.get("flexibility", 1)
    elif "friendships" in sources:
        draft.decide("friendships", demand="social")
    if _has_a_trace_per_cell(draft, sources) and "sites" not in sources:
        draft.decide("number of traces", cells=len(sources["trace"]))
    return draft


def _has_a_trace_per_cell(draft: Draft, sources: Settings) -> bool:
    if draft.values.get("demand") == "histories":  # A person asks wherever their user is.
        return False
    return is_several(sources.get("trace")) and bool(draft.values.get("trace_cells", True))


def _with_any_cells(draft: Draft) -> Scenario:
    """The scenario before its sites are read. A list with a value for each cell gives way to its largest."""
    stand_ins: Settings = {}
    for name in CELL_SETTINGS:
        values = draft.values.get(name)
        if isinstance(values, list | tuple) and values and all(isinstance(value, Real) for value in values):
            stand_ins[name] = max(values)
    return draft.scenario(**stand_ins | _ANY_CELLS)


def _fit_to_data(draft: Draft, sources: Settings, parts: Settings) -> Setup:
    """Read the records. Let them decide the area and the cells, then the users, the requests, and the slots."""
    read_with = _with_any_cells(draft) if "sites" in sources else draft.scenario()
    records = {key: load(key, source, read_with) for key, source in sources.items()}
    trace = records.get("trace")
    sites = records.get("sites")
    friendships = records.get("friendships")

    movement, cell_of_site = _fit_area(draft, read_with, sites, records.get("movement"))
    if sites and _has_a_trace_per_cell(draft, sources):
        _check_a_site_per_trace(sites=draft.values["cells"], traces=len(sources["trace"]))
        cell_of_site = None  # The traces go to the sites in order, not by name.

    user_names: list[str] = []
    slots_filled: dict[str, int] = {}  # by each kind of data that can run out
    if movement:
        user_names = movement.names
        if not movement.still:
            slots_filled["movement"] = recorded_slots(movement, read_with)
        draft.decide("movement", users=len(user_names), mobility="recorded")

    friends = None
    if friendships:
        user_names = user_names or friendships.names
        friends = _friend_lists(friendships, user_names)
        draft.decide("friendships", users=len(user_names), friends=friends.shape[1])

    cut_trace = None
    people = None
    if trace and read_with.has_histories:
        people = fit_people(draft, trace)
        slots_filled["trace"] = _slots_of_people(draft, people, most_recorded=slots_filled.get("movement"))
    elif trace:
        cut_trace = fit_trace(draft, trace, user_names, cell_of_site)
        slots_filled["trace"] = min(len(span) for span in cut_trace.spans.values())

    _fit_slots(draft, slots_filled)
    scenario = validate(draft.values)
    _warn_of_doubts(records, scenario, movement, parts)
    bad_rows = {key: record.reading.bad_rows for key, record in records.items() if record.reading.bad_rows}
    return Setup(
        scenario, trace=cut_trace, people=people, movement=movement, friends=friends, parts=parts, bad_rows=bad_rows
    )


def _slots_of_people(draft: Draft, people: People, most_recorded: int | None) -> int:
    """How many slots the people fill. Too few is an error, even for a preset's episode.

    If that were cut to fit, the test people would decide how long a training episode is. For the same reason,
    `slots="all"` goes by the other people wherever training can be played.
    """
    scenario = draft.scenario()
    parts = played_parts(scenario)
    most_slots = min(people.most_slots(part, scenario.users) for part in parts)
    wanted = scenario.slots
    if draft.chosen.get("slots") == "all" and "train" in parts:
        people.require_enough("validation", scenario.users, slots=1)
        most_slots = min(people.most_slots(part, scenario.users) for part in ("train", "validation"))
        wanted = most_slots
    for part in parts:
        people.require_enough(part, scenario.users, slots=min(wanted, most_recorded or wanted))
    return most_slots


def _fit_area(
    draft: Draft, scenario: Scenario, sites: Sites | None, movement: Movement | None
) -> tuple[Movement | None, dict[str, int] | None]:
    """Let sites and movement decide the area and the cells.

    Returns:
        The movement in the area's metres, if there is any, and the cell of each site, if the sites have names.
    """
    if not sites and not movement:
        return None, None
    area_chosen = "area_m" in draft.chosen or "cell_positions" in draft.chosen
    placed = place(scenario, sites, movement, area_chosen)
    draft.decide("sites" if sites else "movement", **placed.settings)
    cell_of_site = placed.cell_of_site if sites and sites.named else None
    return placed.movement, cell_of_site


def _check_a_site_per_trace(sites: int, traces: int) -> None:
    if sites != traces:
        raise EdgeCacheError(f"There are {traces} traces, one for each cell, but {sites} sites.")


def _friend_lists(friendships: Friendships, user_names: list[str]) -> IntArray:
    """Each user's friends in ascending order, padded with −1, [users, the most friends of any]."""
    user_of_name = {name: user for user, name in enumerate(user_names)}
    unknown = [name for name in friendships.names if name not in user_of_name]
    if unknown:
        raise EdgeCacheError(
            f"The friendships name {len(unknown)} users that the movement lacks, such as {unknown[0]!r:.60}."
        )
    named_user = np.array([user_of_name[name] for name in friendships.names])
    pairs = named_user[friendships.pairs].reshape(-1, 2)
    both_ways = np.concatenate([pairs, np.flip(pairs, axis=1)])
    user, friend = np.unique(both_ways, axis=0).T

    # The pairs are now sorted by user, so a friend's column is the distance from that user's first pair.
    column = np.arange(len(user)) - np.searchsorted(user, user)
    most_friends = int(column.max(initial=0)) + 1
    if len(user_names) * most_friends > _MOST_FRIEND_ENTRIES:
        raise EdgeCacheError(
            f"{len(user_names):,} users with up to {most_friends:,} friends are too many to show in an observation."
        )
    friends = np.full((len(user_names), most_friends), -1)
    friends[user, column] = friend
    return friends


def _fit_slots(draft: Draft, slots_filled: dict[str, int]) -> None:
    """Set the episode's length. A preset's is cut to the data, and a user's that is too long is refused.

    Args:
        slots_filled: how many slots the "trace" and the "movement" fill, of those that can run out.
    """
    asked = draft.chosen.get("slots")
    if not slots_filled:
        if asked == "all":
            raise EdgeCacheError("slots='all' would never end, since these users stay put.")
        return
    shortest_source = min(slots_filled, key=lambda source: slots_filled[source])
    most_slots = slots_filled[shortest_source]
    # "all" means the whole trace, or without one the whole movement.
    wanted = slots_filled.get("trace", most_slots) if asked == "all" else draft.scenario().slots
    if asked is not None and wanted > most_slots:
        raise EdgeCacheError(f"slots={asked}, but the {shortest_source} fills only {most_slots:,} slots.")
    slots = min(wanted, most_slots)
    draft.values["slots"] = slots
    if "warmup_slots" not in draft.chosen:
        draft.values["warmup_slots"] = min(draft.values.get("warmup_slots", 0), slots // _SLOTS_PER_WARMUP_SLOT)


def _warn_of_doubts(records: dict[str, Any], scenario: Scenario, movement: Movement | None, parts: Settings) -> None:
    """Warn of what is unlikely in each record. A doubt about reach goes with the record that decided the area."""
    decided_the_area = "sites" if "sites" in records else "movement"
    reach_is_known = not any(part in parts for part in ("mobility", "layout", "radio"))
    for key, record in records.items():
        doubt = doubt_about_reach(scenario, movement) if key == decided_the_area and reach_is_known else ""
        warn_of(key, record.reading.warning_of(doubt))
