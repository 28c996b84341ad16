"""A run's figures for a paper: its metric against a swept setting, and against time."""

import math
from pathlib import Path

import numpy as np

from edgecache_env.benchmark.manifest import Manifest
from edgecache_env.benchmark.metrics import Metric
from edgecache_env.benchmark.slot_store import Slots
from edgecache_env.benchmark.slots import MEASURED, ratios
from edgecache_env.benchmark.statistics import by_window, paired_estimate
from edgecache_env.reports.board import Board, boards_of, failure_note
from edgecache_env.reports.curves import Curves
from edgecache_env.reports.styles import UPPER_BOUND
from edgecache_env.support.arrays import FloatArray, IntArray

_MOST_POINTS = 50
_UNITS = {"mb": "MB", "mbps": "Mbit/s", "m": "m", "db": "dB", "dbm": "dBm", "mhz": "MHz", "khz": "kHz", "seconds": "s"}
_AXES = {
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
    """Those that the run allows, by the name of their files."""
    if len({board.metric for board in boards}) > 1:
        boards = boards_of(manifest.scenarios, boards[0].rows, "delay_saved")
    found = {"sweep": sweep_curves(boards, manifest.sweep)} if manifest.sweep else {}
    found |= {"over-time": time_curves(boards, slots)} if slots else {}
    return {name: curves for name, curves in found.items() if curves.points}


def save_figures(figures: dict[str, Curves], folder: Path) -> list[Path]:
    return [file for name, curves in figures.items() for file in curves.save(folder / name, pdf=True)]


def axis_of(setting: str) -> str:
    """A setting's name in words, with its unit."""
    *words, last = setting.split("_")
    unit = _UNITS.get(last, "slots" if last == "slots" else None)
    return _AXES.get(setting, f"{' '.join(words)} ({unit})" if unit else " ".join([*words, last]))


def sweep_curves(boards: list[Board], setting: str) -> Curves:
    metric = boards[0].metric
    curves = Curves(f"{metric.words.capitalize()} by {setting}", setting, metric.heading, share_y=metric.is_share)
    curves.axes, curves.note = (axis_of(setting), metric.axis), failure_note(boards)
    swept = [board for board in boards if setting in board.stage.changes]
    numeric = all(type(board.stage.changes[setting]) in (int, float) for board in swept)
    for board in sorted(swept, key=lambda board: board.stage.changes[setting] if numeric else 0):
        x = board.stage.changes[setting] if numeric else str(board.stage.changes[setting])
        for label in board.ranked:
            curves.add(board.shown(label), x, paired_estimate(board.measure(label)), board.stage.source)
        if board.bound is not None:
            curves.add(UPPER_BOUND, x, paired_estimate(board.bound), board.stage.source)
    return curves


def time_curves(boards: list[Board], slots: Slots) -> Curves:
    """A point stands for a run of slots, and lies at its middle. An episode with no request there does not count."""
    metric, without = boards[0].metric, dict[str, None]()
    if metric.column == "backhaul_bytes":
        metric = metric._replace(unit="MB a slot", scale=1e-6)
    curves = Curves(f"{metric.words.capitalize()} over time", "slot", metric.heading, share_y=metric.is_share)
    for board in boards:
        length = board.stage.settings.slots
        starts = np.arange(0, length, math.ceil(length / _MOST_POINTS))
        middles = (starts + np.append(starts[1:], length) - 1) / 2
        for label in board.ranked:
            if any(key not in slots for run in board.keys(label) for key in run):
                without[label] = None
                continue
            values = np.array([[_pooled(slots[key], starts, metric) for key in run] for run in board.keys(label)])
            for middle, point in zip(middles.tolist(), np.moveaxis(values, -1, 0), strict=True):
                scores = by_window(point, board.stage.seeds, board.stage.windows)
                if len((known := scores[:, ~np.isnan(scores).any(axis=0)]).T):
                    curves.add(board.shown(label), middle, paired_estimate(known), board.name)
    no_slots = f" Not drawn where no slots were kept: {', '.join(without)}." if without else ""
    curves.axes, curves.note = ("time (slots)", metric.axis), (failure_note(boards) + no_slots).strip()
    return curves


def _pooled(values: FloatArray, starts: IntArray, metric: Metric) -> FloatArray:
    """The metric of each run of slots. Backhaul and p95 are the mean of the slots' own."""
    sums = dict(zip(MEASURED, np.add.reduceat(np.nan_to_num(values), starts).T, strict=True))
    if metric.column not in MEASURED:
        return np.asarray(ratios(sums)[metric.column])
    counts = np.add.reduceat(~np.isnan(values[:, MEASURED.index(metric.column)]), starts, dtype=int)
    return np.asarray(metric.scale * sums[metric.column] / np.where(counts, counts, np.nan))
