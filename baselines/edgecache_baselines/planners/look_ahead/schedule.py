"""Which files each cell keeps and which it downloads first, when downloads take time."""

from typing import NamedTuple

import numpy as np

from edgecache_baselines.planners.look_ahead.outlook import Outlook
from edgecache_env import Snapshot
from edgecache_env.support.arrays import FloatArray
from edgecache_env.support.compiled import kernel

_LEAST_CHANCE = 0.1


class Worth(NamedTuple):
    """What each copy is worth, in requests that would otherwise miss; each [cells, files].

    Attributes:
        held: if it is whole now.
        new: if it is downloaded in the coming slot.
        urgent: the same, with a steeper discount, since what is needed later can be downloaded later.
        spare: the files that each cell is expected to have time for in the coming slot, [cells].
    """

    held: FloatArray
    new: FloatArray
    urgent: FloatArray
    spare: FloatArray

    @classmethod
    def of(cls, outlook: Outlook, snapshot: Snapshot, discount: float, patience: float, fallback: float) -> "Worth":
        s = snapshot.scenario
        return cls.by_cell(outlook, snapshot, np.tile([discount, patience, patience, fallback], (s.cells, 1)))

    @classmethod
    def by_cell(cls, outlook: Outlook, snapshot: Snapshot, weights: FloatArray) -> "Worth":
        """`weights` has each cell's discount, its patience for the first slot and for later ones, and its fallback."""
        s = snapshot.scenario
        rules = float(s.origin == "relay"), float(not (s.free_admission and s.origin == "relay"))
        return cls(*_worth(*outlook, snapshot.in_hand, files_a_slot(snapshot), *rules, weights))


def files_a_slot(snapshot: Snapshot) -> FloatArray:
    """How many files of the mean size each cell's backhaul carries in a slot."""
    s = snapshot.scenario
    return np.asarray(s.slot_backhaul_seconds * snapshot.backhaul_rate.mean(axis=-2) / (8 * s.file_bytes))


def schedule(
    worth: Worth, snapshot: Snapshot, keep_bonus: FloatArray | float, doubt: FloatArray | float = 0.0
) -> FloatArray:
    """Scores that keep the best of what is in hand, and want only as many new files as there may be time for.

    Args:
        doubt: by how many files `spare` may be off. A file then counts by the chance that there is time for it.
    """
    s, each_cell = snapshot.scenario, np.ones(len(worth.spare))
    sizes, time = (
        (snapshot.size_bytes, snapshot.capacity_bytes),
        (worth.spare * s.file_bytes, doubt * s.file_bytes * each_cell),
    )
    return _schedule(*worth[:3], *time, snapshot.in_hand, *sizes, each_cell + keep_bonus)


@kernel
def _worth(
    requests: FloatArray,
    quiet: FloatArray,
    later: FloatArray,
    in_hand: FloatArray,
    files_a_slot: FloatArray,
    relayed: float,
    repeats: float,
    weights: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Where a missed file is free to keep, a copy saves only the first slot's requests for it. Else it `repeats`."""
    slots, cells, files = requests.shape
    held, new, urgent = np.zeros((3, cells, files), np.float32)
    unasked, spare, again = np.empty(files, np.float32), np.zeros(cells), np.float32(repeats)
    for cell in range(cells):
        discount, first_patience, patience, fallback = weights[cell]
        fading, ending = np.float32(1 - discount), np.float32(discount * (1 - repeats))
        misses = (requests[0, cell] * (in_hand[cell] < 1)).sum()
        spare[cell], unasked[:] = max(files_a_slot[cell] - relayed * misses, 0.0), 1
        weight = haste = np.float32(1)
        for slot in range(slots):
            asked = requests[slot, cell]
            for file in range(files):
                saved = asked[file] * unasked[file]
                held[cell, file] += weight * saved
                urgent[cell, file] += haste * saved * np.float32(slot > 0)
                unasked[file] *= again + (np.float32(1) - again) * quiet[slot, cell, file]
            weight *= np.float32(discount)
            haste *= np.float32(patience if slot > 1 else first_patience if slot else 1)
        for file in range(files):
            rate = later[cell, file]
            saved = np.float32(fallback) * unasked[file] * rate / (fading + rate * ending)  # a geometric series
            held[cell, file] += weight * saved
            urgent[cell, file] += haste * saved
            new[cell, file] = held[cell, file] - requests[0, cell, file]
    return held, new, urgent, spare


@kernel
def _schedule(
    held: FloatArray,
    new: FloatArray,
    urgent: FloatArray,
    spare_bytes: FloatArray,
    doubt_bytes: FloatArray,
    in_hand: FloatArray,
    size: FloatArray,
    capacity: FloatArray,
    keep_weight: FloatArray,
) -> FloatArray:
    cells, files = held.shape
    scores, priority = np.zeros((cells, files), np.float32), np.empty(files, np.float32)
    for cell in range(cells):
        kept = np.flatnonzero(in_hand[cell] == 1)
        kept = kept[np.argsort(-held[cell, kept], kind="mergesort")]
        count, room, time = len(kept), capacity[cell] - size[kept].sum(), spare_bytes[cell]
        while room < 0:
            count -= 1
            room += size[kept[count]]
        for file in range(files):
            rest = 1 - in_hand[cell, file]
            priority[file] = urgent[cell, file] / max(rest, 0.1) if rest > 0 else 0
        price = np.float32(1) + np.float32(keep_weight[cell] - 1) * (np.float32(1) - in_hand[cell])
        while _chance_of(time, doubt_bytes[cell]) > _LEAST_CHANCE:
            chance = _chance_of(time, doubt_bytes[cell])
            least, file, first = held[cell, kept[count - 1]] if count else np.inf, -1, np.float32(0)
            for other in range(files):
                if priority[other] > first and (
                    size[other] <= room or price[other] * least < chance * new[cell, other]
                ):
                    file, first = other, priority[other]
            if file < 0:
                break
            priority[file], left, freed = 0, count, room
            while freed < size[file] and left and price[file] * held[cell, kept[left - 1]] < chance * new[cell, file]:
                left -= 1
                freed += size[kept[left]]
            if freed >= size[file]:
                count, room, time = left, freed - size[file], time - (1 - in_hand[cell, file]) * size[file]
                scores[cell, file] = first / (1 + first)
        scores[cell, kept[:count]] = 1
    return scores


@kernel
def _chance_of(time: float, doubt: float) -> np.float32:
    """That any time is left, where `time` is expected to be."""
    return np.float32(0.5 + 0.5 * time / np.sqrt(time * time + doubt * doubt) if doubt else time > 0)
