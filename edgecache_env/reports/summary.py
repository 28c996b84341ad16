"""The tables of one scenario."""

from collections.abc import Iterator

import numpy as np

from edgecache_env.benchmark.metrics import Metric
from edgecache_env.benchmark.statistics import paired_estimate
from edgecache_env.benchmark.sweeps import Point
from edgecache_env.benchmark.warmup import FLAGGED_JUMP, SHORTEST_WARMUP
from edgecache_env.benchmark.yardsticks import LEFT_OUT_WHEN_TWISTED, find_yardstick
from edgecache_env.reports.board import Board, Standing
from edgecache_env.support.tables import Table

_REGRET_YARDSTICK = "best-static"  # Regret is measured against it.
_TRACE_PARTS = {"all": "whole trace", "train": "train part", "test": "test part"}

_TextRow = dict[str, str]  # a table's row, by heading


def scenario_tables(board: Board) -> Iterator[Table]:
    """The ranking; then, each apart and if there are any, the oracles, the yardsticks, the bound and the failures."""
    title = _title(board)
    if board.labels(oracle=False):
        yield _ranking_table(board, title, oracle=False)
    if board.labels(oracle=True):
        yield _ranking_table(board, f"{title}, with true popularity", oracle=True)
    if board.yardsticks:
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


def _ranking_table(board: Board, title: str, oracle: bool) -> Table:
    """The ranking of the oracles, or else of the other policies, without the columns that are empty."""
    standings = board.standings(oracle)
    labels = [standing.label for standing in standings]
    note = _interval_note(board, labels)
    if board.stage.settings.has_histories:
        note += (
            " The episodes share their people, so an interval covers seating and movement only, and not other people."
        )
    note += _uncounted_stretches_note(board)
    note += _empty_episodes_note(board)
    if board.metric.lower_is_better:
        note += " Lower is better."
    suspects = _clearly_above_bound(board, labels)
    if suspects:
        note += f" Clearly above the bound, which suggests seeing the future: {', '.join(suspects)}."
    note += _warmup_note(board, labels)
    note += _tuning_note(board, labels)
    if board.stage.bound and board.stage.settings.is_twisted:
        note += f" {LEFT_OUT_WHEN_TWISTED}"
    elif board.stage.bound and "demand" in dict(board.stage.settings.named_parts):
        note += " There is no upper bound, since the request law of your own demand is not known."
    table = _table_of(title, [_ranking_row(board, standing) for standing in standings], note)
    return table.only(table.header)


def _ranking_row(board: Board, standing: Standing) -> _TextRow:
    label = standing.label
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
        "policy": board.shown(label),
        **_score_columns(board, label),
        "to the leader": "" if standing.behind is None else str(standing.behind),
        "to the bound": to_bound,
        "regret": regret,
        **_other_metrics(board, label, shares=False),
        "local hits": f"{mean('local_hits') / requests:.1%}",
        "neighbor hits": f"{mean('neighbor_hits') / requests:.1%}",
        "decision (ms)": f"{mean('decision_ms'):.2f}",
        "kind": board.kind(label),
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
    return _table_of(title, rows, note)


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


def _interval_note(board: Board, labels: list[str]) -> str:
    """A sentence or two on what a ranking's intervals are over."""
    windows = board.stage.windows
    stretches = board.stage.stretches
    sample_count = len(board.samples)
    if sample_count == 1 and stretches and len(board.stage.seeds) > 1:
        shared = "stretches of the movement or windows of the trace" if windows else "one stretch of the movement"
        return f"The episodes share {shared}, so they count as one. That gives no interval, so all are tied."
    if sample_count == 1:
        sample = "window of the trace" if windows else "episode"
        return f"One {sample} gives no interval, so all are tied."

    if windows and stretches:
        samples = f"only {sample_count} groups of episodes that share no window of the trace and no stretch of movement"
    elif stretches:
        samples = f"only {sample_count} stretches that do not overlap (of the movement's {stretches})"
    elif windows is None:
        samples = f"{sample_count} episodes"
    else:
        samples = f"only {sample_count} windows that do not overlap (the first of the trace's {windows})"
    for label in labels:
        run_count = len(board.stage.entries_of(label))
        if run_count > 1:
            samples += f", and {run_count} training runs of {label}"
    return f"95% intervals over {samples}. = marks a tie by paired difference."


def _uncounted_stretches_note(board: Board) -> str:
    """Two sentences for a run on recorded movement that was stored without its count of stretches."""
    if board.stage.settings.mobility != "recorded" or board.stage.stretches is not None:
        return ""
    return (
        " The intervals may be too narrow, since this run did not count the stretches of its movement."
        " Its `edgecache run` command, given again, counts them."
    )


def _empty_episodes_note(board: Board) -> str:
    """A sentence on the episodes that are left out, if there are any."""
    if not board.empty_seeds:
        return ""
    played = len(board.stage.seeds) + len(board.empty_seeds)
    return f" Left out, since no request is scored in them: {len(board.empty_seeds)} of the {played} episodes played."


def _warmup_note(board: Board, labels: list[str]) -> str:
    """A sentence on the policies whose fetches jump at the end of the warm-up, and one on those not checked for it."""
    if board.stage.settings.warmup_slots < SHORTEST_WARMUP:
        return ""
    flagged = []
    unchecked = 0
    for label in labels:
        jump = board.warmup_jump(label)
        if jump is None:
            unchecked += 1
        elif jump > FLAGGED_JUMP:
            flagged.append(f"{label} ({jump:.1f} times)")

    note = ""
    if flagged:
        note += f" Fetching jumps at the end of the warm-up, where it is not scored: {', '.join(flagged)}."
    if unchecked:
        note += f" Stored without a warm-up jump, and so not checked for one: {unchecked} of {len(labels)} policies."
    return note


def _tuning_note(board: Board, labels: list[str]) -> str:
    """A sentence for each other scenario that some of these policies' knobs were tuned for."""
    labels_by_scenario: dict[str, list[str]] = {}
    for label in labels:
        tuned_for = board.stage.entries_of(label)[0].tuned_for
        if tuned_for:
            labels_by_scenario.setdefault(tuned_for, []).append(label)
    return "".join(
        f" Knobs tuned for {scenario}, and not for this scenario: {', '.join(tuned)}."
        for scenario, tuned in labels_by_scenario.items()
    )


def _clearly_above_bound(board: Board, labels: list[str]) -> list[str]:
    """The policies whose paired difference to the upper bound has its whole interval above 0."""
    if board.bound is None:
        return []
    return [label for label in labels if paired_estimate(board.measure(label), minus=board.bound).low > 0]
