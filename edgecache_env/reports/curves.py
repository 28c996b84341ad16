"""Curves with error bands, as papers print them, each saved with its numbers."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edgecache_env.benchmark.statistics import Estimate
from edgecache_env.reports.styles import line_styles
from edgecache_env.support.text import plain, write_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMN_INCHES = 3.5  # of a two-column journal page
_FOR_PRINT: Any = {"font.size": 8, "pdf.fonttype": 42, "lines.linewidth": 1.1}  # 42 embeds TrueType.
_MOST_MARKERS = 12


@dataclass
class Curves:
    """Panels of series over one x axis. `points[panel, series][x]` is a value with its interval.

    Attributes:
        x_label, y_label: the CSV's columns. They also label the axes, unless `axes` does, with units.
        note: what the figure leaves out.
        of_policies: whether every series is a policy, and so must look the same in other figures.
    """

    title: str
    x_label: str
    y_label: str
    points: dict[tuple[str, str], dict[float | str, Estimate]] = field(default_factory=dict)
    axes: tuple[str, str] | None = None
    note: str = ""
    share_y: bool = True
    of_policies: bool = True

    def add(self, series: str, x: float | str, y: Estimate, panel: str = "") -> None:
        self.points.setdefault((panel, series), {})[x] = y

    def save(self, stem: Path, pdf: bool = False) -> list[Path]:
        """Write `stem`.csv and `stem`.png, and perhaps a PDF for a paper. Returns the files."""
        import matplotlib

        files = [stem.with_suffix(suffix) for suffix in (".csv", ".png", ".pdf")[: 2 + pdf]]
        rows = [[*key, x, *y] for key, curve in self.points.items() for x, y in curve.items()]
        write_csv(files[0], ["panel", "series", self.x_label, self.y_label, "low", "high"], rows)
        self.draw().savefig(files[1], dpi=80)
        if pdf:
            with matplotlib.rc_context(_FOR_PRINT):
                self.draw_for_print().savefig(files[2], metadata={"CreationDate": None})
        return files

    def draw(self) -> "Figure":
        """For a screen: the panels side by side, under a title."""
        from matplotlib.figure import Figure

        panels, names = self._keys()
        columns = min(len(panels), 4)
        rows = math.ceil(len(panels) / columns)
        size = 4 * columns + 2.8, max(3.2 * rows + 0.8, 0.24 * len(names) + 1)
        figure = Figure(figsize=size, layout="constrained")
        plots = figure.subplots(rows, columns, sharey=self.share_y, squeeze=False).ravel()
        handles, labels = self._plot(list(plots), columns)
        figure.legend(handles, labels, loc="outside right center", frameon=False, handlelength=3)
        figure.suptitle(plain("\n".join([self.title, *textwrap.wrap(self.note, int(10 * size[0]))])), fontsize=11)
        return figure

    def draw_for_print(self) -> "Figure":
        """One column wide, with the panels stacked. The paper's caption stands for the title."""
        from matplotlib.figure import Figure

        (panels, names), note = self._keys(), textwrap.wrap(self.note, 60)
        columns = 1 + (max(map(len, names)) <= 22)
        lines = len(note) + math.ceil(sum(len(_legend_lines(name)) for name in names) / columns)
        figure = Figure(figsize=(_COLUMN_INCHES, 2.5 * len(panels) + 0.16 * lines + 0.1), layout="constrained")
        plots = figure.subplots(len(panels), sharey=self.share_y, squeeze=False).ravel()
        legend = {"frameon": False, "ncols": columns, "fontsize": 7, "handlelength": 3, "columnspacing": 1}
        handles, labels = self._plot(list(plots), 1)
        figure.legend(handles, labels, loc="outside lower center", **legend)
        if len(panels) == 1:
            plots[0].set_title("")
        if note:
            figure.suptitle(plain("\n".join(note)), fontsize=7)
        return figure

    def _keys(self) -> tuple[list[str], list[str]]:
        panels, names = (list(dict.fromkeys(keys)) for keys in zip(*self.points, strict=True))
        return panels, names

    def _plot(self, plots: Sequence["Axes"], columns: int) -> tuple[list[Any], list[str]]:
        """Returns the legend's lines and names."""
        (panels, names), lines = self._keys(), {}
        styles, (x_axis, y_axis) = line_styles(names, self.of_policies), self.axes or (self.x_label, self.y_label)
        for (panel, series), curve in self.points.items():
            plot, every = plots[panels.index(panel)], math.ceil(len(curve) / _MOST_MARKERS)
            xs = [plain(x) if isinstance(x, str) else x for x in curve]
            values, lows, highs = zip(*curve.values(), strict=True)
            spacing = names.index(series) % every, every
            (lines[series],) = plot.plot(xs, values, markevery=spacing, **styles[series])
            plot.fill_between(xs, lows, highs, color=styles[series]["color"], alpha=0.18, linewidth=0)
        for index, (plot, panel) in enumerate(zip(plots, panels, strict=False)):
            plot.set_title(plain(panel), fontsize="medium")
            plot.set(xlabel=plain(x_axis), ylabel="" if index % columns else plain(y_axis))
            plot.grid(visible=True, alpha=0.3)
            if all(isinstance(x, int) for curve in self.points.values() for x in curve):
                plot.locator_params("x", integer=True)
        for plot in plots[len(panels) :]:
            plot.set_visible(False)
        # The leading space keeps Matplotlib from hiding a name that starts with an underscore.
        return list(lines.values()), [" " + plain("\n".join(_legend_lines(name))) for name in lines]


def _legend_lines(name: str) -> list[str]:
    return textwrap.wrap(name, 48)
