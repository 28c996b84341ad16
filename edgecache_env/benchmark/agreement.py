"""Whether two records of one episode agree: its rows, its slots, or its slots and its row."""

import math

import numpy as np

from edgecache_env.benchmark.results import Row
from edgecache_env.benchmark.slots import SlotColumns
from edgecache_env.simulation.totals import COUNTS, INFO
from edgecache_env.support.arrays import BoolArray, FloatArray

_TOLERANCE = 1e-6  # Logarithms and powers differ in the last bit from one CPU to the next.
_TOLERANCE_NEAR_ZERO = _TOLERANCE / 10
_NOT_REPEATABLE = ("decision_ms", "failure")
_UNKNOWN_IN_VERSION_1 = ("byte_hit_ratio", "part")


def agree(one: float | None, other: float | None) -> bool:
    """Whether two values are the same: within the tolerance if the first is a float, and otherwise exactly."""
    if isinstance(one, float) and other is not None:
        return math.isclose(one, other, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE_NEAR_ZERO)
    return one == other


def are_close(one: FloatArray, other: FloatArray) -> BoolArray:
    """Where two arrays are the same within the tolerance, or both have no value."""
    return np.isclose(one, other, rtol=_TOLERANCE, atol=_TOLERANCE_NEAR_ZERO, equal_nan=True)


def differing_columns(one: Row, other: Row) -> list[str]:
    """The columns in which two rows differ, of those that both know and that a replay must repeat."""
    skipped = set(_NOT_REPEATABLE)
    if _is_of_version_1(one) or _is_of_version_1(other):
        skipped.update(_UNKNOWN_IN_VERSION_1)
    compared = [name for name in one if name in other and name not in skipped]
    return [name for name in compared if not agree(one[name], other[name])]


def _is_of_version_1(row: Row) -> bool:
    return all(row.get(name) is None for name in _UNKNOWN_IN_VERSION_1)


def slot_difference(one: FloatArray, other: FloatArray, columns: SlotColumns) -> str:
    """The first value in which two arrays [slots, columns] differ, in words. It is empty if they agree."""
    if one.shape != other.shape:
        return f"its slots have {one.shape[1]} columns against {other.shape[1]}"
    is_count = np.isin(columns.names, COUNTS)
    is_same = np.where(is_count, one == other, are_close(one, other))
    if is_same.all():
        return ""
    slot, column = np.argwhere(~is_same)[0]
    return f"the {columns.names[column]} of slot {slot} is {one[slot, column]:.12g} against {other[slot, column]:.12g}"


def sum_difference(slots: FloatArray, row: Row, columns: SlotColumns) -> str:
    """The first column in which an episode's scored slots do not add up to its row, in words. It is empty if all do."""
    sums = columns.by_name(slots[columns.warmup_slots :].sum(axis=0))
    for name in (*INFO, *columns.measures):
        if not agree(float(sums[name]), row.get(name)):
            return f"the {name} of its slots do not add up to its row's"
    # A row keeps the bytes only as this ratio, which is 0 without requests.
    byte_hit_ratio = float(np.nan_to_num(columns.ratios(sums)["byte_hit_ratio"]))
    if row["byte_hit_ratio"] is not None and not agree(byte_hit_ratio, row["byte_hit_ratio"]):
        return "the bytes of its slots do not give its row's byte_hit_ratio"
    return ""
