"""Why policies lose: their misses by cause and their wasted fetches, as tables and as a picture."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from edgecache_env.errors import EdgeCacheError
from edgecache_env.simulation.causes import CAUSES, COUNTS
from edgecache_env.support.arrays import Array, FloatArray
from edgecache_env.support.tables import Table
from edgecache_env.support.text import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

ALL_CELLS = "all"
NO_CELL = "none"  # for the users out of all reach
PICTURE_SUFFIXES = (".png", ".pdf", ".svg")

_HEADINGS = (
    "misses",
    *(cause.replace("_", " ") for cause in CAUSES),
    "fetches",
    "unused",
    "cancelled",
    "idle backhaul",
)
_NOTE = (
    "Misses and their causes are shares of the requests. Fetches are per episode, and unused and cancelled ones are "
    "shares of those. Idle backhaul is a share of its time, which only queued fetching limits."
)
_CAUSE_COLORS = ("#777777", "#0072B2", "#D55E00", "#E69F00")
_FETCH_COLORS = ("#009E73", "#CC79A7", "#882255")


@dataclass(frozen=True, repr=False)
class Explanation:
    """Where some policies lost on the same episodes. Printing it gives the overall table.

    Attributes:
        counts: each policy's sums over the episodes, by its name: a record for each cell, and a last one for no cell.
        episodes: their number.
    """

    counts: Mapping[str, Array]
    episodes: int

    def table(self) -> "DataFrame":
        """A pandas DataFrame of the sums, with a row for each policy and cell. The cell `all` has their total."""
        import pandas as pd  # Slow to import.

        rows = [
            {"policy": policy, "cell": cell}
            | {name: int(sums[name]) for name in COUNTS}
            | {"idle_backhaul": _idle(sums)}
            for policy, counts in self.counts.items()
            for cell, sums in ({ALL_CELLS: _total(counts)} | _by_cell(counts)).items()
        ]
        return pd.DataFrame(rows)

    def overall(self) -> Table:
        """A table of text, with a row for each policy."""
        rows = [[policy, *self._entries(_total(counts))] for policy, counts in self.counts.items()]
        return Table(f"Why requests miss, over {self.episodes} episodes", ["policy", *_HEADINGS], rows, _NOTE)

    def by_cell(self) -> Table:
        """A table of text, in which each cell has a row for each policy. A request counts for its user's home."""
        of_policies = {policy: _by_cell(counts) for policy, counts in self.counts.items()}
        cells = dict.fromkeys(cell for by_cell in of_policies.values() for cell in by_cell)
        rows = [
            [str(cell), policy, *self._entries(by_cell[cell])]
            for cell in cells
            for policy, by_cell in of_policies.items()
            if cell in by_cell
        ]
        return Table("By cell", ["cell", "policy", *_HEADINGS], rows)

    def figure(self) -> "Figure":
        """A Matplotlib figure. Its first row compares the policies, and each further row has one policy's cells."""
        from matplotlib.figure import Figure  # Slow to import.

        totals = np.array([_total(counts) for counts in self.counts.values()])
        has_queue = totals["backhaul_seconds"].any()
        figure = Figure(figsize=(12, 1 + 2 * (1 + len(totals))), layout="constrained")
        plots = figure.subplots(1 + len(totals), 3 if has_queue else 2, squeeze=False)
        self._draw_row(plots[0], totals, title="All cells")
        for plot in plots[0]:
            plot.set_xticks(range(len(totals)), [plain(name) for name in self.counts], fontsize=8, rotation=15)
        for row, (policy, counts) in zip(plots[1:], self.counts.items(), strict=True):
            self._draw_row(row, counts[:-1], title=f"{policy}, by cell")
            for plot, first in zip(row, plots[1], strict=True):
                plot.locator_params(axis="x", integer=True, min_n_ticks=1)
                if plot is not first:
                    plot.sharey(first)
                    plot.autoscale(axis="y")
        bars = [bar for plot in plots[0, :2] for bar in plot.containers]
        figure.legend(handles=bars, loc="outside upper center", ncols=len(bars), frameon=False)
        return figure

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the figure to a .png, .pdf or .svg file."""
        check_picture_name(Path(path))
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        self.figure().savefig(path, dpi=130)

    def __repr__(self) -> str:
        table = self.overall()
        rows = [table.header, *table.rows]
        widths = [max(len(entry) for entry in column) for column in zip(*rows, strict=True)]
        lines = ["  ".join(entry.ljust(width) for entry, width in zip(row, widths, strict=True)) for row in rows]
        return "\n".join(line.rstrip() for line in [table.title, *lines])

    def _entries(self, sums: Any) -> list[str]:
        """One row's texts under `_HEADINGS`."""
        misses = [_percent(_share(sums[name], sums["requests"])) for name in ("misses", *CAUSES)]
        wasted = [_percent(_share(sums[name], sums["fetches"])) for name in ("unused_fetches", "cancelled_fetches")]
        return [*misses, f"{sums['fetches'] / self.episodes:,.1f}", *wasted, _percent(_idle(sums))]

    def _draw_row(self, plots: Array, counts: Array, title: str) -> None:
        """Draw a bar for each record: its misses, its fetches and, if there is a third plot, its idle backhaul."""
        requests = np.maximum(counts["requests"], 1)
        causes = {cause.replace("_", " "): 100 * counts[cause] / requests for cause in CAUSES}
        _stack(plots[0], causes, colors=_CAUSE_COLORS, label="misses (% of requests)")
        plots[0].set_title(plain(title), loc="left", fontsize=10)

        unused = counts["unused_fetches"] / self.episodes
        cancelled = counts["cancelled_fetches"] / self.episodes
        others = counts["fetches"] / self.episodes - unused - cancelled
        fetches = {"other fetches": others, "unused": unused, "cancelled": cancelled}
        _stack(plots[1], fetches, colors=_FETCH_COLORS, label="fetches an episode")
        if len(plots) > 2:
            idle = np.array([100 * _idle(sums) for sums in counts])
            _stack(plots[2], {"idle": idle}, colors=("#56B4E9",), label="idle backhaul (%)")


def check_picture_name(path: Path) -> None:
    """Refuse a file name whose ending is not that of a picture."""
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise EdgeCacheError(f"The picture's name should end in {', '.join(PICTURE_SUFFIXES)}, not {path.name!r}.")


def summed(counts: Array) -> Array:
    """Records of counts, added up along the first axis."""
    result = np.zeros(counts.shape[1:], counts.dtype)
    for name in counts.dtype.names or ():
        result[name] = counts[name].sum(axis=0)
    return result


def _total(counts: Array) -> Any:
    return summed(counts)[()]


def _by_cell(counts: Array) -> dict[int | str, Any]:
    """Each cell's record, and that of no cell if it has requests."""
    records: dict[int | str, Any] = dict(enumerate(counts[:-1]))
    if counts[-1]["requests"]:
        records[NO_CELL] = counts[-1]
    return records


def _idle(sums: Any) -> float:
    return _share(sums["idle_seconds"], sums["backhaul_seconds"])


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def _percent(share: float) -> str:
    return "–" if math.isnan(share) else f"{share:.1%}"


def _stack(plot: "Axes", parts: Mapping[str, FloatArray], colors: tuple[str, ...], label: str) -> None:
    bottom: Any = 0
    for (name, heights), color in zip(parts.items(), colors, strict=True):
        plot.bar(range(len(heights)), heights, bottom=bottom, color=color, label=name)
        bottom = bottom + heights
    plot.use_sticky_edges = False  # Or a part of height 0 would pin the axis to the top of the highest bar.
    plot.set_ylabel(label, fontsize=9)
