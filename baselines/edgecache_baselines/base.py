"""The base classes of the baselines: `Baseline`, and its two kinds, `Follower` and `Planner`."""

import inspect
import math
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, fields
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from edgecache_baselines.knobs import Limit, fetching_has_a_cost, hides_popularity, improved, knob
from edgecache_baselines.losses import Losses
from edgecache_baselines.tuned import has_left_delay, is_ours, tuned_options
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning.estimate import DemandEstimator, Predictor, RequestLaw
from edgecache_env.planning.payoffs import Payoffs
from edgecache_env.scenario.settings import Count, NonNegative, Positive, Share
from edgecache_env.simulation.placement import chosen_by
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, IntArray, Observation
from edgecache_env.world.topology import group_nearby

TINY = 1e-300  # a floor for divisors, so that 0 ÷ 0 gives 0
LEAST_SCORE = 1e-9  # above 0, so that a cell with room still takes the file
_LAST_RESORT_SCORE = 1e-30  # below any planned file's score, yet above 0 as a float32

ENDLESS = 1e9  # the longest half-life
_LAST_SLOT_ONLY = Limit(1e-4)  # Older counts round to 0.

# The grids of the knobs that several baselines have.
HALF_LIVES = [
    _LAST_SLOT_ONLY, 0.001, 0.01, 0.03, 0.1, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 8.0, 16.0, 32.0,
    60.0, 100.0, 200.0, 500.0, 1e3, 3e3, 1e4, ENDLESS,
]  # fmt: skip
POOLINGS = [0.0, 0.05, 0.2, 0.4, 0.7, 1.0]


def exact_half_life(half_life: float) -> float:
    """The half-life to compute with: infinite for `ENDLESS`, and otherwise as given.

    However slow, a decay would tell equal counts apart, and so move files for nothing.
    """
    return math.inf if half_life >= ENDLESS else half_life


def _has_counts_to_pool(scenario: Scenario) -> bool:
    return hides_popularity(scenario) and max(scenario.community_count, scenario.users) > 1


def _queues_fetches(scenario: Scenario) -> bool:
    return scenario.is_queued


def _has_cells_to_group(scenario: Scenario) -> bool:
    """Whether the size of a group matters. Clusters fix the groups, and fewer than four cells make only one."""
    return not scenario.clusters and scenario.cells >= 4


