"""What the swap wrappers offer each cell: its best candidate, in place of its least useful file."""

from typing import NamedTuple

import numpy as np

from edgecache_env.errors import EdgeCacheError
from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.planning.values import copy_values
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.support.arrays import Array, FloatArray, IntArray, Observation
from edgecache_env.support.compiled import kernel, lean_kernel
from edgecache_env.wrappers.next_parts import next_parts

SWAP_FEATURES = ("candidate's value", "least useful file's value", "gain", "fetch", "room")
TOP_VALUE = 5.0
_POOLING = 0.3
_PAST_WEIGHT = 2.0  # of past demand, which lasts, beside the parts that viewers are about to ask for once
_FREE_BONUS = 0.15  # Of two files with about the same value, the one that is free to keep is the better candidate.
_ZERO, _ONE, _TWO, _KEEP = np.array([0, 1, 2, 0.9], np.float32)


class Offers(NamedTuple):
    """Each has the copy and the cell as its first axes.

    Attributes:
        features: `SWAP_FEATURES`.
        candidate: the file that a swap would bring in.
        keep: the action that changes nothing, with the least useful file scoring lowest.
    """

    features: FloatArray
    candidate: IntArray
    keep: FloatArray

    @classmethod
    def of(cls, scenario: Scenario, observation: Observation) -> "Offers":
        """From a batched observation."""
        s, units, values = scenario, Units.of(scenario), shown_values(scenario, observation)
        size = observation["file_size"]
        known_size = np.where(observation["file_known"], size, np.inf) if s.is_rolling else size
        price = float(max(s.fetch_cost, s.is_queued))  # A queued download costs its time even if nothing is charged.
        caches = observation["wanted" if s.is_queued else "placement"], observation["free_to_keep"]
        rows, terms = values.shape[:2], (units.capacity / units.size, price)
        features, keep = np.empty((*rows, len(SWAP_FEATURES)), np.float32), np.empty(values.shape, np.float32)
        candidate = np.empty(rows, np.int64)
        _weigh(terms, values, *caches, size, known_size, observation["capacity"], features, candidate, keep)
        return cls(features, candidate, keep)

    def taken(self, bits: FloatArray) -> FloatArray:
        """The environment's actions if each cell whose bit [copies, cells] is above 0 takes its offer."""
        scores = self.keep.copy()
        if not _add_candidates(scores, self.candidate, bits):
            raise EdgeCacheError("The action holds a NaN.")
        return scores


def shown_values(s: Scenario, observation: Observation) -> FloatArray:
    """Each copy's value in fetches a slot, so that 1 repays its fetch in one slot. [copies, cells, files]."""
    view = Snapshot(s, observation)
    if s.reveal_popularity and not s.has_user_laws:
        popularity = observation["popularity"]
    else:
        popularity = _pooled(observation["community_demand"])
        _divide_rows(popularity, np.add.reduce(popularity, 2))
    values = copy_values(view, popularity[:, None])[:, 0]
    values *= 1e6 * s.ends("backhaul_mbps")[-1] / 8 * (_PAST_WEIGHT if s.demand == "sessions" else 1)
    if s.demand == "sessions":
        values += next_parts(view)
    return values


@kernel
def _pooled(counts: FloatArray) -> FloatArray:
    """Each community's counts, mixed with the mean of all."""
    (copies, groups, files), out = counts.shape, np.empty(counts.shape, np.float32)
    for copy in range(copies):
        total = np.zeros(files, np.float32)
        for group in range(groups):
            for file in range(files):
                total[file] += counts[copy, group, file]
        for group in range(groups):
            for file in range(files):
                own, mean = counts[copy, group, file], total[file] / np.float32(groups)
                out[copy, group, file] = np.float32(1 - _POOLING) * own + np.float32(_POOLING) * mean
    return out


@lean_kernel
def _divide_rows(table: FloatArray, totals: FloatArray) -> None:
    for copy in range(len(table)):
        for row in range(table.shape[1]):
            total = totals[copy, row] or _ONE
            for file in range(table.shape[2]):
                table[copy, row, file] /= total


@lean_kernel
def _weigh(
    terms: tuple[float, float],
    values: FloatArray,
    wanted: Array,
    free_to_keep: Array,
    sizes: FloatArray,
    known_sizes: FloatArray,
    capacity: FloatArray,
    features: FloatArray,
    candidates: IntArray,
    keep: FloatArray,
) -> None:
    """Fill the `Offers`. `known_sizes` is infinite for unused numbers."""
    capacity_in_sizes, price = terms
    bonus = np.float32(_FREE_BONUS * price)
    for copy in range(len(values)):
        size, known_size = sizes[copy], known_sizes[copy]
        for cell in range(wanted.shape[1]):
            value, held, free = values[copy, cell], wanted[copy, cell], free_to_keep[copy, cell]
            row, room = keep[copy, cell], capacity[copy, cell] * capacity_in_sizes
            for file in range(len(row)):  # The row serves as scratch first.
                appeal = value[file] + bonus * np.float32(free[file])
                row[file] = -_ONE if (held[file] > 0) | (known_size[file] > room) else appeal
            candidate, top, least = 0, row[0], np.float32(np.inf)
            for file in range(len(row)):
                if row[file] > top:
                    candidate, top = file, row[file]
                if held[file]:
                    room, least = room - size[file], min(least, value[file])
            for file in range(len(row)):
                row[file] = np.float32(held[file]) * (_ONE - _ONE / (_TWO + max(value[file], _ZERO))) * _KEEP
            best, fits = value[candidate], size[candidate] <= room
            least = _ZERO if fits or least == np.inf else least
            shown = (
                best,
                least,
                np.float32(4 * (best - least)),
                np.float32(price * (not free[candidate])),
                np.float32(fits),
            )
            for index in range(len(shown)):
                features[copy, cell, index] = min(max(shown[index], -TOP_VALUE), TOP_VALUE)
            candidates[copy, cell] = candidate


@lean_kernel
def _add_candidates(scores: FloatArray, candidates: IntArray, bits: FloatArray) -> bool:
    """Returns whether all the bits are numbers."""
    for copy in range(len(bits)):
        for cell in range(bits.shape[1]):
            if bits[copy, cell] > 0:
                scores[copy, cell, candidates[copy, cell]] = 1
            elif np.isnan(bits[copy, cell]):
                return False
    return True


def could_be_swaps(values: Array) -> bool:
    """Whether these are whole `SWAP_FEATURES` as the wrappers show them, in which `room` is 0 or 1."""
    return bool(np.isin(values.reshape(-1, len(SWAP_FEATURES))[:, SWAP_FEATURES.index("room")], (0, 1)).all())
