"""A run's figures for a paper: its metric against a swept setting, and against time."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from edgecache_env.benchmark.manifest import Manifest
from edgecache_env.benchmark.metrics import Metric
from edgecache_env.benchmark.slot_store import Slots
from edgecache_env.benchmark.slots import SlotColumns
from edgecache_env.benchmark.statistics import Estimate, by_sample, paired_estimate
from edgecache_env.reports.board import Board, boards_of, failure_note, share_one_metric
from edgecache_env.reports.curves import Curves
from edgecache_env.reports.styles import UPPER_BOUND
from edgecache_env.support.arrays import FloatArray, IntArray

_MOST_POINTS = 50  # of a curve over time
_MOST_CURVES = 8  # of a figure in the HTML report
_UNIT_OF_SUFFIX = {
    "mb": "MB",
    "mbps": "Mbit/s",
    "m": "m",
    "db": "dB",
    "dbm": "dBm",
    "mhz": "MHz",
    "khz": "kHz",
    "seconds": "s",
    "slots": "slots",
}
_AXIS_OF_SETTING = {
    **{name: f"number of {name}" for name in ("cells", "users", "files", "slots", "clusters", "servers", "trends")},
    "capacity": "cache size (files a cell)",
    "capacity_mb": "cache size (MB a cell)",
    "file_mb": "mean file size (MB)",
    "step_m": "top speed (m a slot)",
    "flexibility": "flexibility (files a request)",
    "zipf": "skew (Zipf exponent)",
    "activity_skew": "skew of activity (Zipf exponent)",
}


def figures_of(manifest: Manifest, boards: list[Board], slots: Slots) -> dict[str, Curves]:
    """The figures that a run allows, by the name of their files.

    Where the scenarios' objectives differ, these show delay saved for all. The scenarios of each other objective then
    get figures of their own too, with the metric in their names.
    """
    if share_one_metric(boards):
        return _figures_of_one_metric(boards, manifest.sweep, slots)

    by_delay_saved = boards_of(manifest.scenarios, boards[0].rows, metric="delay_saved")
    figures = _figures_of_one_metric(by_delay_saved, manifest.sweep, slots)
    for curves in figures.values():
        curves.note = f"{curves.note} The objectives differ, and not every scenario is played for delay saved.".strip()

    sweep = None if manifest.sweep == "objective" else manifest.sweep  # One objective would be a single point.
    for column in dict.fromkeys(board.metric.column for board in boards):
        if column == "delay_saved":
            continue
        of_objective = [board for board in boards if board.metric.column == column]
        for name, curves in _figures_of_one_metric(of_objective, sweep, slots).items():
            figures[f"{name}-{column}"] = curves
    return figures


def _figures_of_one_metric(boards: list[Board], sweep: str | None, slots: Slots) -> dict[str, Curves]:
    """The figures that have any points, against the swept setting and against time."""
    figures = {}
    if sweep:
        figures["sweep"] = sweep_curves(boards, sweep)
        owner, _, priced = sweep.partition(".")
        if owner == "prices":
            figures["trade-off"] = trade_off_curves(boards, priced)
    if slots:
        figures["over-time"] = time_curves(boards, slots)
    return {name: curves for name, curves in figures.items() if curves.points}


def save_figures(figures: dict[str, Curves], folder: Path) -> list[Path]:
    """Write each figure as CSV, PNG and PDF. Returns the files."""
    return [file for name, curves in figures.items() for file in curves.save(folder / name, pdf=True)]


def few_to_draw(kind_of: dict[str, str], most: int = _MOST_CURVES) -> list[str]:
    """As many policies as a reader can tell apart: the best of each kind, and then the next best.

    Args:
        kind_of: each policy's kind by its label, best first.
    """
    best_of_kind: dict[str, str] = {}
    for label, kind in kind_of.items():
        best_of_kind.setdefault(kind, label)
    drawn = list(dict.fromkeys([*best_of_kind.values(), *kind_of]))[:most]
    return [label for label in kind_of if label in drawn]


def few_curves_note(drawn: int, of: int) -> str:
    return f"Only {drawn} of {of} policies, with the best of each kind."


def with_few_curves(curves: Curves, boards: list[Board]) -> Curves:
    """A figure with only the policies that `few_to_draw` chooses, by their mean place on the boards."""
    places: dict[str, list[int]] = {}
    kinds = {}
    for board in boards:
        for place, standing in enumerate(board.standings(oracle=False) + board.standings(oracle=True)):
            places.setdefault(board.shown(standing.label), []).append(place)
            kinds[board.shown(standing.label)] = board.kind(standing.label)
    best_first = sorted(places, key=lambda name: float(np.mean(places[name])))
    drawn = few_to_draw({name: kinds[name] for name in best_first})
    if len(drawn) == len(places):
        return curves
    points = {(panel, name): curve for (panel, name), curve in curves.points.items() if name in (*drawn, UPPER_BOUND)}
    note = f"{curves.note} {few_curves_note(len(drawn), of=len(places))}".strip()
    return replace(curves, points=points, note=note) if points else curves


def in_swept_order(boards: list[Board], setting: str) -> list[Board]:
    """The boards of a sweep's points: by their values if all are numbers, and otherwise as they were given."""
    swept = [board for board in boards if setting in board.stage.changes]
    if _are_numbers(swept, setting):
        swept.sort(key=lambda board: board.stage.changes[setting])
    return swept


def _are_numbers(swept: list[Board], setting: str) -> bool:
    """Whether the swept values are numbers. Any others, True and False among them, are shown as text."""
    return all(type(board.stage.changes[setting]) in (int, float) for board in swept)