@dataclass
class Baseline(ABC):
    """A policy that is a dataclass, whose keyword fields are its options. A subclass supplies `decide`.

    Attributes:
        kind: the group in which reports show it.
        uses_popularity: whether it gains from being told the true popularity, and so has an oracle form.
        plays_unwrapped: it reads the environment's whole observation, whatever wrappers a learner needed.
        borrows_from: another baseline, whose tuned knobs it takes where it has none of its own.
        rng: its random numbers for this episode.
        slot: the number of the slot that is being decided, from 0.
        losses: the copies that a twist has removed since its last action, if any.
    """

    kind: ClassVar[str] = "rule"
    uses_popularity: ClassVar[bool] = False
    plays_unwrapped: ClassVar[bool] = True
    borrows_from: ClassVar[type["Baseline"] | None] = None

    scenario: Scenario

    @classmethod
    def defaults(cls, scenario: Scenario) -> dict[str, Any]:
        """The knobs tuned for the scenario's id, which `make_policy` passes unless told otherwise."""
        lender = cls.lender()
        borrowed = lender.defaults(scenario) if lender else {}
        return borrowed | tuned_options(cls, scenario)

    @classmethod
    def lender(cls) -> "type[Baseline] | None":
        """The baseline whose knobs it borrows. A user's subclass has one only if it sets `borrows_from` itself."""
        return cls.borrows_from if is_ours(cls) else vars(cls).get("borrows_from")

    @classmethod
    def is_tuned_on(cls, scenario: Scenario) -> bool:
        """Whether `edgecache tune` takes it on in this scenario. By default, a slow baseline is left out."""
        return getattr(cls, "quick", True)

    @classmethod
    def earlier_options(cls) -> dict[str, Any]:
        """For each option that came after the baseline's release, the value with which it plays as it did before."""
        earlier = {option.name: option.metadata["earlier"] for option in fields(cls) if "earlier" in option.metadata}
        # A subclass with an `__init__` of its own may not take them all.
        parameters = inspect.signature(cls).parameters
        takes_any = any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters.values())
        return {name: value for name, value in earlier.items() if takes_any or name in parameters}

    def __post_init__(self) -> None:
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Begin an episode."""
        self.rng = np.random.default_rng(seed)
        self.slot = 0
        self.losses: Losses | None = None

    def act(self, observation: Observation) -> Array:
        """The action for the coming slot: float32 scores, [cells, files]."""
        snapshot = self._snapshot_of(observation)
        if self.scenario.twists:
            return self._act_under_twists(snapshot)
        scores = self.decide(snapshot)
        self.slot += 1
        return np.array(scores, np.float32)

    def _act_under_twists(self, snapshot: Snapshot) -> Array:
        """`act`, where copies may vanish between two actions."""
        self.losses = Losses.since(self._last_action, self._last_snapshot, snapshot) if self.slot else None
        self._last_action: Array = np.array(self.decide(snapshot), np.float32)
        self._last_snapshot: Snapshot = snapshot
        self.slot += 1
        return self._last_action.copy()

    def _snapshot_of(self, observation: Observation) -> Snapshot:
        return Snapshot(self.scenario, observation)

    @abstractmethod
    def decide(self, snapshot: Snapshot) -> Array:
        """Scores in [−1, 1], or a placement, [cells, files]."""


@dataclass
class ObjectiveAware(Baseline):
    """A baseline that weighs hits and fetches, by the `Payoffs` of the snapshots that it is given.

    Args:
        follows_objective: play for the scenario's objective. Otherwise it plays for delay, whatever is scored.
    """

    _: KW_ONLY
    follows_objective: bool = improved(True, earlier=False)

    def _snapshot_of(self, observation: Observation) -> Snapshot:
        objective = self.scenario.objective if self.follows_objective else "delay"
        return Snapshot(self.scenario, observation, objective)


@dataclass
class Follower(Baseline):
    """A baseline that learns from each slot's requests, together with the links that their users had in that slot.

    An observation shows the last slot's requests but the coming slot's links. So `follow` is given two: the
    one from before the requests were made, and the one from after.
    """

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
class Planner(ObjectiveAware):
    """A baseline that solves for a whole placement, on the true popularity or else on an estimate of it.

    To plan on a prediction of your own, set `estimator` to any `Predictor` in `reset`.

    Args:
        period: the slots from one solve to the next. While the estimate is young, it also solves in slots
            1, 2, 4, ... of the first period. It always solves after a twist has removed a copy.
        half_life: the slots after which a request counts half in the estimate.
        pooling: the weight in the estimate, 0 to 1, of everyone's mean counts beside a community's or user's own.
        frugal: skip the fetches that can gain nothing. The papers' algorithms fill every cache, since they
            charge nothing for it.
        keep_bonus: a file that is held or under way gives way only to one with this much more demand, as a
            share of its own.
        keep_ties: such a file never gives way to one that is worth just as much.
    """

    kind: ClassVar[str] = "planner"
    uses_popularity: ClassVar[bool] = True

    _: KW_ONLY
    period: Count = knob(1, [1, 2, 3, 5, 8, 12, 20, 35, 60, 100, 200, 500, 1000, 5000])
    half_life: Positive = knob(8.0, HALF_LIVES, hides_popularity)
    pooling: Share = knob(0.2, POOLINGS, _has_counts_to_pool)
    frugal: bool = knob(True, [False, True], fetching_has_a_cost)
    keep_bonus: NonNegative = knob(0.0, [0.0, 0.1, 0.3, 0.6, 1.0, 2.0, 4.0, 8.0, 16.0, 50.0, 200.0], _queues_fetches)
    keep_ties: bool = improved(True, earlier=False)

    @classmethod
    def defaults(cls, scenario: Scenario) -> dict[str, Any]:
        """The knobs tuned for the scenario's id, but it solves in every slot where the objective makes fetches free."""
        tuned = super().defaults(scenario)
        # Under delay, a longer period saves fetches.
        if "period" in tuned and has_left_delay(scenario) and not fetching_has_a_cost(scenario):
            tuned["period"] = 1
        return tuned

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        # The last solve's ranking of the files, which keeps the order of the downloads until the next. At first, none.
        self._priority: FloatArray | int = 1
        half_life = exact_half_life(self.half_life) if self.keep_ties else self.half_life
        self.estimator: Predictor = DemandEstimator(self.scenario, half_life, self.pooling)

    def decide(self, snapshot: Snapshot) -> Array:
        self.estimator.update(snapshot)
        if not (self._is_time_to_solve() and self.estimator.informed):
            return snapshot.wanted * self._priority

        law = self.estimator.law(snapshot)
        plan = self.solve(snapshot, law)
        if self.frugal and fetching_has_a_cost(self.scenario, snapshot.objective):
            plan = _without_useless_fetches(plan, snapshot, law)
        if self.keep_bonus or self.scenario.is_queued:
            self._priority = _ranked_by_local_demand(plan, snapshot, law, self.keep_bonus)
            return self._priority
        return plan

    def _is_time_to_solve(self) -> bool:
        if self.slot % self.period == 0 or self.losses:
            return True
        estimate_is_young = self.slot < self.period and not self.scenario.reveal_popularity
        is_power_of_two = self.slot.bit_count() == 1
        return estimate_is_young and is_power_of_two

    @abstractmethod
    def solve(self, snapshot: Snapshot, law: RequestLaw) -> Array:
        """The placement for this law, or scores that lead to it, [cells, files]."""


