"""Multi-armed bandits: each cell is a player, each file an arm, and holding a file is pulling its arm.

docs/rivals.md says what each was checked against, and where it departs from that.
"""

import math
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass

import numpy as np

from edgecache_baselines.base import ENDLESS, Baseline, exact_half_life, zeroed_unless
from edgecache_baselines.knobs import Limit, knob
from edgecache_env import Snapshot
from edgecache_env.scenario.settings import Count, NonNegative, Positive, Share
from edgecache_env.support.arrays import Array, BoolArray, FloatArray

_PERIODS = [1, 2, 3, 5, 8, 12, 20, 35, 60, 100, 200, 500, 1000, 2000, 5000, 10_000]
_HALF_LIVES = [Limit(0.01), 0.1, 1.0, 3.0, 10.0, 30.0, 100.0, 1e3, 1e4, 1e5, ENDLESS]
_LEAST_DIVISOR = 1e-12


@dataclass
class Bandit(Baseline):
    """A baseline in which each cell holds the files with the largest `index`, from what it has seen of each.

    Args:
        period: the slots from one choice to the next. In between, a cell only fills room that has come free.
        half_life: the slots after which what a cell saw counts half.
        sees_misses: learn from the misses that the cell relays too, and not only from its hits. Every file is then
            seen in every slot, so this is no longer a bandit's problem.

    Attributes:
        requests: those seen for each file, [cells, files].
        slots_seen: the slots in which the file's requests could be seen.
        idle_slots: those of them in which it had none.
    """

    _: KW_ONLY
    period: Count = knob(5, _PERIODS)
    half_life: Positive = knob(ENDLESS, _HALF_LIVES)
    sees_misses: bool = False

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        shape = (self.scenario.cells, self.scenario.files)
        self.requests = np.zeros(shape)
        self.slots_seen = np.zeros(shape)
        self.idle_slots = np.zeros(shape)

    def decide(self, snapshot: Snapshot) -> Array:
        if self.slot > 0:
            self._learn(snapshot)
        if self.scenario.is_queued:
            self._had_in_hand: BoolArray = snapshot.in_hand == 1
        if self.slot % self.period == 0:
            self._ranks = self._rank(snapshot)
            scores = self._ranks
        else:
            scores = (self._ranks + snapshot.wanted) / 2  # What the cell has goes before all else.
        if self.scenario.is_rolling:
            return zeroed_unless(snapshot.observation["file_known"] > 0, scores)
        return scores

    def _learn(self, snapshot: Snapshot) -> None:
        """Count the last slot's requests."""
        cells = snapshot.requests.served_cell
        files = snapshot.requests.served_file
        reached_a_cell = (cells >= 0) & (files >= 0)
        asked = np.zeros(self.requests.shape)
        np.add.at(asked, (cells[reached_a_cell], files[reached_a_cell]), 1)

        is_seen = self._seen_files(snapshot)
        decay = math.pow(0.5, 1 / exact_half_life(self.half_life))
        latest = (
            (self.requests, is_seen * asked),
            (self.slots_seen, is_seen),
            (self.idle_slots, is_seen & (asked == 0)),
        )
        for counts, of_last_slot in latest:
            counts *= decay
            counts[:, snapshot.new_files] = 0
            counts += of_last_slot

    def _seen_files(self, snapshot: Snapshot) -> BoolArray:
        """The files whose requests each cell could see in the last slot, [cells, files]."""
        if self.sees_misses:
            return np.ones(snapshot.placement.shape, np.bool_)
        if self.scenario.is_queued:  # A file that arrived during the slot served none of its requests.
            return snapshot.placement & self._had_in_hand
        return snapshot.placement

    def _rank(self, snapshot: Snapshot) -> FloatArray:
        """Each file's place by its index, as a score in (0, 1]. Ties go to a file held, and then by chance."""
        index = self.index()
        tie_break = snapshot.wanted + self.rng.random(index.shape)
        worst_first = np.lexsort((tie_break, index), axis=1)
        ranks = np.empty(index.shape)
        np.put_along_axis(ranks, worst_first, np.arange(1, self.scenario.files + 1), axis=1)
        return ranks / self.scenario.files

    def mean_demand(self) -> FloatArray:
        """Each file's requests in a slot in which it was seen, or 0 if it never was, [cells, files]."""
        return self.requests / np.maximum(self.slots_seen, _LEAST_DIVISOR)

    @abstractmethod
    def index(self) -> FloatArray:
        """The values by which each cell ranks the files for the coming period, [cells, files]."""


@dataclass
class Thompson(Bandit):
    """Thompson sampling: each cell holds the files with the largest draws from Beta(1 + requests, prior + idle slots).

    Args:
        prior: the idle slots with which every file starts. More make a cell try fewer new files.
    """

    _: KW_ONLY
    prior: Positive = knob(1.0, [0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1e3, 3e3, 1e4, Limit(1e5)])

    def index(self) -> FloatArray:
        from scipy.special import betaincinv  # Slow to import.

        uniform = self.rng.random(self.requests.shape)
        failures = self.prior + self.idle_slots
        draws = -np.expm1(np.log1p(-uniform) / failures)  # the quantile of Beta(1, b), which is far quicker
        was_asked = self.requests > 0
        draws[was_asked] = betaincinv(1 + self.requests[was_asked], failures[was_asked], uniform[was_asked])
        return np.asarray(draws)


@dataclass
class EpsilonGreedy(Bandit):
    """Each cell holds the files with the most requests a slot, but gives a share `epsilon` of its room at random."""

    _: KW_ONLY
    epsilon: Share = knob(0.1, [0.0, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0])

    def index(self) -> FloatArray:
        scenario = self.scenario
        places = np.array(scenario.cell_capacity_bytes)[:, None] / scenario.file_bytes
        # So many files are drawn that, on average, they take a share `epsilon` of the places.
        is_drawn = self.rng.random(self.requests.shape) < self.epsilon * places / scenario.files
        return np.where(is_drawn, np.inf, self.mean_demand())


@dataclass
class CUCB(Bandit):
    """Combinatorial UCB, after Blasco and Gündüz: each cell holds the files with the highest bounds on their demand.

    The bound is the mean demand, plus `exploration` · √(3 ln t ÷ 2n) for a file that was held in n of t periods.
    Demand is counted as a share of the requests that a cell has on average, so that it lies between about 0 and 1.
    """

    _: KW_ONLY
    exploration: NonNegative = knob(1.0, [0.0, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.02, 0.05, 0.1, 0.3, 1.0, 3.0, 10.0])

    def index(self) -> FloatArray:
        scenario = self.scenario
        usual_requests = max(scenario.max_requests, 1) / scenario.cells
        periods = self.slot // self.period + 1
        # A file never held counts as held for half a period. An endless bonus would make every cell try every file.
        periods_held = np.maximum(self.slots_seen / self.period, 0.5)
        bonus = np.sqrt(3 * math.log(periods) / (2 * periods_held))
        return np.asarray(self.mean_demand() / usual_requests + self.exploration * bonus)
