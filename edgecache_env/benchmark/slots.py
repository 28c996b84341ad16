"""An episode slot by slot."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from edgecache_env.simulation.records import TOTALS
from edgecache_env.support.arrays import FloatArray

if TYPE_CHECKING:
    from pandas import DataFrame

MEASURED = (*TOTALS, "p95_delay")  # the columns of an array [slots, ...], from which all else follows
_COUNTS = [name for name in TOTALS if not name.endswith("delay")]


def measured(totals: Sequence[FloatArray], delays: Sequence[FloatArray]) -> FloatArray:
    """[slots, `MEASURED`], from each slot's totals and its requests' delays."""
    counts, p95 = np.array([len(each) for each in delays]), np.full(len(delays), np.nan)
    for count in np.unique(counts[counts > 0]):  # One call a slot would take longer than the episode.
        alike = np.flatnonzero(counts == count)
        p95[alike] = np.quantile([delays[slot] for slot in alike.tolist()], 0.95, axis=1)
    return np.column_stack([np.array(totals), p95])


def ratios(sums: Mapping[str, Any]) -> dict[str, Any]:
    """The metrics that follow from the sums over some slots. They are NaN where nothing was requested."""
    requests, no_cache_delay, asked_bytes = (
        np.where(sums[name] > 0, sums[name], np.nan) for name in ("requests", "no_cache_delay", "requested_bytes")
    )
    return {
        "delay_saved": 1 - (sums["delay"] + sums["fetch_delay"]) / no_cache_delay,
        "hit_ratio": (sums["local_hits"] + sums["neighbor_hits"]) / requests,
        "byte_hit_ratio": sums["hit_bytes"] / asked_bytes,
        "mean_delay": sums["delay"] / requests,
    }


def slot_frame(episodes: Iterable[tuple[Mapping[str, Any], FloatArray, int]]) -> "DataFrame":
    """A row for each slot. An episode is the columns that name it, what was `measured`, and its slots of warm-up."""
    import pandas as pd  # Slow to import.

    frames = []
    for names, values, warmup in episodes:
        slot, columns = np.arange(len(values)), dict(zip(MEASURED, values.T, strict=True))
        counts = {name: columns[name].astype(np.int64) for name in _COUNTS}
        frames.append(
            pd.DataFrame({**names, "slot": slot, "scored": slot >= warmup} | ratios(columns) | columns | counts)
        )
    return pd.concat(frames, ignore_index=True)
