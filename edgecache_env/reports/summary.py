"""The tables of one scenario."""

from collections.abc import Iterator

import numpy as np

from edgecache_env.benchmark.metrics import METRICS, Metric
from edgecache_env.benchmark.statistics import paired_estimate
from edgecache_env.benchmark.yardsticks import find_yardstick
from edgecache_env.reports.board import Board, Standing
from edgecache_env.reports.tables import Table

_STATIC = "best-static"  # the yardstick that regret is measured against


def scenario_tables(board: Board) -> Iterator[Table]:
    """The ranking; then, each apart and if there are any, the oracles, the yardsticks, the bound and the failures."""
    stage = board.stage
    changes = [f"{key}={value}" for key, value in stage.changes.items() if f"{key}={value}" not in board.name]
    title = board.name + (f" ({', '.join(changes)})" if changes else "")
    part = {"all": "whole trace", "train": "train part", "test": "test part"}.get(stage.settings.trace_split)
    title += f", {part}" * stage.settings.is_trace
    for oracle in (False, True):
        if standings := board.standings(oracle):
            rows = [_row(board, standing) for standing in standings]
            note = _basis(board, standings) + " Lower is better." * board.metric.lower_is_better
            note += _warning(board, standings)
            table = Table(title + ", with true popularity" * oracle, list(rows[0]), _cells(rows), note)
            yield table.only(table.header)
    if board.yardsticks:
        rows = []
        for name, yardstick in ((name, find_yardstick(name)) for name in board.yardsticks):
            exactness = "exact" if yardstick.is_exact(stage.settings) else "an estimate"
            rows.append({"yardstick": name, "knows": yardstick.knows, "is": exactness} | _scores(board, name))
        note = "These are neither policies nor bounds."
        note += f" Regret is how far a policy's {board.metric.words} falls short of {_STATIC}'s." * (
            _STATIC in board.yardsticks
        )
        yield Table(f"{title}, yardsticks", list(rows[0]), _cells(rows), note)
    if board.bound is not None:
        row = ["any that cannot see future requests", str(paired_estimate(board.bound))]
        yield Table(f"{title}, upper bound", ("policy", "delay saved"), [row])
    if board.failures:
        failed = [[label, str(len(reasons)), reasons[0]] for label, reasons in board.failures.items()]
        yield Table(f"{title}, failed", ("policy", "episodes", "first reason"), failed)


def _cells(rows: list[dict[str, str]]) -> list[list[str]]:
    return [list(row.values()) for row in rows]


def _mean(board: Board, label: str, metric: Metric) -> str:
    """A run of version 1 has no byte hit ratio."""
    mean = metric.scale * float(board.measure(label, metric.column).mean())
    return "" if np.isnan(mean) else f"{mean:.{3 if metric.is_share else 2}f}"


def _scores(board: Board, label: str) -> dict[str, str]:
    """The board's metric with its interval, then the other shares."""
    shares = {m.heading: _mean(board, label, m) for m in METRICS.values() if m.is_share and m != board.metric}
    return {board.metric.heading: str(paired_estimate(board.measure(label)))} | shares


def _row(board: Board, standing: Standing) -> dict[str, str]:
    def mean(column: str) -> float:
        return float(board.measure(label, column).mean())

    label, sign, scores = standing.label, board.metric.sign, board.measure(standing.label)
    has_static = _STATIC in board.yardsticks
    return {
        "#": standing.rank,
        "policy": board.shown(label),
        **_scores(board, label),
        "to the leader": str(standing.behind or ""),
        "to the bound": "" if board.bound is None else str(paired_estimate(scores, board.bound)),
        "regret": str(paired_estimate(sign * board.measure(_STATIC), sign * scores)) if has_static else "",
        **{m.heading: _mean(board, label, m) for m in METRICS.values() if not m.is_share and m != board.metric},
        "local hits": f"{mean('local_hits') / (mean('requests') or 1):.1%}",
        "neighbor hits": f"{mean('neighbor_hits') / (mean('requests') or 1):.1%}",
        "decision (ms)": f"{mean('decision_ms'):.2f}",
        "kind": board.kind(label),
    }


def _basis(board: Board, standings: list[Standing]) -> str:
    count = board.measure(standings[0].label).shape[1]
    basis = f"{count} episodes"
    if board.stage.windows is not None:
        basis = f"only {count} windows that do not overlap (the first of the trace's {board.stage.windows})"
    runs = {s.label: len(board.measure(s.label)) for s in standings}
    pooled = "".join(f", and {number} training runs of {label}" for label, number in runs.items() if number > 1)
    if count == 1:
        return f"One {'window of the trace' if board.stage.windows else 'episode'} gives no interval, so all are tied."
    return f"95% intervals over {basis}{pooled}. = marks a tie by paired difference."


def _warning(board: Board, standings: list[Standing]) -> str:
    above = [
        s.label
        for s in standings
        if board.bound is not None and paired_estimate(board.measure(s.label), board.bound).low > 0
    ]
    return f" Clearly above the bound, which suggests seeing the future: {', '.join(above)}." if above else ""
