"""Mobility that replays recorded movement."""

from collections.abc import Iterable

import numpy as np
from numpy.random import Generator

from edgecache_env.data.records import Movement
from edgecache_env.loading.fitting import recorded_slots
from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import lean_kernel

_SAME_MOMENT_SECONDS = 1e-6
_NO_MOVE_M = 1e-12  # stands for 0 as a divisor
_MOST_STRETCHES_OF_A_LEG = 1000  # that are offered between two points, which may lie years apart


class Recorded:
    """Mobility that samples one *stretch* of a recording, as long as an episode, once a slot.

    A user is *present* from their first point to their last, except in a long gap or outside the area.
    """

    def __init__(self, scenario: Scenario, movement: Movement, stretch: int) -> None:
        self._scenario = scenario
        self._movement = movement
        # These count slots from the start of the recording.
        self._next_slot = stretch * scenario.slots
        self._last_slot = self._next_slot + scenario.slots - 1
        self._unreported_presence: list[BoolArray] = []

    def positions(self, slots: int) -> FloatArray:
        scenario = self._scenario
        movement = self._movement
        # The observation after the last step repeats the last slot.
        slot = np.minimum(np.arange(self._next_slot, self._next_slot + slots), self._last_slot)
        self._next_slot += slots
        seconds_per_slot = 0.0 if movement.still else scenario.movement_step_seconds

        positions = np.empty((slots, scenario.users, 2))
        on_record = np.empty((slots, scenario.users), np.bool_)
        _resample(
            starts=movement.starts,
            time=movement.time,
            points=movement.positions,
            moments=movement.time.min() + slot * seconds_per_slot,
            longest_gap=scenario.movement_gap_seconds or np.inf,
            out_positions=positions,
            out_on_record=on_record,
        )
        inside_area = ((positions >= 0) & (positions <= scenario.area_m)).all(axis=2)
        self._unreported_presence.append(on_record & inside_area)
        return positions.clip(0, scenario.area_m)

    def signals(self) -> dict[str, FloatArray]:
        """Who is present in the slots given out since the last call, [slots, users]."""
        present = np.concatenate(self._unreported_presence)
        self._unreported_presence = []
        return {"user_present": present.astype(float)}


def build(setup: Setup, seed: int, rng: Generator) -> Recorded:
    assert setup.movement
    return Recorded(setup.scenario, setup.movement, _stretch_of(setup, seed))


def other_stretches(setup: Setup, seeds: Iterable[int]) -> dict[int, int]:
    """The stretch that each of these seeds plays, for those whose own has no one in the area."""
    count = count_stretches(setup)
    if not count:
        return {}
    played = {seed: _stretch_of(setup.drawn(seed), seed) for seed in seeds}
    return {seed: stretch for seed, stretch in played.items() if stretch != seed % count}


def _stretch_of(setup: Setup, seed: int) -> int:
    """The stretch that a seed plays: its own, unless no one is in the area in that, and someone is in another."""
    assert setup.movement
    movement = setup.movement
    scenario = setup.scenario
    own = seed % _stretches_in(movement, scenario)
    if movement.still or setup.keeps_empty_stretches or _has_someone(scenario, movement, own):
        return own
    # From the end, since small seeds play the first stretches as their own.
    candidates = np.roll(_stretches_near_area(movement, scenario)[::-1], -own).tolist()
    return next((stretch for stretch in candidates if _has_someone(scenario, movement, stretch)), own)


def _has_someone(scenario: Scenario, movement: Movement, stretch: int) -> bool:
    """Whether any user is present in any slot of a stretch."""
    recorded = Recorded(scenario, movement, stretch)
    for _ in range(scenario.slots):  # A slot at a time, since the first usually settles it.
        recorded.positions(1)
        if recorded.signals()["user_present"].any():
            return True
    return False


def _stretches_near_area(movement: Movement, scenario: Scenario) -> IntArray:
    """The stretches during which some track is in the area, though perhaps only between two slots."""
    # A *leg* runs from each point to the next. After a user's last point, or before a long gap, it has no length.
    point = np.arange(len(movement.time))
    goes_on = np.append(np.diff(movement.time) <= (scenario.movement_gap_seconds or np.inf), False)
    goes_on[movement.starts[1:] - 1] = False
    following = point + goes_on
    enters, leaves = _shares_inside(movement.positions, movement.positions[following], scenario.area_m)

    start = movement.time - movement.time.min()
    seconds = start[:, None] + (start[following] - start)[:, None] * np.column_stack([enters, leaves])
    spans = seconds[enters <= leaves] // (scenario.slots * scenario.movement_step_seconds)
    count = _stretches_in(movement, scenario)
    stretches: set[int] = set()
    for first, last in np.unique(spans.astype(np.int64), axis=0).tolist():
        stretches.update(range(first, min(last + 1, first + _MOST_STRETCHES_OF_A_LEG, count)))
    return np.array(sorted(stretches), np.int64)


def _shares_inside(begin: FloatArray, end: FloatArray, side: float) -> tuple[FloatArray, FloatArray]:
    """The shares of each straight leg at which it enters and leaves the area. If it misses, the first is the larger."""
    step = np.where(end == begin, _NO_MOVE_M, end - begin)
    at_borders = np.stack([-begin / step, (side - begin) / step])  # [borders, legs, axes]
    enters = at_borders.min(axis=0).max(axis=1)
    leaves = at_borders.max(axis=0).min(axis=1)
    return np.clip(enters, 0, 2), np.clip(leaves, -1, 1)


def count_stretches(setup: Setup) -> int | None:
    """How many episodes the recorded movement holds without overlap, or None if there is none.

    It is 0 for users who stay put. Their places are part of the scenario, as sites are, and nothing is replayed.
    """
    if setup.movement is None:
        return None
    if setup.movement.still:
        return 0
    return _stretches_in(setup.movement, setup.scenario)


def _stretches_in(movement: Movement, scenario: Scenario) -> int:
    return max(1, recorded_slots(movement, scenario) // scenario.slots)


def signal_shapes(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    return {"user_present": (scenario.users,)}


@lean_kernel
def _resample(
    starts: IntArray,
    time: FloatArray,
    points: FloatArray,
    moments: FloatArray,
    longest_gap: float,
    out_positions: FloatArray,
    out_on_record: BoolArray,
) -> None:
    """Find where each user is at each moment, on the straight line between the two recorded points around it.

    Args:
        starts, time, points: the tracks, as in `Movement`.
        moments: seconds, [slots].
        longest_gap: seconds. Between two points that are further apart, a user is not on record.
        out_positions, out_on_record: [slots, users, 2] and [slots, users].
    """
    for user in range(len(starts) - 1):
        first = starts[user]
        last = starts[user + 1] - 1
        for slot in range(len(moments)):
            now = moments[slot]
            before = first
            after = last
            while after - before > 1:
                middle = (before + after) // 2
                if time[middle] <= now:
                    before = middle
                else:
                    after = middle

            gap = time[after] - time[before]
            at_a_point = min(abs(now - time[before]), abs(now - time[after])) < _SAME_MOMENT_SECONDS
            between_points = time[first] <= now <= time[last] and gap <= longest_gap
            out_on_record[slot, user] = at_a_point or between_points

            progress = min(max((now - time[before]) / gap, 0.0), 1.0) if gap else 0.0
            for axis in range(2):
                move = points[after, axis] - points[before, axis]
                out_positions[slot, user, axis] = points[before, axis] + progress * move
