"""The overall rank: one ranking over several scenarios."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from edgecache_env.benchmark.aggregate import aggregate
from edgecache_env.benchmark.suites import SUITES
from edgecache_env.reports.board import Board, share_one_metric
from edgecache_env.reports.curves import Curves
from edgecache_env.reports.tables import Table
from edgecache_env.support.arrays import FloatArray

_THRESHOLDS = tuple(np.linspace(0, 1, 41).round(3).tolist())  # the scores at which a profile has a point
_MOST_PROFILES = 10


class Overall(NamedTuple):
    """The overall rank of a run.

    Attributes:
        table: each policy's interquartile mean.
        profiles: works out the performance profiles, the share of a policy's episodes above each score. It is slow,
            and only a report calls it.
        labels: those in the table, best first.
    """

    table: Table
    profiles: Callable[[], Curves]
    labels: list[str]


def overall(all_boards: list[Board], suite: str | None) -> Overall | None:
    """The overall rank of the policies that completed every scenario without being oracles.

    It is None if there is no such policy, if fewer than two scenarios count, or if their metrics differ.
    """
    not_counted = SUITES[suite].outside_overall if suite in SUITES else ()
    boards = [board for board in all_boards if board.name not in not_counted]
    played = _played_labels(all_boards)
    complete = [label for label in played if all(label in board.labels(oracle=False) for board in boards)]
    if len(boards) < 2 or not complete or not share_one_metric(boards):
        return None

    first_board = boards[0]
    metric = first_board.metric
    score_name = metric.words if metric.is_share else f"{metric.words} ÷ that of the scenario's worst policy"
    scores = _comparable_scores(boards, complete)
    means = {label: aggregate(scores[label])[0] for label in complete}
    best_first = sorted(complete, key=lambda label: -metric.sign * means[label].value)

    rows = []
    for label in best_first:
        mean = means[label]
        interval = f"{mean.low:.3f} to {mean.high:.3f}"
        rows.append([first_board.shown(label), f"{mean.value:.3f}", interval, first_board.kind(label)])
    note = _note(
        score_name,
        not_counted=[board.name for board in all_boards if board.name in not_counted],
        not_ranked=[label for label in played if label not in complete],
    )
    table = Table(f"Over {len(boards)} scenarios", ("policy", "interquartile mean", "95% interval", "kind"), rows, note)

    def profiles() -> Curves:
        curves = Curves("Performance profiles", x_label=score_name, y_label="share of episodes above")
        drawn = best_first[:_MOST_PROFILES]
        if len(drawn) < len(played):
            curves.note = f"Only the first {len(drawn)} of the overall rank, of {len(played)} policies."
        for label in drawn:
            _, *shares_above = aggregate(scores[label], _THRESHOLDS)
            for threshold, share in zip(_THRESHOLDS, shares_above, strict=True):
                curves.add(first_board.shown(label), threshold, share)
        return curves

    return Overall(table, profiles, best_first)


def _played_labels(boards: list[Board]) -> list[str]:
    """The labels of the policies on any board, even those that failed, but not of oracles or yardsticks."""
    entries = [entry for board in boards for entry in board.stage.policies]
    return list(dict.fromkeys(entry.label for entry in entries if not entry.oracle and not entry.yardstick))


def _comparable_scores(boards: list[Board], labels: list[str]) -> dict[str, list[FloatArray]]:
    """Each policy's [training runs, episodes] on each scenario, on a scale that all scenarios share.

    A share is on such a scale already. Seconds and bytes differ a thousandfold between scenarios, so they are divided
    by the mean of the scenario's worst policy.
    """
    scores: dict[str, list[FloatArray]] = {label: [] for label in labels}
    for board in boards:
        measured = {label: board.measure(label) for label in labels}
        divisor = 1.0
        if not board.metric.is_share:
            worst = max(values.mean() for values in measured.values())
            divisor = worst or 1.0
        for label, values in measured.items():
            scores[label].append(values / divisor)
    return scores


def _note(score_name: str, not_counted: list[str], not_ranked: list[str]) -> str:
    """The table's note: what it ranks by, and which scenarios and policies it leaves out."""
    note = f"By {score_name}. Each scenario weighs the same. Intervals are a stratified bootstrap, and are not paired."
    if not_counted:
        note += f" Not counted, since another id has the same setting: {', '.join(not_counted)}."
    if not_ranked:
        note += f" Not ranked, since they did not complete every scenario: {', '.join(not_ranked)}."
    return note
