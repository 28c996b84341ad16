"""A report's pictures of policies side by side: on one scenario, and on all."""

import math
import textwrap

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from edgecache_env.reports.board import Board, failure_note
from edgecache_env.reports.kinds import KINDS
from edgecache_env.reports.styles import UPPER_BOUND, marks
from edgecache_env.scenario.ids import short_name
from edgecache_env.support.arrays import FloatArray
from edgecache_env.support.text import plain

_LONGEST_NAME = 44


def ranking(board: Board) -> Figure:
    """Each policy's score with its interval, best first, and the oracles above."""
    ranked = [standing for oracle in (True, False) for standing in board.standings(oracle)]
    figure = Figure(figsize=(8, 1 + 0.21 * len(ranked)), layout="constrained")
    plot, places = figure.subplots(), range(len(ranked))
    for place, (_, label, score, _) in enumerate(ranked):
        reach = score.high - score.value if math.isfinite(score.high) else None
        plot.errorbar(score.value, place, xerr=reach, **marks(board.shown(label)))
    if board.bound is not None:
        plot.axvline(float(board.bound.mean()), color="black", linestyle="--", label=UPPER_BOUND)
        plot.legend(loc="lower right", frameon=False)
    plot.set_yticks(places, [_name(board.shown(standing.label)) for standing in ranked], fontsize=8)
    plot.secondary_yaxis("right").set_yticks(places, [board.kind(standing.label) for standing in ranked], fontsize=8)
    plot.set(xlabel=plain(f"{board.metric.axis} on {board.name}"), ylim=(len(ranked) - 0.4, -0.6))
    plot.set_title(plain(textwrap.fill(failure_note([board]), 90)), fontsize=8)
    plot.grid(visible=True, alpha=0.3)
    return figure


def overview(boards: list[Board], order: list[str]) -> Figure:
    """Every policy against every scenario, grouped by kind. Within a kind they follow `order`, if they are in it."""
    homes = {e.label: board for board in reversed(boards) for e in board.stage.policies if not e.yardstick}
    kinds = {label: board.kind(label) for label, board in homes.items()}
    labels = sorted(homes, key=lambda label: (list(KINDS).index(kinds[label]), [*order, label].index(label), label))
    scores = np.array([[_score(board, label) for board in boards] for label in labels])
    behind = np.column_stack([_behind(board, column) for board, column in zip(boards, scores.T, strict=True)])

    figure = Figure(figsize=(max(3.6 + 0.62 * len(boards), 7), 2.6 + 0.23 * len(labels)), layout="constrained")
    plot, shades = figure.subplots(), ScalarMappable(PowerNorm(0.5, 0, 1, clip=True), colormaps["YlGnBu_r"])
    plot.imshow(shades.to_rgba(np.ma.masked_invalid(behind)), aspect="auto")
    for (row, column), score in np.ndenumerate(scores):
        is_best = behind[row, column] == 0 and kinds[labels[row]] != "oracle"
        text = "failed" if labels[row] in boards[column].failures else _number(score)
        color, weight = "white" if behind[row, column] < 0.18 else "black", "bold" if is_best else "normal"
        plot.text(column, row, text, ha="center", va="center", fontsize=8, color=color, weight=weight)
    groups = {kind: [row for row, label in enumerate(labels) if kinds[label] == kind] for kind in kinds.values()}
    plot.hlines([rows[0] - 0.5 for rows in groups.values()], -0.5, len(boards) - 0.5, color="white", linewidth=4)
    plot.secondary_yaxis("right").set_yticks([np.mean(rows) for rows in groups.values()], list(groups), fontsize=9)
    plot.set_yticks(range(len(labels)), [_name(homes[label].shown(label)) for label in labels], fontsize=8)
    plot.xaxis.tick_top()
    plot.set_xticks(range(len(boards)), [_name(short_name(b.name)) for b in boards], rotation=40, ha="left", fontsize=9)
    metrics = " or ".join(dict.fromkeys(board.metric.heading for board in boards))
    figure.suptitle(
        f"{metrics[0].upper()}{metrics[1:]}. The best mean of each scenario is bold; – was not run.", fontsize=11
    )
    legend = "distance from the scenario's best policy, as a share of the way to its worst"
    figure.colorbar(shades, ax=plot, location="bottom", label=legend, aspect=50, pad=0.01, ticks=[0, 0.05, 0.2, 0.5, 1])
    return figure


def _score(board: Board, label: str) -> float:
    return float(board.measure(label).mean()) if label in board.ranked else math.nan


def _behind(board: Board, scores: FloatArray) -> FloatArray:
    """0 for the best policy that is no oracle, and 1 for the worst."""
    sign = board.metric.sign
    ranked = [sign * _score(board, label) for label in board.labels(False) or board.labels(True)] or [0.0]
    return np.asarray((max(ranked) - sign * scores) / (np.ptp(ranked) or 1))


def _number(score: float) -> str:
    return "–" if math.isnan(score) else f"{score:.{3 if abs(score) < 10 else 1 if abs(score) < 1000 else 0}f}"


def _name(text: str) -> str:
    """The end of a long one tells it apart, as that of a path does."""
    return plain(text if len(text) <= _LONGEST_NAME else f"{text[:16]}…{text[17 - _LONGEST_NAME :]}")
