"""The overall rank: one ranking over several scenarios."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from edgecache_env.benchmark.aggregate import aggregate, aggregate_difference
from edgecache_env.benchmark.statistics import Estimate
from edgecache_env.benchmark.suites import SUITES
from edgecache_env.reports.board import Board, share_one_metric
from edgecache_env.reports.curves import Curves
from edgecache_env.reports.figures import few_curves_note, few_to_draw
from edgecache_env.support.arrays import FloatArray
from edgecache_env.support.tables import Table

_THRESHOLDS = tuple(np.linspace(0, 1, 41).round(3).tolist())  # the scores at which a profile has a point
_MOST_PROFILES = 5  # They lie close together.
_HEADER = ("policy", "interquartile mean", "95% interval", "to the leader", "kind")


class Overall(NamedTuple):
    """The overall rank of a run.

    Attributes:
        table: each policy's interquartile mean, and its paired difference to the leader's.
        profiles: works out the performance profiles, the share of a policy's episodes above each score. It is slow,
            and only a report calls it.
        labels: those in the table, best first.
    """

    table: Table
    profiles: Callable[[], Curves]
    labels: list[str]


def overall(all_boards: list[Board], suite: str | None) -> Overall | None:
    """The overall rank of the policies that completed every scenario without being oracles.

    It is None if there is no such policy, if fewer than two scenarios count, if their metrics differ, or if the
    suite has no overall rank.
    """
    if suite in SUITES and not SUITES[suite].has_overall_rank:
        return None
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
    seeds = [_seed_of_samples(board) for board in boards]
    means = {label: aggregate(scores[label], seeds=seeds)[0] for label in complete}
    best_first = sorted(complete, key=lambda label: -metric.sign * means[label].value)

    leader = best_first[0]
    rows = []
    for label in best_first:
        mean = means[label]
        behind = "" if label == leader else str(aggregate_difference(scores[label], minus=scores[leader], seeds=seeds))
        name = first_board.described(label)
        rows.append([name, f"{mean.value:.3f}", _ends(mean), behind, first_board.kind(label)])
    note = _note(
        score_name,
        with_one_sample=[board.name for board in boards if len(board.samples) == 1],
        not_counted=[board.name for board in all_boards if board.name in not_counted],
        not_ranked=[label for label in played if label not in complete],
    )
    table = Table(f"Over {len(boards)} scenarios", _HEADER, rows, note, dispensable=("kind", "95% interval"))

    def profiles() -> Curves:
        curves = Curves("Performance profiles", x_label=score_name, y_label="share of episodes above")
        drawn = few_to_draw({label: first_board.kind(label) for label in best_first}, most=_MOST_PROFILES)
        if len(drawn) < len(played):
            curves.note = few_curves_note(len(drawn), of=len(played))
        for label in drawn:
            _, *shares_above = aggregate(scores[label], _THRESHOLDS, seeds=seeds)
            for threshold, share in zip(_THRESHOLDS, shares_above, strict=True):
                curves.add(first_board.shown(label), threshold, share)
        return curves

    return Overall(table, profiles, best_first)


def _played_labels(boards: list[Board]) -> list[str]:
    """The labels of the policies on any board, even those that failed, but not of oracles or yardsticks."""
    entries = [entry for board in boards for entry in board.stage.policies]
    return list(dict.fromkeys(entry.label for entry in entries if not entry.oracle and not entry.yardstick))


def _seed_of_samples(board: Board) -> list[int]:
    """The seed that stands for each of a board's samples: that of its first episode."""
    return [board.stage.seeds[episodes[0]] for episodes in board.samples]


def _ends(estimate: Estimate) -> str:
    """An interval as text, which is empty if there is none."""
    return f"{estimate.low:.3f} to {estimate.high:.3f}" if math.isfinite(estimate.high) else ""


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


def _note(score_name: str, with_one_sample: list[str], not_counted: list[str], not_ranked: list[str]) -> str:
    """The table's note: what it ranks by, and which scenarios and policies it leaves out."""
    note = f"By {score_name}. Each scenario weighs the same."
    if with_one_sample:
        note += f" There are no intervals, since these have only one independent episode: {', '.join(with_one_sample)}."
    else:
        note += " Intervals redraw each seed for all scenarios together. The difference to the leader is paired."
    if not_counted:
        note += f" Not counted, since another id has the same setting: {', '.join(not_counted)}."
    if not_ranked:
        note += f" Not ranked, since they did not complete every scenario, or are slow: {', '.join(not_ranked)}."
    return note
