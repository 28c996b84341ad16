"""From a run's rows to rankings: the numbers behind every table and figure."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from edgecache_env.benchmark.episode import no_requests_error
from edgecache_env.benchmark.manifest import BOUND, Key, Stage
from edgecache_env.benchmark.metrics import Metric, find_metric
from edgecache_env.benchmark.results import Rows
from edgecache_env.benchmark.statistics import Estimate, Stretches, by_sample, independent_samples, paired_estimate
from edgecache_env.benchmark.suites import SUITES, budget_ms
from edgecache_env.errors import EdgeCacheError
from edgecache_env.reports.kinds import kind_of, stated_by_factory
from edgecache_env.reports.styles import PER_CELL_MARK
from edgecache_env.support.arrays import FloatArray


class Standing(NamedTuple):
    """One policy's place in a ranking.

    Attributes:
        rank: as it is printed. It starts with = where policies tie.
        behind: the paired difference to the leader, or None for the leader itself.
    """

    rank: str
    label: str
    score: Estimate
    behind: Estimate | None


@dataclass
class Board:
    """One scenario's results, by the policies' labels. A policy that ever failed is not ranked.

    Attributes:
        name: the scenario's, in the run.
        stage: the scenario's part of the run. The board keeps it without the `empty_seeds`.
        rows: the run's. Those of other scenarios are ignored.
        asked_metric: the name of the metric to rank by, or None for the scenario's objective.
        suite: the name of the suite that the run is of, if any.
        empty_seeds: those of the episodes without a scored request. They have no score, so they count for no policy.
    """

    name: str
    stage: Stage
    rows: Rows
    asked_metric: str | None = None
    suite: str | None = None
    empty_seeds: list[int] = field(init=False)

    def __post_init__(self) -> None:
        self._leave_out_empty_episodes()
        labels = self.ranked + self.slow + self.yardsticks
        if not self.asked_metric:
            return
        for label in labels:
            if np.isnan(self.measure(label)).any():
                raise EdgeCacheError(
                    f"The stored rows of {label!r} on {self.name} have no {self.metric.words}. "
                    "Run it again into a new folder, or choose another metric."
                )

    def _leave_out_empty_episodes(self) -> None:
        """Take the episodes without a scored request off the stage. It is an error if none is left."""
        requests: dict[int, int] = {}  # by seed, of the episodes that some policy finished
        for key, row in self.rows.items():
            if key.scenario == self.name and row.get("requests") is not None:
                requests[key.seed] = max(row["requests"], requests.get(key.seed, 0))
        self.empty_seeds = [seed for seed in self.stage.seeds if requests.get(seed) == 0]
        scored_seeds = [seed for seed in self.stage.seeds if requests.get(seed) != 0]
        if not scored_seeds:
            raise no_requests_error(self.name)
        self.stage = self.stage.model_copy(update={"seeds": scored_seeds})

    @cached_property
    def metric(self) -> Metric:
        """The metric that it ranks by."""
        return find_metric(self.asked_metric or self.stage.settings.metric, self.stage.metrics)

    @cached_property
    def failures(self) -> dict[str, list[str]]:
        """The reason for each failed episode, by label."""
        reasons: dict[str, list[str]] = {}
        for key, row in self.rows.items():
            if key.scenario == self.name and row["failure"]:
                label = key.policy or "the bound"
                reasons.setdefault(label, []).append(f"seed {key.seed}: {row['failure']}")
        return reasons

    def labels(self, oracle: bool) -> list[str]:
        """The labels of the oracles, or else of the other policies, less those that failed or are `slow`."""
        return [label for label in self._finished(oracle) if label not in self.slow]

    @cached_property
    def slow(self) -> list[str]:
        """The policies that a suite shows but does not rank, since they miss its budget of decision time.

        The suite names those among its own. Any other goes by the times that its run has stored.
        """
        if self.suite not in SUITES:
            return []
        suite = SUITES[self.suite]
        official = suite.labels(self.name)

        def is_slow(label: str) -> bool:
            if label in suite.slow_policies(self.name):
                return True
            return label not in official and self.measure(label, "decision_ms").mean() > budget_ms(self.name)

        return [label for label in self._finished(oracle=False) if is_slow(label)]

    def _finished(self, oracle: bool) -> list[str]:
        labels = [entry.label for entry in self.stage.policies if not entry.yardstick and entry.oracle == oracle]
        return [label for label in dict.fromkeys(labels) if label not in self.failures]

    @property
    def ranked(self) -> list[str]:
        """The labels of the policies, and then of the oracles."""
        return self.labels(oracle=False) + self.labels(oracle=True)

    @property
    def yardsticks(self) -> list[str]:
        """The labels of the yardsticks, less those that failed."""
        return [entry.label for entry in self.stage.policies if entry.yardstick and entry.label not in self.failures]

    def shown(self, label: str) -> str:
        """The label as it is printed: marked if the policy sees only one cell at a time."""
        if any(entry.per_cell for entry in self.stage.entries_of(label)):
            return label + PER_CELL_MARK
        return label

    def described(self, label: str, *remarks: str) -> str:
        """The label as it is `shown`, with any remark that the policy makes of itself, and with these."""
        own_remark = stated_by_factory(self.stage.entries_of(label)[0], "remark")
        if own_remark:
            remarks = (str(own_remark), *remarks)
        return f"{self.shown(label)} ({'; '.join(remarks)})" if remarks else self.shown(label)

    def kind(self, label: str) -> str:
        """Which of the `KINDS` a policy is."""
        return kind_of(self.stage.entries_of(label)[0])

    def keys(self, label: str) -> list[list[Key]]:
        """The keys of a label's rows, [training runs, seeds]."""
        runs = [entry.run for entry in self.stage.entries_of(label)] or [0]  # The bound has no entry.
        return [[Key(self.name, label, run, seed) for seed in self.stage.seeds] for run in runs]

    @cached_property
    def samples(self) -> list[list[int]]:
        """The episodes in groups that are independent of each other, as indices into the seeds."""
        stretches = Stretches(self.stage.stretches, self.stage.other_stretches)
        return independent_samples(self.stage.seeds, cycles=(self.stage.windows, stretches))

    def measure(self, label: str, column: str | None = None) -> FloatArray:
        """A policy's results, [training runs, samples]. The episodes of one of the `samples` count as one.

        Args:
            column: of the rows, which is given as it is stored. By default, the board's metric in its unit.
        """
        scale = 1.0
        if not column:
            column = self.metric.column
            scale = self.metric.scale
        values = np.array([[self.rows[key].get(column) for key in of_run] for of_run in self.keys(label)], float)
        return by_sample(scale * values, self.samples)

    def plays_like(self, label: str, other: str) -> bool:
        """Whether two policies have the same scores, hits and backhaul in every episode."""
        for column in (self.metric.column, "delay", "fetch_delay", "local_hits", "neighbor_hits", "backhaul_bytes"):
            ours = self.measure(label, column)
            theirs = self.measure(other, column)
            if not (ours[:, None] == theirs[None]).all():  # each training run against each
                return False
        return True

    def warmup_jump(self, label: str) -> float | None:
        """A policy's mean warm-up jump, in the training run where that is largest, or None if no row has one."""
        means = []
        for of_run in self.keys(label):
            jumps = [self.rows[key].get("warmup_jump") for key in of_run]
            known = [jump for jump in jumps if jump is not None]
            if known:
                means.append(sum(known) / len(known))
        return max(means, default=None)

    @cached_property
    def bound(self) -> FloatArray | None:
        """The upper bound on delay saved, [1, episodes], if that is the metric and every episode has one."""
        if not self.stage.bound or self.metric.column != "delay_saved":
            return None
        values = self.measure(BOUND, "bound")
        return None if np.isnan(values).any() else values

    def standings(self, oracle: bool) -> list[Standing]:
        """The ranking of the oracles, or else of the other policies, best first."""
        scores = {label: self.measure(label) for label in self.labels(oracle)}
        sign = self.metric.sign
        best_first = sorted(scores, key=lambda label: -sign * scores[label].mean())

        standings: list[Standing] = []
        for group in self._tied_groups(best_first, scores):
            place = len(standings) + 1
            rank = f"={place}" if len(group) > 1 else str(place)
            leader = best_first[0]
            for label in group:
                behind = None if label == leader else paired_estimate(scores[label], minus=scores[leader])
                standings.append(Standing(rank, label, paired_estimate(scores[label]), behind))
        return standings

    def _tied_groups(self, best_first: list[str], scores: dict[str, FloatArray]) -> list[list[str]]:
        """The labels in groups that tie. One ties with the first of a group unless their paired interval excludes 0."""
        sign = self.metric.sign

        def ties(better: str, worse: str) -> bool:
            lead = paired_estimate(sign * scores[better], minus=sign * scores[worse])
            return lead.low <= 0

        groups: list[list[str]] = []
        for label in best_first:
            if groups and ties(groups[-1][0], label):
                groups[-1].append(label)
            else:
                groups.append([label])
        return groups


def boards_of(stages: dict[str, Stage], rows: Rows, metric: str | None = None, suite: str | None = None) -> list[Board]:
    """A board for each scenario of a run."""
    return [Board(name, stage, rows, metric, suite) for name, stage in stages.items()]


def share_one_metric(boards: Iterable[Board]) -> bool:
    """Whether all rank by the same metric. Scenarios with different objectives may not."""
    return len({board.metric for board in boards}) <= 1


def failure_note(boards: Iterable[Board]) -> str:
    """A note for a figure, which cannot draw a policy where it failed. It is empty if none did."""
    failed = dict.fromkeys(label for board in boards for label in board.failures)
    return f"Not drawn where they failed: {', '.join(failed)}." if failed else ""
