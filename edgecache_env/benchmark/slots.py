"""An episode slot by slot."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation import totals
from edgecache_env.support.arrays import FloatArray
from edgecache_env.twists.building import CHARGES

if TYPE_CHECKING:
    from pandas import DataFrame

# The first columns of an episode's array [slots, columns]. The measures of any twists and prices come after them.
MEASURED = (*totals.NAMES, "p95_delay")
# The total that each objective's metric is a share of.
DENOMINATORS = {"delay_saved": "no_cache_delay", "hit_ratio": "requests", "byte_hit_ratio": "requested_bytes"}


class SlotColumns(NamedTuple):
    """How to read a scenario's arrays [slots, columns].

    Attributes:
        measures: the names of the columns after `MEASURED`.
        objective_metric: the one from which `net_score` takes the charges.
    """

    measures: tuple[str, ...] = ()
    objective_metric: str = "delay_saved"
    warmup_slots: int = 0

    @classmethod
    def of(cls, scenario: Scenario, measures: Iterable[str]) -> "SlotColumns":
        return cls(tuple(measures), scenario.objective_metric, scenario.warmup_slots)

    @property
    def names(self) -> tuple[str, ...]:
        """Those of all the columns."""
        return (*MEASURED, *self.measures)

    @property
    def has_charges(self) -> bool:
        """Whether there are prices, and so a `net_score`."""
        return CHARGES in self.measures

    def by_name(self, values: FloatArray) -> dict[str, Any]:
        """The columns of an array whose last axis has them, by name."""
        return dict(zip(self.names, values.T, strict=True))

    def ratios(self, sums: Mapping[str, Any]) -> dict[str, Any]:
        """The metrics that follow from the sums over some slots. They are NaN where nothing was requested."""
        requests = _nan_if_zero(sums["requests"])
        ratios = {
            "delay_saved": 1 - (sums["delay"] + sums["fetch_delay"]) / _nan_if_zero(sums["no_cache_delay"]),
            "hit_ratio": (sums["local_hits"] + sums["neighbor_hits"]) / requests,
            "byte_hit_ratio": sums["hit_bytes"] / _nan_if_zero(sums["requested_bytes"]),
            "mean_delay": sums["delay"] / requests,
        }
        if self.has_charges:
            denominator = _nan_if_zero(sums[DENOMINATORS[self.objective_metric]])
            ratios["net_score"] = ratios[self.objective_metric] - sums[CHARGES] / denominator
        return ratios


def measured(slot_totals: Sequence[FloatArray], delays: Sequence[FloatArray]) -> FloatArray:
    """An episode's array [slots, columns], from each slot's `last_totals()` and its requests' delays."""
    requests = np.array([len(slot_delays) for slot_delays in delays])
    p95_delay = np.full(len(delays), np.nan)
    # One call for each slot would take longer than the episode, so slots with as many requests go together.
    for count in np.unique(requests[requests > 0]):
        slots = np.flatnonzero(requests == count)
        p95_delay[slots] = np.quantile([delays[slot] for slot in slots.tolist()], 0.95, axis=1)
    return np.insert(np.array(slot_totals), MEASURED.index("p95_delay"), p95_delay, axis=1)


def _nan_if_zero(denominator: Any) -> Any:
    return np.where(denominator > 0, denominator, np.nan)


def slot_frame(episodes: Iterable[tuple[Mapping[str, Any], FloatArray]], columns: SlotColumns) -> "DataFrame":
    """A table with a row for each slot.

    Args:
        episodes: for each, the values that name it, and its array from `measured`.
    """
    import pandas as pd  # Slow to import.

    frames = []
    for names, values in episodes:
        slot = np.arange(len(values))
        sums = columns.by_name(values)
        table = {**names, "slot": slot, "scored": slot >= columns.warmup_slots}
        table |= columns.ratios(sums)
        table |= sums
        for name in totals.COUNTS:
            table[name] = sums[name].astype(np.int64)
        frames.append(pd.DataFrame(table))
    return pd.concat(frames, ignore_index=True)
