"""An episode slot by slot."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from edgecache_env.simulation import totals
from edgecache_env.support.arrays import FloatArray

if TYPE_CHECKING:
    from pandas import DataFrame

MEASURED = (*totals.NAMES, "p95_delay")  # the columns of an array [slots, ...], from which all else follows


def measured(slot_totals: Sequence[FloatArray], delays: Sequence[FloatArray]) -> FloatArray:
    """An episode's array [slots, `MEASURED`], from each slot's totals and its requests' delays."""
    requests = np.array([len(slot_delays) for slot_delays in delays])
    p95_delay = np.full(len(delays), np.nan)
    # One call for each slot would take longer than the episode, so slots with as many requests go together.
    for count in np.unique(requests[requests > 0]):
        slots = np.flatnonzero(requests == count)
        p95_delay[slots] = np.quantile([delays[slot] for slot in slots.tolist()], 0.95, axis=1)
    return np.column_stack([np.array(slot_totals), p95_delay])


def ratios(sums: Mapping[str, Any]) -> dict[str, Any]:
    """The metrics that follow from the sums over some slots. They are NaN where nothing was requested."""
    requests = _nan_if_zero(sums["requests"])
    return {
        "delay_saved": 1 - (sums["delay"] + sums["fetch_delay"]) / _nan_if_zero(sums["no_cache_delay"]),
        "hit_ratio": (sums["local_hits"] + sums["neighbor_hits"]) / requests,
        "byte_hit_ratio": sums["hit_bytes"] / _nan_if_zero(sums["requested_bytes"]),
        "mean_delay": sums["delay"] / requests,
    }


def _nan_if_zero(denominator: Any) -> Any:
    return np.where(denominator > 0, denominator, np.nan)


def slot_frame(episodes: Iterable[tuple[Mapping[str, Any], FloatArray, int]]) -> "DataFrame":
    """A table with a row for each slot.

    Args:
        episodes: for each, the columns that name it, its array from `measured`, and its slots of warm-up.
    """
    import pandas as pd  # Slow to import.

    frames = []
    for names, values, warmup_slots in episodes:
        slot = np.arange(len(values))
        sums = dict(zip(MEASURED, values.T, strict=True))
        columns = {**names, "slot": slot, "scored": slot >= warmup_slots}
        columns |= ratios(sums)
        columns |= sums
        for name in totals.COUNTS:
            columns[name] = sums[name].astype(np.int64)
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
