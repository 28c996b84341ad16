"""Which files each cell keeps and which it downloads first, when downloads take time.

`Worth` values every copy from a forecast of the requests, and `schedule` turns those values into an action.
"""

from typing import NamedTuple

import numpy as np

from edgecache_baselines.planners.look_ahead.outlook import Outlook
from edgecache_env import Snapshot
from edgecache_env.planning.payoffs import Payoffs
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, kernel

_LEAST_CHANCE_OF_TIME = 0.1  # At this chance that the backhaul has time left, or less, no more files are wanted.
_LEAST_MISSING_SHARE = 0.1  # bounds the priority of a download that is nearly done
_LEAST_GAIN = 1e-12  # a floor for a divisor


class Worth(NamedTuple):
    """What each copy is worth, as the discounted number of misses that it would prevent, and the time for downloads.

    Attributes:
        held: the copy's worth if it is whole now, [cells, files].
        new: its worth if it is downloaded in the coming slot, and so serves only from the next, [cells, files].
        urgent: like `new`, but discounted by the patience, which is steeper: what is needed later can be downloaded
            later. It sets the order of the downloads, [cells, files].
        spare: how many files each cell is expected to have time to download in the coming slot, [cells].
    """

    held: FloatArray
    new: FloatArray
    urgent: FloatArray
    spare: FloatArray

    @classmethod
    def of(cls, outlook: Outlook, snapshot: Snapshot, discount: float, patience: float, fallback: float) -> "Worth":
        """The worth with the same weights in every cell. They are the options of `LookAhead`."""
        weights = np.tile([discount, patience, patience, fallback], (snapshot.scenario.cells, 1))
        return cls.by_cell(outlook, snapshot, weights)

    @classmethod
    def by_cell(cls, outlook: Outlook, snapshot: Snapshot, weights: FloatArray) -> "Worth":
        """The worth with each cell's own weights.

        Args:
            weights: [cells, 4]. The columns are the discount; the patience from slot 1 to slot 2; the patience from
                each later slot to the next; and the fallback, which is the weight of `outlook.later`.
        """
        scenario = snapshot.scenario
        relays_misses = scenario.origin == "relay"
        held, new, urgent = _value_copies(
            requests=outlook.requests,
            quiet=outlook.quiet,
            later=outlook.later,
            weights=weights,
            keeps_misses=relays_misses and scenario.free_admission,
        )
        spare = backhaul_files_per_slot(snapshot)
        if relays_misses:  # They use the backhaul first.
            spare = np.maximum(spare - _expected_misses(outlook.requests[0], snapshot.in_hand), 0.0)
        return cls(held, new, urgent, spare)

    def by_objective(self, payoffs: Payoffs) -> "Worth":
        """The worth of each byte by the objective. Under `hits`, a small file prevents its misses in less room."""
        worth = self._less_prices(payoffs) if payoffs.has_prices else self
        if not payoffs.favors_small_files:
            return worth
        factor = payoffs.size_factor.astype(np.float32)
        return worth._replace(held=worth.held * factor, new=worth.new * factor, urgent=worth.urgent * factor)

    def _less_prices(self, payoffs: Payoffs) -> "Worth":
        """The worth where a download must first repay its price. One that cannot is not urgent at all."""
        price_in_hits = payoffs.fetch_price / np.maximum(payoffs.typical_hit, _LEAST_GAIN)
        new = (self.new - price_in_hits).astype(np.float32)
        return self._replace(new=new, urgent=np.where(new > 0, self.urgent, np.float32(0)))


def backhaul_files_per_slot(snapshot: Snapshot) -> FloatArray:
    """How many files of the mean size each cell's backhaul carries in a slot, [cells]."""
    scenario = snapshot.scenario
    mean_rate = snapshot.backhaul_rate.mean(axis=-2)  # over the servers
    return np.asarray(scenario.slot_backhaul_seconds * mean_rate / (8 * scenario.file_bytes))


def schedule(
    worth: Worth, snapshot: Snapshot, keep_bonus: FloatArray | float, doubt: FloatArray | float = 0.0
) -> FloatArray:
    """The action that keeps each cell's best files, and wants only as many new ones as there may be time for.

    Args:
        keep_bonus: a new file must be worth 1 + this times as much as one that it evicts. A number, or [cells].
        doubt: by how many files `worth.spare` may be off. A new file's worth then counts by the chance that there is
            time for it. A number, or [cells].

    Returns:
        Scores, [cells, files]: 1 for a file to keep, between 0 and 1 for a download (the higher, the sooner), and 0
        for the rest.
    """
    file_bytes = snapshot.scenario.file_bytes
    ones = np.ones(len(worth.spare))  # turns a number into [cells]
    return _schedule_cells(
        worth=worth,
        in_hand=snapshot.in_hand,
        size_bytes=snapshot.size_bytes,
        capacity_bytes=snapshot.capacity_bytes,
        spare_bytes=worth.spare * file_bytes,
        doubt_bytes=doubt * file_bytes * ones,
        keep_factor=ones + keep_bonus,
    )