def axis_of(setting: str) -> str:
    """A setting's name in words, with its unit: `reach_m` gives "reach (m)"."""
    if setting in _AXIS_OF_SETTING:
        return _AXIS_OF_SETTING[setting]
    owner, dot, name = setting.partition(".")
    if dot:
        return f"price of {axis_of(name)}" if owner == "prices" else axis_of(name)
    *words, suffix = setting.split("_")
    if suffix in _UNIT_OF_SUFFIX:
        return f"{' '.join(words)} ({_UNIT_OF_SUFFIX[suffix]})"
    return setting.replace("_", " ")


def sweep_curves(boards: list[Board], setting: str) -> Curves:
    """Each policy's metric against the swept setting, with a panel for each id or file that was swept."""
    metric = boards[0].metric
    curves = Curves(
        title=f"{metric.words.capitalize()} by {setting}",
        x_label=setting,
        y_label=metric.heading,
        axes=(axis_of(setting), metric.axis),
        note=failure_note(boards),
        share_y=metric.is_share,
    )
    swept = in_swept_order(boards, setting)
    are_numbers = _are_numbers(swept, setting)
    for board in swept:
        value = board.stage.changes[setting]
        x = value if are_numbers else str(value)
        for label in board.ranked:
            curves.add(board.shown(label), x, paired_estimate(board.measure(label)), panel=board.stage.source)
        if board.bound is not None:
            curves.add(UPPER_BOUND, x, paired_estimate(board.bound), panel=board.stage.source)
    return curves


def trade_off_curves(boards: list[Board], priced: str) -> Curves:
    """Each policy's objective against how much it uses of what has a price, with a point for each price."""
    stage = boards[0].stage
    objective = stage.metrics[stage.settings.objective_metric]
    by_column = {metric.column: metric for metric in stage.metrics.values()}
    amount = by_column.get(priced, Metric(priced, priced.replace("_", " "), unit="sum"))
    curves = Curves(
        title=f"{objective.words.capitalize()} against {amount.words}",
        x_label=amount.heading,
        y_label=objective.heading,
        axes=(amount.axis, objective.axis),
        note=f"Each point is marked with its prices. {failure_note(boards)}".strip(),
        tag_label="price",
    )
    for board in boards:
        price = f"{board.stage.settings.price_of(priced):g}"
        for label in board.ranked:
            used = amount.scale * float(board.measure(label, priced).mean())
            if not math.isnan(used):  # A row keeps neither the requested bytes nor those of hits.
                score = paired_estimate(board.measure(label, objective.column))
                curves.add(board.shown(label), used, score, panel=board.stage.source)
                point = (board.stage.source, board.shown(label), used)
                # A policy that cannot see the price has one point for all.
                curves.tags[point] = f"{curves.tags[point]}, {price}" if point in curves.tags else price
    curves.points = {series: dict(sorted(points.items())) for series, points in curves.points.items()}
    return curves


def time_curves(boards: list[Board], slots: Slots) -> Curves:
    """Each policy's metric against time, with a panel for each scenario."""
    metric = boards[0].metric
    if metric.column == "backhaul_bytes":
        metric = metric._replace(unit="MB a slot", scale=1e-6)
    elif metric.column in boards[0].stage.measures:
        metric = metric._replace(unit=f"{metric.unit} a slot")
    curves = Curves(
        title=f"{metric.words.capitalize()} over time",
        x_label="slot",
        y_label=metric.heading,
        axes=("time (slots)", metric.axis),
        note=failure_note(boards),
        share_y=metric.is_share,
    )
    without_slots = []
    for board in boards:
        for label in board.ranked:
            if not all(key in slots for of_run in board.keys(label) for key in of_run):
                without_slots.append(label)
                continue
            for time, estimate in _points_over_time(board, label, slots, metric).items():
                curves.add(board.shown(label), time, estimate, panel=board.name)
    if without_slots:
        labels = ", ".join(dict.fromkeys(without_slots))
        curves.note = f"{curves.note} Not drawn where no slots were kept: {labels}.".strip()
    return curves


def _points_over_time(board: Board, label: str, slots: Slots, metric: Metric) -> dict[float, Estimate]:
    """One policy's curve. A point stands for a *bin* of consecutive slots, and lies at its middle.

    An episode with no request in a bin does not count there.
    """
    slot_count = board.stage.settings.slots
    bin_starts = np.arange(0, slot_count, math.ceil(slot_count / _MOST_POINTS))
    bin_ends = np.append(bin_starts[1:], slot_count)
    middles = (bin_starts + bin_ends - 1) / 2
    columns = board.stage.slot_columns
    # [training runs, episodes, bins]
    binned = np.array(
        [[_by_bin(slots[key], columns, bin_starts, metric) for key in keys] for keys in board.keys(label)]
    )

    points = {}
    for index, middle in enumerate(middles.tolist()):
        scores = by_sample(binned[:, :, index], board.samples)
        is_known = ~np.isnan(scores).any(axis=0)
        if is_known.any():
            points[middle] = paired_estimate(scores[:, is_known])
    return points


def _by_bin(episode: FloatArray, columns: SlotColumns, bin_starts: IntArray, metric: Metric) -> FloatArray:
    """The metric in each bin of an episode's slots, [bins], or NaN where it has no value.

    A ratio is that of the bin's sums. Backhaul, p95 delay and a twist's measures are the mean of the slots' own.

    Args:
        episode: [slots, columns].
    """
    bin_sums = np.add.reduceat(np.nan_to_num(episode), bin_starts)
    sums = columns.by_name(bin_sums)
    if metric.column not in sums:
        return np.asarray(columns.ratios(sums)[metric.column])
    has_value = ~np.isnan(columns.by_name(episode)[metric.column])
    counts = np.add.reduceat(has_value, bin_starts, dtype=int)
    return np.asarray(metric.scale * sums[metric.column] / np.where(counts > 0, counts, np.nan))
