"""What the baselines share: knobs, tuned defaults, and the rhythm of solving again."""

import math
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, fields
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from edgecache_baselines.knobs import Limit, hides_popularity, improved, knob, makes_fetching_dear
from edgecache_baselines.tuned import tuned_options
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning.estimate import DemandEstimator, Predictor, RequestLaw
from edgecache_env.planning.routes import Routes
from edgecache_env.scenario.settings import Count, NonNegative, Positive, Share
from edgecache_env.simulation.placement import Workspace, choose
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, IntArray, Observation
from edgecache_env.world.topology import group_nearby

ENDLESS = 1e9  # the longest half-life
_LAST_SLOT_ONLY = Limit(1e-4)  # Older counts round to 0.
HALF_LIVES = [
    *(_LAST_SLOT_ONLY, 0.001, 0.01, 0.03, 0.1, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 8.0, 16.0, 32.0),
    *(60.0, 100.0, 200.0, 500.0, 1e3, 3e3, 1e4, ENDLESS),
]
POOLINGS = [0.0, 0.05, 0.2, 0.4, 0.7, 1.0]


def exact_half_life(half_life: float) -> float:
    """Infinite for the longest. However slow, a decay would tell equal counts apart, and move files for nothing."""
    return math.inf if half_life >= ENDLESS else half_life


def _has_counts_to_pool(scenario: Scenario) -> bool:
    return hides_popularity(scenario) and max(scenario.community_count, scenario.users) > 1


@dataclass
class Baseline(ABC):
    """A policy whose keyword fields are its knobs."""

    kind: ClassVar[str] = "rule"  # for reports
    uses_popularity: ClassVar[bool] = False
    plays_unwrapped: ClassVar[bool] = True
    borrows_from: ClassVar[type["Baseline"] | None] = None  # whose tuned knobs it takes where it has none of its own

    scenario: Scenario

    @classmethod
    def defaults(cls, scenario: Scenario) -> dict[str, Any]:
        """The knobs tuned for the scenario's id, which `make_policy` passes unless told otherwise."""
        borrowed = cls.borrows_from.defaults(scenario) if cls.borrows_from else {}
        return borrowed | tuned_options(cls.__name__, scenario)

    @classmethod
    def is_tuned_on(cls, scenario: Scenario) -> bool:
        """Whether `edgecache tune` takes it on in this scenario. By default, a slow baseline is left out."""
        return getattr(cls, "quick", True)

    @classmethod
    def earlier_options(cls) -> dict[str, Any]:
        """The values that give the baseline's form from before each of these options was added."""
        return {each.name: each.metadata["earlier"] for each in fields(cls) if "earlier" in each.metadata}

    def __post_init__(self) -> None:
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self.rng = np.random.default_rng(seed)
        self.slot = 0

    def act(self, observation: Observation) -> Array:
        scores = self.decide(Snapshot(self.scenario, observation))
        self.slot += 1
        return np.array(scores, np.float32)

    @abstractmethod
    def decide(self, snapshot: Snapshot) -> Array:
        """Scores in [−1, 1], or a placement, [cells, files]."""


@dataclass
class Follower(Baseline):
    """Learns from each slot's requests together with the links that their users had in that slot."""

    def decide(self, snapshot: Snapshot) -> Array:
        if self.slot == 0:
            self.start(snapshot)
            scores: Array = snapshot.wanted
        else:
            if len(snapshot.new_files):
                self.forget(snapshot)
            scores = self.follow(self._last, snapshot)
        self._last: Snapshot = snapshot
        return scores

    @abstractmethod
    def start(self, snapshot: Snapshot) -> None:
        """Set up for an episode."""

    def forget(self, snapshot: Snapshot) -> None:
        """With a rolling catalog, drop what you kept for `snapshot.new_files`: those numbers are other files now."""

    @abstractmethod
    def follow(self, then: Snapshot, now: Snapshot) -> Array:
        """Scores after `now.requests`, which were made over the links of `then`."""