@kernel
def _value_copies(
    requests: FloatArray, quiet: FloatArray, later: FloatArray, weights: FloatArray, keeps_misses: bool
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """`Worth.held`, `Worth.new` and `Worth.urgent`: weighted sums, over the slots, of the misses that a copy prevents.

    Without the copy, every request for its file would miss. But if the cell `keeps_misses` (a missed file is free
    to keep), it would have the file after the first miss anyway. A slot's requests then count only by the chance
    that no one has asked in an earlier slot.

    The slots 0, 1, 2, 3, ... have these weights:

        held:    1, discount, discount², discount³, ...
        new:     0, discount, discount², discount³, ...
        urgent:  0, 1, first_patience, first_patience × later_patience, ...
    """
    slots, cells, files = requests.shape
    held = np.zeros((cells, files), np.float32)
    new = np.zeros((cells, files), np.float32)
    urgent = np.zeros((cells, files), np.float32)
    still_missing = np.empty(files, np.float32)  # the chance that the cell would still lack each file
    for cell in range(cells):
        discount, first_patience, later_patience, fallback = weights[cell]
        still_missing[:] = 1
        held_weight = np.float32(1)
        urgent_weight = np.float32(1)

        for slot in range(slots):
            for file in range(files):
                prevented = requests[slot, cell, file] * still_missing[file]
                held[cell, file] += held_weight * prevented
                if slot > 0:
                    urgent[cell, file] += urgent_weight * prevented
            if keeps_misses:
                for file in range(files):
                    still_missing[file] *= quiet[slot, cell, file]
            held_weight *= np.float32(discount)
            if slot > 0:
                urgent_weight *= np.float32(first_patience if slot == 1 else later_patience)

        # All the slots after the forecast, as one more term.
        for file in range(files):
            scale = np.float32(fallback) * still_missing[file]
            prevented = _misses_ever_after(scale, later[cell, file], discount, keeps_misses)
            held[cell, file] += held_weight * prevented
            urgent[cell, file] += urgent_weight * prevented
            new[cell, file] = held[cell, file] - requests[0, cell, file]
    return held, new, urgent


@inner_kernel
def _misses_ever_after(scale: np.float32, rate: np.float32, discount: float, keeps_misses: bool) -> np.float32:
    """`scale` times the discounted misses over endless slots, for a file that gets `rate` requests in each.

    That is the geometric series Σ rate·discount^n. If the cell keeps misses, it is Σ rate·(discount·(1 − rate))^n,
    since the file is still missing in slot n with a chance of about (1 − rate)^n.
    """
    denominator = np.float32(1 - discount)
    if keeps_misses:
        denominator += rate * np.float32(discount)
    return scale * rate / denominator


@kernel
def _expected_misses(requests: FloatArray, in_hand: FloatArray) -> FloatArray:
    """How many of each cell's `requests` [cells, files] are for files that it does not have whole, [cells]."""
    cells, files = requests.shape
    misses = np.zeros(cells, np.float32)
    for cell in range(cells):
        total = np.float32(0)
        for file in range(files):
            if in_hand[cell, file] < 1:
                total += requests[cell, file]
        misses[cell] = total
    return misses


@kernel
def _schedule_cells(
    worth: Worth,
    in_hand: FloatArray,
    size_bytes: FloatArray,
    capacity_bytes: FloatArray,
    spare_bytes: FloatArray,
    doubt_bytes: FloatArray,
    keep_factor: FloatArray,
) -> FloatArray:
    """The scores of `schedule`. Each cell is planned alone.

    A cell begins by keeping its whole files. Then, while its backhaul may have time left, it takes the most urgent
    download, and makes room for it by evicting the kept files of least worth. A kept file gives way if

        the download's worth × the chance of time for it > the kept file's worth × a hurdle of 1 or more.

    A download that cannot get enough room in that way is passed over, and evicts nothing.
    A part download that is not taken again scores 0, and so is cancelled.

    Args:
        in_hand: the share of each file that has arrived, [cells, files]. A file that is free to keep counts as 1.
    """
    scores = np.zeros(in_hand.shape, np.float32)
    for cell in range(len(scores)):
        held_worth = worth.held[cell]
        new_worth = worth.new[cell]
        kept, room = _whole_files_that_fit(held_worth, in_hand[cell], size_bytes, capacity_bytes[cell])
        priority = _download_priorities(worth.urgent[cell], in_hand[cell])
        hurdle = _eviction_hurdles(keep_factor[cell], in_hand[cell])
        bytes_left = spare_bytes[cell]  # what the backhaul can still carry in this slot
        chance = _chance_of_time(bytes_left, doubt_bytes[cell])
        while chance > _LEAST_CHANCE_OF_TIME:
            least_kept_worth = held_worth[kept[-1]] if len(kept) else np.inf
            file = _most_urgent(priority, size_bytes, room, new_worth, chance, hurdle, least_kept_worth)
            if file < 0:
                break
            survivors, room_after_evicting = _evict_for(
                file, chance * new_worth[file], hurdle[file], kept, held_worth, size_bytes, room
            )
            if room_after_evicting >= size_bytes[file]:
                kept = survivors
                room = room_after_evicting - size_bytes[file]
                bytes_left -= (1 - in_hand[cell, file]) * size_bytes[file]
                chance = _chance_of_time(bytes_left, doubt_bytes[cell])
                scores[cell, file] = priority[file] / (1 + priority[file])  # the same order, below a kept file's 1
            priority[file] = 0  # Each file is considered once.
        scores[cell, kept] = 1
    return scores


@kernel
def _whole_files_that_fit(
    held_worth: FloatArray, in_hand: FloatArray, size_bytes: FloatArray, capacity_bytes: float
) -> tuple[IntArray, float]:
    """A cell's whole files from most to least worth, and the bytes of room that they leave.

    Files that are free to keep count as whole, so there may be too many. Then those of least worth are left out.
    """
    whole = np.flatnonzero(in_hand == 1)
    whole = whole[np.argsort(-held_worth[whole], kind="mergesort")]
    count = len(whole)
    room = capacity_bytes - size_bytes[whole].sum()
    while room < 0:
        count -= 1
        room += size_bytes[whole[count]]
    return whole[:count], room


@kernel
def _download_priorities(urgent: FloatArray, in_hand: FloatArray) -> FloatArray:
    """Each file's urgent worth, divided by the share of it that is still to be downloaded; 0 for a whole file."""
    priority = np.empty(len(urgent), np.float32)
    for file in range(len(urgent)):
        missing_share = 1 - in_hand[file]
        priority[file] = urgent[file] / max(missing_share, _LEAST_MISSING_SHARE) if missing_share > 0 else 0
    return priority


@kernel
def _eviction_hurdles(keep_factor: float, in_hand: FloatArray) -> FloatArray:
    """How many times a kept file's worth each download must have, to evict it, [files].

    It is `keep_factor` for a download that has not begun, and falls to 1 as the file arrives.
    """
    one = np.float32(1)
    hurdle: FloatArray = one + np.float32(keep_factor - 1) * (one - in_hand)
    return hurdle


@inner_kernel
def _chance_of_time(bytes_left: float, doubt_bytes: float) -> np.float32:
    """The chance that the backhaul has any time left: a step from 0 to 1 at no bytes left, smoothed by the doubt."""
    if doubt_bytes == 0:
        return np.float32(1 if bytes_left > 0 else 0)
    return np.float32(0.5 + 0.5 * bytes_left / np.sqrt(bytes_left * bytes_left + doubt_bytes * doubt_bytes))


@inner_kernel
def _most_urgent(
    priority: FloatArray,
    size_bytes: FloatArray,
    room: float,
    new_worth: FloatArray,
    chance: np.float32,
    hurdle: FloatArray,
    least_kept_worth: float,
) -> int:
    """The file of highest priority that fits in `room`, or may evict the kept file of least worth; −1 if none."""
    best = -1
    best_priority = np.float32(0)
    for file in range(len(priority)):
        if priority[file] > best_priority:
            fits = size_bytes[file] <= room
            if fits or hurdle[file] * least_kept_worth < chance * new_worth[file]:
                best = file
                best_priority = priority[file]
    return best


@kernel
def _evict_for(
    file: int,
    file_worth: np.float32,
    hurdle: np.float32,
    kept: IntArray,
    held_worth: FloatArray,
    size_bytes: FloatArray,
    room: float,
) -> tuple[IntArray, float]:
    """The kept files that would remain, and the room there would be, after evicting for `file`. It changes nothing.

    Files go from the end of `kept`, until `file` fits or the next one is worth too much. So the room may fall short.
    """
    count = len(kept)
    while room < size_bytes[file] and count > 0 and hurdle * held_worth[kept[count - 1]] < file_worth:
        count -= 1
        room += size_bytes[kept[count]]
    return kept[:count], room