@dataclass(frozen=True)
class Group:
    """Cells that between them hold each file at most once.

    Attributes:
        cells: their numbers.
        files: the numbers of all files, with those that the group holds or is downloading first.
        demand: the expected requests a slot from the users in the group's reach, in the order of `files`.
        sizes: bytes, in the order of `files`.
    """

    cells: IntArray
    files: IntArray
    demand: FloatArray
    sizes: FloatArray


@dataclass
class GroupPlanner(Planner):
    """A planner that solves for each group of cells apart, and stores a file at most once in a group.

    The groups are the scenario's clusters or, where there are none, sets of about `group_size` nearby cells.
    """

    _: KW_ONLY
    group_size: Annotated[int, Field(ge=2)] = knob(2, [2, 3, 4, 8, 16, 32], _has_cells_to_group)

    def solve(self, snapshot: Snapshot, law: RequestLaw) -> Array:
        group_of_cell = self._group_of_each_cell(snapshot)
        is_member = group_of_cell[:, None] == np.arange(group_of_cell.max() + 1)  # [cells, groups]
        members_in_reach = (snapshot.link_rate > 0) @ is_member.astype(np.float32)  # [users, groups]
        demand = law.weighted(members_in_reach > 0)  # [groups, files]

        placement = np.zeros((self.scenario.cells, self.scenario.files), np.bool_)
        for index, in_group in enumerate(is_member.T):
            # Every algorithm settles ties by index, so the files that the group holds go first.
            held = snapshot.wanted[in_group].any(axis=0)
            files = np.argsort(~held, kind="stable")
            group = Group(
                cells=np.flatnonzero(in_group),
                files=files,
                demand=demand[index, files],
                sizes=snapshot.size_bytes[files],
            )
            placement[np.ix_(group.cells, group.files)] = self.solve_group(snapshot, group)
        return placement

    def _group_of_each_cell(self, snapshot: Snapshot) -> IntArray:
        if self.scenario.clusters:
            return snapshot.cluster
        groups = max(1, self.scenario.cells // self.group_size)
        return group_nearby(snapshot.cell_positions, groups)

    @abstractmethod
    def solve_group(self, snapshot: Snapshot, group: Group) -> BoolArray:
        """The group's placement, with rows in the order of `group.cells` and columns in that of `group.files`."""


def _without_useless_fetches(plan: Array, snapshot: Snapshot, law: RequestLaw) -> Array:
    """The plan, less each new copy that no user whom the cell can serve is expected to ask for.

    A cell that drops such a copy keeps its old files in the room that this leaves.
    """
    can_serve = np.isfinite(Payoffs(snapshot).routes.cache)  # [users, cells]
    needs_fetch = (plan > 0) & (snapshot.in_hand < 1)
    useless = needs_fetch & (law.weighted(can_serve) == 0)
    may_stay = snapshot.wanted & useless.any(axis=1, keepdims=True)
    return np.asarray(np.maximum(zeroed_unless(~useless, plan), zeroed_unless(may_stay, _LAST_RESORT_SCORE)))


def _ranked_by_local_demand(plan: Array, snapshot: Snapshot, law: RequestLaw, keep_bonus: float) -> FloatArray:
    """Scores that rank the plan's files by their demand in each cell, which is the order of downloading.

    Under `hits`, demand counts for each byte of the file.

    With a bonus, the files that a cell has in whole or in part compete too. Each counts up to 1 + `keep_bonus` times
    its demand, and so may keep a planned file out.
    """
    planned = placement_from_scores(plan, snapshot)
    requests = law.weighted(snapshot.link_rate > 0)
    demand = as_ranking_scores(requests * Payoffs(snapshot).size_factor) + LEAST_SCORE
    if not keep_bonus:
        return as_ranking_scores(zeroed_unless(planned, demand))
    begun = snapshot.wanted & (snapshot.in_hand > 0)
    with_bonus = demand * (1 + keep_bonus * snapshot.in_hand)
    return as_ranking_scores(zeroed_unless(planned | begun, with_bonus))


def placement_from_scores(scores: Array, snapshot: Snapshot) -> BoolArray:
    """The placement that the environment would choose by these scores, [cells, files]."""
    return chosen_by(scores, snapshot.size_bytes, snapshot.capacity_bytes, held=snapshot.wanted)


def as_ranking_scores(values: FloatArray) -> FloatArray:
    """Non-negative values scaled into [0, 1] row by row, so that each cell takes its best files that fit."""
    largest = values.max(axis=-1, keepdims=True)
    return np.asarray(values / np.maximum(largest, TINY))


def zeroed_unless(keep: BoolArray, values: Array | float) -> Array:
    """The finite `values` where `keep` is true, and 0 elsewhere."""
    # A product has no branch, so on scattered masks it is quicker than `np.where`. It also keeps the dtype.
    return np.asarray(values * keep)
