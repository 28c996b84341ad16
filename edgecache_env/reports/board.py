"""From rows to rankings: the figures behind every table and plot."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from edgecache_env.benchmark.manifest import BOUND, Key, Stage
from edgecache_env.benchmark.metrics import Metric, find_metric
from edgecache_env.benchmark.results import Rows
from edgecache_env.benchmark.statistics import Estimate, by_window, paired_estimate
from edgecache_env.errors import EdgeCacheError
from edgecache_env.reports.kinds import kind_of
from edgecache_env.reports.styles import PER_CELL_MARK
from edgecache_env.support.arrays import FloatArray


class Standing(NamedTuple):
    """`rank` starts with = where policies tie. `behind` is the paired difference to the leader."""

    rank: str
    label: str
    score: Estimate
    behind: Estimate | None


@dataclass
class Board:
    """One scenario's results, by the metric `asked` or else its objective. A policy that ever failed is not ranked."""

    name: str
    stage: Stage
    rows: Rows
    asked: str | None = None

    def __post_init__(self) -> None:
        labels = self.ranked + self.yardsticks
        if self.asked and (lacking := [label for label in labels if np.isnan(self.measure(label)).any()]):
            raise EdgeCacheError(
                f"The stored rows of {lacking[0]!r} on {self.name} have no {self.metric.words}. "
                "Run it again into a new folder, or choose another metric."
            )

    @property
    def metric(self) -> Metric:
        """What it ranks by."""
        return find_metric(self.asked or self.stage.settings.metric)

    @cached_property
    def failures(self) -> dict[str, list[str]]:
        """The reasons, by label."""
        found: dict[str, list[str]] = {}
        for key, row in self.rows.items():
            if key.scenario == self.name and row["failure"]:
                found.setdefault(key.policy or "the bound", []).append(f"seed {key.seed}: {row['failure']}")
        return found

    def labels(self, oracle: bool) -> list[str]:
        entries = [entry for entry in self.stage.policies if not entry.yardstick]
        return list(dict.fromkeys(e.label for e in entries if e.oracle == oracle and e.label not in self.failures))

    @property
    def ranked(self) -> list[str]:
        """The labels of the policies, and then of the oracles."""
        return self.labels(False) + self.labels(True)

    @property
    def yardsticks(self) -> list[str]:
        return [entry.label for entry in self.stage.policies if entry.yardstick and entry.label not in self.failures]

    def shown(self, label: str) -> str:
        """The label, marked if the policy sees only one cell at a time."""
        per_cell = any(entry.per_cell for entry in self.stage.policies if entry.label == label)
        return label + PER_CELL_MARK * per_cell

    def kind(self, label: str) -> str:
        return kind_of(next(entry for entry in self.stage.policies if entry.label == label))

    def keys(self, label: str) -> list[list[Key]]:
        """[training runs, seeds]."""
        runs = [entry.run for entry in self.stage.policies if entry.label == label] or [0]
        return [[Key(self.name, label, run, seed) for seed in self.stage.seeds] for run in runs]

    def measure(self, label: str, column: str | None = None) -> FloatArray:
        """[training runs, episodes], by default of the metric. Episodes on one window of a trace count as one."""
        column, scale = (column, 1) if column else (self.metric.column, self.metric.scale)
        values = np.array([[self.rows[key][column] for key in run] for run in self.keys(label)], float)
        return by_window(scale * values, self.stage.seeds, self.stage.windows)

    @cached_property
    def bound(self) -> FloatArray | None:
        """[1, episodes], where it was asked for and is valid."""
        values = self.measure(BOUND, "bound") if self.stage.bound and self.metric.column == "delay_saved" else None
        return None if values is None or np.isnan(values).any() else values

    def standings(self, oracle: bool) -> list[Standing]:
        """Best first. A policy ties with the first of its group unless their paired interval excludes 0."""
        scores, sign = {label: self.measure(label) for label in self.labels(oracle)}, self.metric.sign
        order, groups = sorted(scores, key=lambda label: -sign * scores[label].mean()), list[list[str]]()
        for label in order:
            if groups and paired_estimate(sign * scores[groups[-1][0]], sign * scores[label]).low <= 0:
                groups[-1].append(label)
            else:
                groups.append([label])
        return [
            Standing(
                "=" * (len(group) > 1) + str(order.index(group[0]) + 1),
                label,
                paired_estimate(scores[label]),
                None if label == order[0] else paired_estimate(scores[label], scores[order[0]]),
            )
            for group in groups
            for label in group
        ]


def boards_of(stages: dict[str, Stage], rows: Rows, metric: str | None = None) -> list[Board]:
    return [Board(name, stage, rows, metric) for name, stage in stages.items()]


def failure_note(boards: Iterable[Board]) -> str:
    """For a figure, which cannot draw a policy where it failed."""
    failed = dict.fromkeys(label for board in boards for label in board.failures)
    return f"Not drawn where they failed: {', '.join(failed)}." if failed else ""
