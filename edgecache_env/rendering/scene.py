"""What there is to draw."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation.records import Deliveries, Source
from edgecache_env.support.arrays import Array, Observation


class Outcome(NamedTuple):
    """How a request can end, and how that is drawn. The marker and letter are for eyes that confuse the colors."""

    name: str
    sources: tuple[Source, ...]
    color: str
    marker: str
    letter: str


OUTCOMES = (
    Outcome("local hit", sources=(Source.LOCAL,), color="#0072B2", marker="o", letter="o"),
    Outcome("neighbor hit", sources=(Source.NEIGHBOR,), color="#56B4E9", marker="D", letter="n"),
    Outcome("miss", sources=(Source.RELAY, Source.MACRO), color="#D55E00", marker="X", letter="x"),
)


class SlotDelay(NamedTuple):
    """A slot's delay in seconds."""

    without_caches: float
    with_caches: float  # fetching included


class Scene:
    """The slot just served, and each slot's delay so far.

    Attributes:
        before, after: the observations around that slot; its requests were made at `before`'s positions.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.title = scenario.base

    def start(self, observation: Observation) -> None:
        """Begin an episode."""
        self.after = Snapshot(self.scenario, observation)
        self.before = self.after
        self.served: Deliveries | None = None
        self.delays: list[SlotDelay] = []

    def add(self, observation: Observation, served: Deliveries, totals: Mapping[str, float]) -> None:
        """Move on by one slot."""
        self.before = self.after
        self.after = Snapshot(self.scenario, observation)
        self.served = served
        with_caches = totals["delay"] + totals["fetch_delay"]
        self.delays.append(SlotDelay(without_caches=totals["no_cache_delay"], with_caches=with_caches))

    @property
    def caption(self) -> str:
        """A line with the slot's number and the delay saved so far."""
        without_caches = sum(delay.without_caches for delay in self.delays)
        with_caches = sum(delay.with_caches for delay in self.delays)
        saved = f", delay saved {1 - with_caches / without_caches:.0%}" if without_caches else ""
        return f"slot {len(self.delays)} of {self.scenario.slots}{saved}"

    def sources(self) -> Array:
        """Each request's `Source`, in the order of `served`."""
        return np.zeros(0, int) if self.served is None else self.served.source
