"""The tables of one scenario."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from edgecache_env.benchmark.metrics import Metric
from edgecache_env.benchmark.statistics import paired_estimate
from edgecache_env.benchmark.sweeps import Point
from edgecache_env.benchmark.yardsticks import find_yardstick
from edgecache_env.reports.board import Board, Standing
from edgecache_env.reports.columns import with_columns
from edgecache_env.reports.notes import ranking_note
from edgecache_env.support.tables import Table

_UNRANKED = "–"
# Where room is short, a ranking keeps these columns the longest, and the last one longest of all.
_MOST_NEEDED = ("byte hit ratio", "decision (ms)", "regret", "backhaul (GB)", "hit ratio", "to the leader")
_REGRET_YARDSTICK = "best-static"  # Regret is measured against it.
_TRACE_PARTS = {"all": "whole trace", "train": "train part", "test": "test part"}

_TextRow = dict[str, str]  # a table's row, by heading


def scenario_tables(board: Board, columns: Sequence[str] | None = None) -> Iterator[Table]:
    """The ranking; then, each apart and if there are any, the oracles, the yardsticks, the bound and the failures.

    A suite's ranking also has its slow policies and its yardsticks, without a rank.

    Args:
        columns: the names of those that a ranking shows, if the user has chosen.
    """
    title = _title(board)
    unranked = board.slow + board.yardsticks if board.suite else []
    standings = _with_unranked(board, board.standings(oracle=False), unranked)
    if standings:
        yield _ranking_table(board, title, standings, columns)
    if board.labels(oracle=True):
        yield _ranking_table(board, f"{title}, with true popularity", board.standings(oracle=True), columns)
    if board.yardsticks and not board.suite:
        yield _yardstick_table(board, f"{title}, yardsticks")
    if board.bound is not None:
        row = ["any that cannot see future requests", str(paired_estimate(board.bound))]
        yield Table(f"{title}, upper bound", ("policy", "delay saved"), [row])
    if board.failures:
        rows = [[label, str(len(reasons)), reasons[0]] for label, reasons in board.failures.items()]
        yield Table(f"{title}, failed", ("policy", "episodes", "first reason"), rows)


def _title(board: Board) -> str:
    """The scenario's name, with the user's settings that the name does not show, and the part of its trace."""
    title = Point(board.name, board.stage.source, board.stage.changes).title
    scenario = board.stage.settings
    if scenario.is_trace:
        title += f", {_TRACE_PARTS.get(scenario.trace_split)}"
    return title


def _with_unranked(board: Board, standings: list[Standing], labels: list[str]) -> list[Standing]:
    """The standings with these labels among them, each where its score belongs."""
    everyone = list(standings)
    for label in labels:
        scores = board.measure(label)
        behind = paired_estimate(scores, minus=board.measure(standings[0].label)) if standings else None
        everyone.append(Standing(_UNRANKED, label, paired_estimate(scores), behind))
    return sorted(everyone, key=lambda standing: -board.metric.sign * standing.score.value)


def _ranking_table(board: Board, title: str, standings: list[Standing], columns: Sequence[str] | None) -> Table:
    """A ranking, without the columns that are empty."""
    lines = _fold_identical(board, standings) if board.suite else [[standing] for standing in standings]
    note = ranking_note(board, [standing.label for standing in standings])
    if len(lines) < len(standings):
        note += " Policies on one line had the same results in every episode. The decision time is the first's."
    table = _table_of(title, [_ranking_row(board, line) for line in lines], note)
    table = table.only(table.header)
    if columns is not None:
        return with_columns(table, columns, score_heading=board.metric.heading)

    needed = ("#", "policy", board.metric.heading)
    least_needed_first = [name for name in reversed(table.header) if name not in _MOST_NEEDED] + list(_MOST_NEEDED)
    return replace(table, dispensable=[name for name in least_needed_first if name not in needed])


def _fold_identical(board: Board, standings: list[Standing]) -> list[list[Standing]]:
    """The standings in lines, each of which has the policies that share a rank and all their results."""
    lines: list[list[Standing]] = []
    for standing in standings:
        twins = (line for line in lines if _are_twins(board, line[0], standing))
        line = next(twins, None)
        if line is None:
            lines.append([standing])
        else:
            line.append(standing)
    return lines


def _are_twins(board: Board, one: Standing, other: Standing) -> bool:
    return one.rank == other.rank and board.plays_like(one.label, other.label)


def _with_remarks(board: Board, label: str) -> str:
    """The label as it is printed, with what a reader must know before comparing its score."""
    if label in board.slow:
        return board.described(label, "slow")
    if label in board.yardsticks:
        return board.described(label, "yardstick")
    return board.described(label)


def _ranking_row(board: Board, line: list[Standing]) -> _TextRow:
    standing = line[0]
    label = standing.label
    is_yardstick = label in board.yardsticks
    kinds = dict.fromkeys(board.kind(twin.label) for twin in line)
    scores = board.measure(label)

    def mean(column: str) -> float:
        return float(board.measure(label, column).mean())

    to_bound = ""
    if board.bound is not None:
        to_bound = str(paired_estimate(scores, minus=board.bound))
    regret = ""
    if _REGRET_YARDSTICK in board.yardsticks:
        sign = board.metric.sign
        regret = str(paired_estimate(sign * board.measure(_REGRET_YARDSTICK), minus=sign * scores))
    requests = mean("requests")
    return {
        "#": standing.rank,
        "policy": " = ".join(_with_remarks(board, twin.label) for twin in line),
        **_score_columns(board, label),
        "to the leader": "" if standing.behind is None else str(standing.behind),
        "to the bound": to_bound,
        "regret": regret,
        **_other_metrics(board, label, shares=False),
        "local hits": f"{mean('local_hits') / requests:.1%}",
        "neighbor hits": f"{mean('neighbor_hits') / requests:.1%}",
        "decision (ms)": "" if is_yardstick else f"{mean('decision_ms'):.2f}",
        "kind": "" if is_yardstick else ", ".join(kinds),
    }


def _yardstick_table(board: Board, title: str) -> Table:
    rows = []
    for name in board.yardsticks:
        yardstick = find_yardstick(name)
        exactness = "exact" if yardstick.is_exact(board.stage.settings) else "an estimate"
        rows.append({"yardstick": name, "knows": yardstick.knows, "is": exactness, **_score_columns(board, name)})
    note = "These are neither policies nor bounds."
    if _REGRET_YARDSTICK in board.yardsticks:
        note += f" Regret is how far a policy's {board.metric.words} falls short of {_REGRET_YARDSTICK}'s."
    table = _table_of(title, rows, note)
    other_shares = _other_metrics(board, board.yardsticks[0], shares=True)
    return replace(table, dispensable=[*reversed(other_shares), "knows"])


def _table_of(title: str, rows: list[_TextRow], note: str) -> Table:
    return Table(title, header=list(rows[0]), rows=[list(row.values()) for row in rows], note=note)


def _score_columns(board: Board, label: str) -> _TextRow:
    """The board's metric with its interval, and then the other metrics that are shares."""
    score = paired_estimate(board.measure(label))
    return {board.metric.heading: str(score), **_other_metrics(board, label, shares=True)}


def _other_metrics(board: Board, label: str, shares: bool) -> _TextRow:
    """The means of the metrics that the board does not rank by: of those that are shares, or else of the rest."""
    metrics = [
        metric for metric in board.stage.metrics.values() if metric.is_share == shares and metric != board.metric
    ]
    return {metric.heading: _mean_text(board, label, metric) for metric in metrics}


def _mean_text(board: Board, label: str, metric: Metric) -> str:
    mean = metric.scale * float(board.measure(label, metric.column).mean())
    if np.isnan(mean):  # A run of version 1 has no byte hit ratio.
        return ""
    return f"{mean:.3f}" if metric.is_share else f"{mean:.2f}"
