"""The rule that a learner behind `DownloadActions` has to beat: one action for every cell and slot."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from edgecache_baselines.base import Baseline
from edgecache_baselines.knobs import knob
from edgecache_env import Scenario, Snapshot
from edgecache_env.support.arrays import Array
from edgecache_env.wrappers.downloads import OFFERS, Downloads


@dataclass
class FixedDownloads(Baseline):
    """Gives `DownloadActions` a constant action: each cell takes the same number of offers in every slot.

    Args:
        offers: how many of the files that it is offered a cell takes, best first.
    """

    _: KW_ONLY
    offers: Annotated[int, Field(ge=0, le=OFFERS)] = knob(
        3, grid=list(range(OFFERS + 1)), matters=lambda scenario: scenario.is_queued
    )

    @classmethod
    def refusal(cls, scenario: Scenario) -> str | None:
        if scenario.is_queued:
            return None
        return "fixed-downloads chooses how many downloads to start, so it needs fetching='queued', as Streets has."

    def __post_init__(self) -> None:
        super().__post_init__()
        self._adapter = Downloads(self.scenario)

    def decide(self, snapshot: Snapshot) -> Array:
        self._adapter.observe_one(snapshot.observation)
        action = 2 * self.offers / OFFERS - 1  # −1 takes none, and 1 takes all.
        return self._adapter.scores_one(np.full(self.scenario.cells, action))