@dataclass
class Planner(Baseline):
    """Solves for a whole placement every `period` slots, on true popularity or else on an estimate.

    It also solves in slots 1, 2, 4, ... of the first period, while the estimate is young. The papers'
    algorithms fill every cache, since they charge nothing for it; `frugal` skips the fetches that can gain nothing.
    With `keep_bonus`, a file that is held or under way gives way only to one with that much more demand.
    With `keep_ties`, it never gives way to one that is worth just as much.

    To plan on a prediction of your own, set `estimator` to any `Predictor` in `reset`.
    """

    kind: ClassVar[str] = "planner"
    uses_popularity: ClassVar[bool] = True

    _: KW_ONLY
    period: Count = knob(1, [1, 2, 3, 5, 8, 12, 20, 35, 60, 100, 200, 500, 1000, 5000])
    half_life: Positive = knob(8.0, HALF_LIVES, hides_popularity)
    pooling: Share = knob(0.2, POOLINGS, _has_counts_to_pool)
    frugal: bool = knob(True, [False, True], makes_fetching_dear)
    keep_bonus: NonNegative = knob(
        0.0, [0.0, 0.1, 0.3, 0.6, 1.0, 2.0, 4.0, 8.0, 16.0, 50.0, 200.0], lambda s: s.is_queued
    )
    keep_ties: bool = improved(True, earlier=False)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._ranked: FloatArray | int = 1  # keeps the order of the downloads between solves
        half_life = exact_half_life(self.half_life) if self.keep_ties else self.half_life
        self.estimator: Predictor = DemandEstimator(self.scenario, half_life, self.pooling)

    def decide(self, snapshot: Snapshot) -> Array:
        self.estimator.update(snapshot)
        young = self.slot < self.period and self.slot.bit_count() == 1 and not self.scenario.reveal_popularity
        if (self.slot % self.period == 0 or young) and self.estimator.informed:
            law = self.estimator.law(snapshot)
            plan = self.solve(snapshot, law)
            if self.frugal and makes_fetching_dear(self.scenario):
                plan = _without_waste(plan, snapshot, law)
            if self.keep_bonus or self.scenario.is_queued:
                plan = self._ranked = _by_local_demand(plan, snapshot, law, self.keep_bonus)
            return plan
        return snapshot.wanted * self._ranked

    @abstractmethod
    def solve(self, snapshot: Snapshot, law: RequestLaw) -> Array:
        """The placement for this law."""


@dataclass
class GroupPlanner(Planner):
    """Stores a file once in each cluster or, where there are none, in each group of `group_size` nearby cells."""

    _: KW_ONLY
    group_size: Annotated[int, Field(ge=2)] = knob(2, [2, 3, 4, 8, 16, 32], lambda s: not s.clusters and s.cells >= 4)

    def solve(self, snapshot: Snapshot, law: RequestLaw) -> Array:
        s = self.scenario
        group = (
            snapshot.cluster
            if s.clusters
            else group_nearby(snapshot.cell_positions, max(1, s.cells // self.group_size))
        )
        members = group[:, None] == np.arange(group.max() + 1)
        demand = law.weighted((snapshot.link_rate > 0) @ members.astype(np.float32) > 0)
        placement = np.zeros((s.cells, s.files), np.bool_)
        for index, cells in enumerate(members.T):
            # Every algorithm settles ties by index, so the files that the group holds go first.
            files = np.argsort(~snapshot.wanted[cells].any(axis=0), kind="stable")
            part = Group(np.flatnonzero(cells), files, demand[index, files], snapshot.size_bytes[files])
            placement[np.ix_(part.cells, files)] = self.solve_group(snapshot, part)
        return placement

    @abstractmethod
    def solve_group(self, snapshot: Snapshot, group: "Group") -> BoolArray:
        """The placement [the group's cells, files in the group's order]."""


@dataclass(frozen=True)
class Group:
    """Cells that share one copy of each file. `demand`, from the users they reach, and `sizes` follow `files`."""

    cells: IntArray
    files: IntArray
    demand: FloatArray
    sizes: FloatArray


def _without_waste(plan: Array, snapshot: Snapshot, law: RequestLaw) -> Array:
    """Drop each new copy that none of the cell's users is expected to ask for, and keep old files in its room."""
    wasted = (plan > 0) & (snapshot.in_hand < 1) & (law.weighted(np.isfinite(Routes.of(snapshot).cache)) == 0)
    return np.asarray(np.maximum(plan * ~wasted, 1e-30 * (snapshot.wanted & wasted.any(axis=1, keepdims=True))))


def _by_local_demand(plan: Array, snapshot: Snapshot, law: RequestLaw, keep_bonus: float) -> FloatArray:
    """The plan's files by their demand in each cell, which is the order of downloading.

    With a bonus, what a cell has of any file counts that much more, and so may keep a planned file out.
    """
    planned, demand = fitting(plan, snapshot), as_ranking_scores(law.weighted(snapshot.link_rate > 0)) + 1e-9
    if not keep_bonus:
        return as_ranking_scores(demand * planned)
    return as_ranking_scores(
        demand * (1 + keep_bonus * snapshot.in_hand) * (planned | (snapshot.wanted & (snapshot.in_hand > 0)))
    )


def fitting(scores: Array, snapshot: Snapshot) -> BoolArray:
    """What the environment would choose by these scores."""
    size, chosen = snapshot.size_bytes, np.zeros((1, *np.shape(scores)), np.int8)
    limits = np.array([[size.min(), size.max()]]), snapshot.capacity_bytes[None]
    scratch, rows = Workspace.allocate(1, len(size), float), np.array(scores, float)[None]
    choose(size[None], *limits, snapshot.wanted[None], scratch, chosen, rows, np.zeros(1, np.int64))
    return np.asarray(chosen[0] > 0)


def as_ranking_scores(values: FloatArray) -> FloatArray:
    """Non-negative values scaled into [0, 1], so that each cell takes its best that fit."""
    return np.asarray(values / np.maximum(values.max(axis=-1, keepdims=True), 1e-300))
