"""A report's pictures of policies side by side: on one scenario, and on all."""

import math
import textwrap

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from edgecache_env.reports.board import Board, failure_note
from edgecache_env.reports.kinds import KINDS
from edgecache_env.reports.styles import UPPER_BOUND, marks, score_text
from edgecache_env.scenario.ids import short_name
from edgecache_env.support.arrays import FloatArray
from edgecache_env.support.text import capitalized, plain

_LONGEST_NAME = 44  # letters
_START_KEPT = 16  # letters of a name that is longer
_NOTE_LINE_LETTERS = 90
_DARK_BELOW = 0.18  # Nearer to the best than this, the overview's shade is so dark that it needs white text.


def ranking(board: Board) -> Figure:
    """A picture of one scenario: each policy's score with its interval, best first, and the oracles above."""
    standings = board.standings(oracle=True) + board.standings(oracle=False)
    height = 1 + 0.21 * len(standings)  # inches
    figure = Figure(figsize=(8, height), layout="constrained")
    plot = figure.subplots()
    for row, standing in enumerate(standings):
        score = standing.score
        half_width = score.high - score.value if math.isfinite(score.high) else None
        plot.errorbar(score.value, row, xerr=half_width, **marks(board.shown(standing.label)))
    if board.bound is not None:
        plot.axvline(float(board.bound.mean()), color="black", linestyle="--", label=UPPER_BOUND)
        plot.legend(loc="lower right", frameon=False)

    rows = range(len(standings))
    labels = [standing.label for standing in standings]
    plot.set_yticks(rows, [_tick_label(board.described(label)) for label in labels], fontsize=8)
    plot.secondary_yaxis("right").set_yticks(rows, [board.kind(label) for label in labels], fontsize=8)
    first_row_on_top = (len(standings) - 0.4, -0.6)
    plot.set(xlabel=plain(f"{board.metric.axis} on {board.name}"), ylim=first_row_on_top)
    plot.set_title(plain(textwrap.fill(failure_note([board]), _NOTE_LINE_LETTERS)), fontsize=8)
    plot.grid(visible=True, alpha=0.3)
    return figure


def overview(boards: list[Board], order: list[str]) -> Figure:
    """A heat map of mean scores, with a row for each policy and a column for each scenario.

    The rows are grouped by kind. Within a kind they follow `order`, if they are in it.
    """
    first_boards = _first_board_of_labels(boards)
    kind_of = {label: board.kind(label) for label, board in first_boards.items()}
    labels = _row_order(kind_of, order)
    # Both are [policies, scenarios].
    scores = np.array([[_mean_score(board, label) for board in boards] for label in labels])
    distances = np.column_stack(
        [_distance_from_best(board, column) for board, column in zip(boards, scores.T, strict=True)]
    )

    # In inches: a margin, and so much for each column or row.
    width = max(3.6 + 0.62 * len(boards), 7)
    height = 2.6 + 0.23 * len(labels)
    figure = Figure(figsize=(width, height), layout="constrained")
    plot = figure.subplots()
    shades = ScalarMappable(PowerNorm(gamma=0.5, vmin=0, vmax=1, clip=True), colormaps["YlGnBu_r"])
    plot.imshow(shades.to_rgba(np.ma.masked_invalid(distances)), aspect="auto")
    for (row, column), score in np.ndenumerate(scores):
        label = labels[row]
        distance = distances[row, column]
        is_best = distance == 0 and kind_of[label] != "oracle"
        slow_mark = "*" if label in boards[column].slow else ""
        plot.text(
            column,
            row,
            "failed" if label in boards[column].failures else score_text(score) + slow_mark,
            ha="center",
            va="center",
            fontsize=8,
            color="white" if distance < _DARK_BELOW else "black",
            weight="bold" if is_best else "normal",
        )

    _mark_kinds(plot, labels, kind_of, column_count=len(boards))
    row_names = [_tick_label(first_boards[label].described(label)) for label in labels]
    column_names = [_tick_label(short_name(board.name)) for board in boards]
    plot.set_yticks(range(len(labels)), row_names, fontsize=8)
    plot.xaxis.tick_top()
    plot.set_xticks(range(len(boards)), column_names, rotation=40, ha="left", fontsize=9)
    figure.suptitle(_overview_title(boards), fontsize=11)
    legend = "distance from the scenario's best policy, as a share of the way to its worst"
    figure.colorbar(shades, ax=plot, location="bottom", label=legend, aspect=50, pad=0.01, ticks=[0, 0.05, 0.2, 0.5, 1])
    return figure


def _first_board_of_labels(boards: list[Board]) -> dict[str, Board]:
    """For each policy's label, the first board that has it."""
    first_boards = {}
    for board in reversed(boards):
        for entry in board.stage.policies:
            if not entry.yardstick:
                first_boards[entry.label] = board
    return first_boards


def _row_order(kind_of: dict[str, str], order: list[str]) -> list[str]:
    """The labels by kind, then as in `order`, and then by name."""

    def sort_key(label: str) -> tuple[int, int, str]:
        place_of_kind = list(KINDS).index(kind_of[label])
        place_in_order = order.index(label) if label in order else len(order)
        return place_of_kind, place_in_order, label

    return sorted(kind_of, key=sort_key)


def _mark_kinds(plot: Axes, labels: list[str], kind_of: dict[str, str], column_count: int) -> None:
    """Draw a white line above each kind's rows, and name the kind on their right."""
    rows_of_kind = {
        kind: [row for row, label in enumerate(labels) if kind_of[label] == kind] for kind in kind_of.values()
    }
    top_edges = [rows[0] - 0.5 for rows in rows_of_kind.values()]
    middles = [np.mean(rows) for rows in rows_of_kind.values()]
    plot.hlines(top_edges, xmin=-0.5, xmax=column_count - 0.5, color="white", linewidth=4)
    plot.secondary_yaxis("right").set_yticks(middles, list(rows_of_kind), fontsize=9)


def _overview_title(boards: list[Board]) -> str:
    metrics = " or ".join(dict.fromkeys(board.metric.heading for board in boards))
    slow = "; * is slow" if any(board.slow for board in boards) else ""
    return f"{capitalized(metrics)}.\nThe best mean of each scenario is bold; – was not run{slow}."


def _mean_score(board: Board, label: str) -> float:
    """A policy's mean on a board, or NaN if it failed or was not run there."""
    return float(board.measure(label).mean()) if label in board.ranked + board.slow else math.nan


def _distance_from_best(board: Board, scores: FloatArray) -> FloatArray:
    """Scores on a scale that is 0 for the board's best policy and 1 for its worst.

    Oracles set the scale only where there is no other policy.
    """
    sign = board.metric.sign
    labels = board.labels(oracle=False) + board.slow or board.labels(oracle=True)
    signed_means = [sign * _mean_score(board, label) for label in labels] or [0.0]
    best = max(signed_means)
    spread = np.ptp(signed_means) or 1
    return np.asarray((best - sign * scores) / spread)


def _tick_label(name: str) -> str:
    """A name for an axis. A long one loses its middle, since its end tells it apart, as that of a path does."""
    if len(name) <= _LONGEST_NAME:
        return plain(name)
    end_kept = _LONGEST_NAME - _START_KEPT - len("…")
    return plain(f"{name[:_START_KEPT]}…{name[-end_kept:]}")
