"""Neglia, Leonardi, Ricardo and Spyropoulos (2021), "A Swiss Army Knife for Dynamic Caching in Small Cell
Networks", with the scenario's objective as the gain.

Departure: their model charges nothing for an insertion. `free_only` keeps to the insertions that are free here.
"""

from dataclasses import KW_ONLY, dataclass
from itertools import pairwise

import numpy as np

from edgecache_baselines.base import TINY, Follower, ObjectiveAware
from edgecache_baselines.knobs import fetching_has_a_cost, knob
from edgecache_baselines.online.classic import Queues
from edgecache_baselines.online.savings import past_savings
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning.payoffs import Payoffs
from edgecache_env.scenario.settings import Share
from edgecache_env.support.arrays import Array, BoolArray, IntArray


def _free_only_applies(scenario: Scenario, objective: str | None = None) -> bool:
    """Whether `free_only` has any effect under the objective, which is by default the scenario's.

    Where only hits count it saves no charge. It still applies, since it slows insertion, and `q` is tuned with it.
    """
    return (objective or scenario.objective) != "delay" or fetching_has_a_cost(scenario, "delay")


@dataclass
class QLRUDelta(Follower, ObjectiveAware):
    """LRU that refreshes and inserts with a probability that follows the copy's marginal gain (Neglia et al.).

    With Δ what a cell's copy gains on this request beyond the other copies, over the slot's largest
    possible saving, a holder moves it to the front with probability Δ and another cell inserts it with `q`·Δ.
    Under `hits`, Δ is also multiplied by the mean size ÷ the file's size, and a probability over 1 counts as 1.
    """

    _: KW_ONLY
    q: Share = knob(0.2, [0.0, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0])
    free_only: bool = knob(False, [False, True], _free_only_applies)

    def start(self, snapshot: Snapshot) -> None:
        self._queues = Queues(snapshot)

    def forget(self, snapshot: Snapshot) -> None:
        self._queues.forget(snapshot)

    def follow(self, then: Snapshot, now: Snapshot) -> Array:
        self._queues.remove(self.losses)
        files, savings = past_savings(then, now)

        # A link is a request and a cell whose copy would have saved it something. Links are in the order of requests.
        link_request, link_cell = np.nonzero(savings)
        gains = savings[link_request, link_cell] / savings.max(initial=TINY)
        payoffs = Payoffs(now)
        if payoffs.favors_small_files:  # After the scaling, or one tiny file would leave the rest no chance.
            gains *= payoffs.size_factor[files[link_request]]
        draws = self.rng.random(len(link_cell))
        may_insert = self._may_insert(now, link_cell, files[link_request])
        links = list(zip(link_cell.tolist(), gains.tolist(), draws.tolist(), may_insert.tolist(), strict=True))
        first_links = np.searchsorted(link_request, np.arange(len(files) + 1)).tolist()

        for file, (start, end) in zip(files.tolist(), pairwise(first_links), strict=True):
            self._replay_request(file, links[start:end])
        return self._queues.placement

    def _may_insert(self, now: Snapshot, cells: IntArray, files: IntArray) -> BoolArray:
        """Whether each of these cells may insert the file that stands beside it in `files`."""
        if self.free_only and _free_only_applies(self.scenario, now.objective):
            return np.asarray(now.in_hand[cells, files] == 1)
        return np.ones(len(cells), np.bool_)

    def _replay_request(self, file: int, links: list[tuple[int, float, float, bool]]) -> None:
        """Let the cells react to one request.

        Args:
            links: for each cell that could help, its number, the gain of its copy alone, a uniform random
                number, and whether it may insert the file.
        """
        queues = self._queues

        # The two largest gains among the cells that hold the file.
        best = 0.0
        second_best = 0.0
        for cell, gain, _, _ in links:
            if gain > second_best and queues.holds(cell, file):
                second_best = min(gain, best)
                best = max(gain, best)

        for cell, gain, draw, may_insert in links:
            if queues.holds(cell, file):
                # Only the best holder's copy saves anything beyond the others.
                chance = gain - second_best if gain == best else 0.0
            elif may_insert:
                chance = self.q * (gain - best)
            else:
                chance = 0.0
            if draw < chance:
                queues.to_front(cell, file)
