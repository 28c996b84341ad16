"""The warm-up jump: a sign that a policy times its fetches to the end of the warm-up, where they cost it nothing."""

import numpy as np

from edgecache_env.benchmark.slots import MEASURED
from edgecache_env.support.arrays import FloatArray

# A policy is flagged if its mean jump is above this. docs/choosing.md has the measurements behind it.
FLAGGED_JUMP = 10.0
# The least that a stretch is taken to fetch, as a share of the scored delay without caches. It keeps one stray fetch
# of a policy that hardly ever fetches from being a jump.
_LEAST_FETCHING = 0.0005
SHORTEST_WARMUP = 3  # slots: one to fill the caches, one to compare with, and the last


def warmup_jump(slots: FloatArray, warmup_slots: int) -> float | None:
    """How many times more a policy paid for fetches at the end of the warm-up than in any other stretch as long.

    The end is the warm-up's last third, or the last half of that, and so on down to one slot: whichever gives the most.
    It is held against the busiest other stretch, not the mean one, since a periodic planner fetches in bursts all
    along. The warm-up's first third is left out, since any policy may fill its empty caches there.

    Args:
        slots: the episode's array [slots, columns].

    Returns:
        None if the warm-up is too short, or if no request is scored.
    """
    fetch_delay = slots[:, MEASURED.index("fetch_delay")]
    no_cache_delay = slots[warmup_slots:, MEASURED.index("no_cache_delay")].sum()
    if warmup_slots < SHORTEST_WARMUP or no_cache_delay == 0:
        return None

    third = warmup_slots // 3
    jumps = []
    length = third
    while length >= 1:
        start = warmup_slots - length
        at_the_end = fetch_delay[start:warmup_slots].sum()
        earlier = _busiest_stretch(fetch_delay[third:start], length)
        later = _busiest_stretch(fetch_delay[warmup_slots:], length)
        jumps.append(at_the_end / max(earlier, later, _LEAST_FETCHING * no_cache_delay))
        length //= 2
    return float(max(jumps))


def _busiest_stretch(fetch_delay: FloatArray, length: int) -> float:
    """The largest sum over `length` slots in a row, or the sum of all if there are fewer."""
    length = min(length, len(fetch_delay))
    so_far = np.concatenate([[0.0], np.cumsum(fetch_delay)])
    return float((so_far[length:] - so_far[:-length]).max())
