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
    from matplotlib.lines import Line2D

_MOST_MARKERS = 12  # on one line
_LEGEND_LINE_LETTERS = 48

# For a screen
_MOST_PANEL_COLUMNS = 4
_NOTE_LETTERS_AN_INCH = 10

# For print
_COLUMN_INCHES = 3.5  # of a two-column journal page
_NOTE_LINE_LETTERS = 60
_HALF_COLUMN_LETTERS = 22  # With no longer name, the legend has two columns.
_PRINT_STYLE: Any = {"font.size": 8, "pdf.fonttype": 42, "lines.linewidth": 1.1}  # 42 embeds TrueType.


@dataclass
class Curves:
    """A figure of curves: one or more panels, each with some named series over the same x axis.

    Attributes:
        x_label, y_label: the CSV's columns. They also label the axes, unless `axes` does.
        points: `points[panel, series][x]` is a value with its interval.
        axes: the labels of the x and the y axis, with units.
        note: what the figure leaves out.
        share_y: whether the panels have one y axis.
        of_policies: whether every series is a policy, and so must look the same in other figures.
        tag_label, tags: what is written beside the points, if anything. `tags[panel, series, x]` is one point's text.
    """

    title: str
    x_label: str
    y_label: str
    points: dict[tuple[str, str], dict[float | str, Estimate]] = field(default_factory=dict)
    axes: tuple[str, str] | None = None
    note: str = ""
    share_y: bool = True
    of_policies: bool = True
    tag_label: str = ""
    tags: dict[tuple[str, str, float | str], str] = field(default_factory=dict)

    def add(self, series: str, x: float | str, y: Estimate, panel: str = "") -> None:
        """Add a point. Panels, series and points are drawn in the order in which they first come."""
        self.points.setdefault((panel, series), {})[x] = y

    def save(self, stem: Path, pdf: bool = False) -> list[Path]:
        """Write `stem`.csv and `stem`.png, and perhaps a PDF for a paper. Returns the files."""
        import matplotlib

        csv_file = stem.with_suffix(".csv")
        header = ["panel", "series", self.x_label, self.y_label, "low", "high"]
        if self.tags:
            header.append(self.tag_label)
        rows = []
        for (panel, series), curve in self.points.items():
            for x, y in curve.items():
                tag = [self.tags[panel, series, x]] if self.tags else []
                rows.append([panel, series, x, y.value, y.low, y.high, *tag])
        write_csv(csv_file, header, rows)

        png_file = stem.with_suffix(".png")
        self.draw().savefig(png_file, dpi=80)
        if not pdf:
            return [csv_file, png_file]

        pdf_file = stem.with_suffix(".pdf")
        with matplotlib.rc_context(_PRINT_STYLE):
            # Without a date, the same numbers give the same bytes.
            self.draw_for_print().savefig(pdf_file, metadata={"CreationDate": None})
        return [csv_file, png_file, pdf_file]

    def draw(self) -> "Figure":
        """The figure for a screen: the panels side by side, under a title, with the legend on the right."""
        from matplotlib.figure import Figure

        panel_count = len(self._panels())
        columns = min(panel_count, _MOST_PANEL_COLUMNS)
        rows = math.ceil(panel_count / columns)
        # In inches: so much for each panel or name, and a margin.
        width = 4 * columns + 2.8
        panels_height = 3.2 * rows + 0.8
        legend_height = 0.24 * len(self._series()) + 1

        figure = Figure(figsize=(width, max(panels_height, legend_height)), layout="constrained")
        plots = figure.subplots(rows, columns, sharey=self.share_y, squeeze=False).ravel()
        lines = self._draw_curves(list(plots))
        self._label_panels(list(plots), columns)
        _add_legend(figure, lines, loc="outside right center")
        note_lines = textwrap.wrap(self.note, int(_NOTE_LETTERS_AN_INCH * width))
        figure.suptitle(plain("\n".join([self.title, *note_lines])), fontsize=11)
        return figure

    def draw_for_print(self) -> "Figure":
        """The figure for a paper: one column wide, with the panels stacked. Its caption there stands for the title."""
        from matplotlib.figure import Figure

        panel_count = len(self._panels())
        names = self._series()
        note_lines = textwrap.wrap(self.note, _NOTE_LINE_LETTERS)
        legend_columns = 2 if max(len(name) for name in names) <= _HALF_COLUMN_LETTERS else 1
        legend_rows = math.ceil(sum(len(_legend_lines(name)) for name in names) / legend_columns)
        # In inches: so much for each panel and each line of text, and a margin.
        height = 2.5 * panel_count + 0.16 * (len(note_lines) + legend_rows) + 0.1

        figure = Figure(figsize=(_COLUMN_INCHES, height), layout="constrained")
        plots = figure.subplots(panel_count, sharey=self.share_y, squeeze=False).ravel()
        lines = self._draw_curves(list(plots))
        self._label_panels(list(plots), columns=1)
        _add_legend(figure, lines, loc="outside lower center", ncols=legend_columns, fontsize=7, columnspacing=1)
        if panel_count == 1:
            plots[0].set_title("")
        if note_lines:
            figure.suptitle(plain("\n".join(note_lines)), fontsize=7)
        return figure

    def _panels(self) -> list[str]:
        return list(dict.fromkeys(panel for panel, _ in self.points))

    def _series(self) -> list[str]:
        return list(dict.fromkeys(series for _, series in self.points))

    def _draw_curves(self, plots: Sequence["Axes"]) -> dict[str, "Line2D"]:
        """Draw each curve and its band in its panel's plot. Returns a line of each series, for the legend."""
        panels = self._panels()
        names = self._series()
        styles = line_styles(names, are_policies=self.of_policies)
        lines = {}
        for (panel, series), curve in self.points.items():
            plot = plots[panels.index(panel)]
            xs = [plain(x) if isinstance(x, str) else x for x in curve]
            values, lows, highs = zip(*curve.values(), strict=True)
            # Each series starts its markers at another point, so that they do not hide each other.
            marker_step = math.ceil(len(curve) / _MOST_MARKERS)
            first_marker = names.index(series) % marker_step
            (line,) = plot.plot(xs, values, markevery=(first_marker, marker_step), **styles[series])
            plot.fill_between(xs, lows, highs, color=styles[series]["color"], alpha=0.18, linewidth=0)
            if len(xs) == 1:  # A band of no width cannot be seen.
                plot.vlines(xs, lows, highs, color=styles[series]["color"], alpha=0.4)
            for x, value in zip(curve, values, strict=True) if self.tags else ():
                tag = plain(self.tags[panel, series, x])
                plot.annotate(tag, (x, value), xytext=(3, 3), textcoords="offset points", fontsize="small")
            lines[series] = line
        return lines

    def _label_panels(self, plots: Sequence["Axes"], columns: int) -> None:
        """Give each panel its title, axes and grid, and hide the plots that are left over."""
        panels = self._panels()
        x_axis, y_axis = self.axes or (self.x_label, self.y_label)
        xs_are_whole = all(isinstance(x, int) for curve in self.points.values() for x in curve)
        for index, (plot, panel) in enumerate(zip(plots, panels, strict=False)):
            is_leftmost = index % columns == 0
            plot.set_title(plain(panel), fontsize="medium")
            plot.set(xlabel=plain(x_axis), ylabel=plain(y_axis) if is_leftmost else "")
            plot.grid(visible=True, alpha=0.3)
            if xs_are_whole:
                plot.locator_params("x", integer=True)
        for plot in plots[len(panels) :]:
            plot.set_visible(False)


def _add_legend(figure: "Figure", lines: dict[str, "Line2D"], **layout: Any) -> None:
    # The leading space keeps Matplotlib from hiding a name that starts with an underscore.
    labels = [" " + plain("\n".join(_legend_lines(name))) for name in lines]
    figure.legend(list(lines.values()), labels, frameon=False, handlelength=3, **layout)


def _legend_lines(name: str) -> list[str]:
    return textwrap.wrap(name, _LEGEND_LINE_LETTERS)
