"""One rank over several scenarios."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from edgecache_env.benchmark.aggregate import aggregate
from edgecache_env.benchmark.suites import SUITES
from edgecache_env.reports.board import Board
from edgecache_env.reports.curves import Curves
from edgecache_env.reports.tables import Table

_THRESHOLDS = tuple(np.linspace(0, 1, 41).round(3).tolist())
_MOST_PROFILES = 10


class Overall(NamedTuple):
    """`labels` are those in the table, best first. `profiles` is slow, and only a report calls it."""

    table: Table
    profiles: Callable[[], Curves]
    labels: list[str]


def _counted(boards: list[Board], suite: str | None) -> list[Board]:
    """Those that the overall rank is over."""
    outside = SUITES[suite].outside_overall if suite in SUITES else ()
    return [board for board in boards if board.name not in outside]


def overall(everything: list[Board], suite: str | None) -> Overall | None:
    """Interquartile means and profiles, of the policies that completed every scenario without being oracles."""
    boards = _counted(everything, suite)
    played = dict.fromkeys(e.label for b in everything for e in b.stage.policies if not (e.oracle or e.yardstick))
    labels = [label for label in played if all(label in board.labels(False) for board in boards)]
    if len(boards) < 2 or not labels or len({board.metric for board in boards}) > 1:
        return None
    metric, first = boards[0].metric, boards[0]
    # Seconds and bytes differ a thousandfold between scenarios.
    units = [1 if metric.is_share else max(b.measure(label).mean() for label in labels) or 1 for b in boards]
    scores = {label: [b.measure(label) / unit for b, unit in zip(boards, units, strict=True)] for label in labels}
    means = {label: aggregate(scores[label])[0] for label in labels}
    labels.sort(key=lambda label: -metric.sign * means[label].value)
    what = metric.words + " ÷ that of the scenario's worst policy" * (not metric.is_share)

    rows = []
    for label in labels:
        mean = means[label]
        rows.append([first.shown(label), f"{mean.value:.3f}", f"{mean.low:.3f} to {mean.high:.3f}", first.kind(label)])
    note = f"By {what}. Each scenario weighs the same. Intervals are a stratified bootstrap, and are not paired."
    if outside := [board.name for board in everything if board.name not in {each.name for each in boards}]:
        note += f" Not counted, since another id has the same setting: {', '.join(outside)}."
    if partial := [label for label in played if label not in labels]:
        note += f" Not ranked, since they did not complete every scenario: {', '.join(partial)}."
    table = Table(f"Over {len(boards)} scenarios", ("policy", "interquartile mean", "95% interval", "kind"), rows, note)

    def profiles() -> Curves:
        curves, drawn = Curves("Performance profiles", what, "share of episodes above"), labels[:_MOST_PROFILES]
        if len(drawn) < len(played):
            curves.note = f"Only the first {len(drawn)} of the overall rank, of {len(played)} policies."
        for label in drawn:
            for threshold, share in zip(_THRESHOLDS, aggregate(scores[label], _THRESHOLDS)[1:], strict=True):
                curves.add(first.shown(label), threshold, share)
        return curves

    return Overall(table, profiles, labels)
