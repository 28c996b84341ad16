"""A scene as a picture: the map, what each cell holds, and delay over time."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from edgecache_env.rendering.scene import OUTCOMES, Scene
from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation.records import Source
from edgecache_env.support.arrays import Array
from edgecache_env.support.text import plain
from edgecache_env.world.streets import StreetGrid

_WIDTH_INCHES = 5.6
_HEIGHT_INCHES = 8.8
_DPI = 80  # That makes 448 × 704 pixels, which video codecs take as it is.
_MOST_LABELS = 20  # of cells
_MOST_LINES = 500  # from users to their cells
_MOST_BARS = 4  # of downloads, beside each cell
_LEGEND = {"fontsize": 8, "frameon": False, "handletextpad": 0.2, "columnspacing": 0.9, "borderaxespad": 0.1}


class Picture:
    """A figure of three plots: the map, the caches and the delay. Each frame moves the same artists."""

    def __init__(self, scenario: Scenario, window: bool) -> None:
        self._scenario = scenario
        self._window = window
        inches = (_WIDTH_INCHES, _HEIGHT_INCHES)
        if window:
            from matplotlib import pyplot

            self._figure = pyplot.figure(figsize=inches, dpi=_DPI)
        else:
            self._figure = Figure(figsize=inches, dpi=_DPI)
            self._canvas = FigureCanvasAgg(self._figure)
        self.has_window = self._figure.canvas.required_interactive_framework is not None
        self._title = self._figure.text(0.5, 0.992, "", ha="center", va="top", fontsize=11)
        self._map = self._figure.add_axes((0.13, 0.4, 0.8, 0.8 * _WIDTH_INCHES / _HEIGHT_INCHES))
        self._caches = self._figure.add_axes((0.13, 0.225, 0.8, 0.125))
        self._delay = self._figure.add_axes((0.13, 0.05, 0.8, 0.11))
        self._set_up_ground()
        self._set_up_map()
        self._set_up_caches()
        self._set_up_delay()
        for axis in (self._caches.xaxis, self._caches.yaxis, self._delay.xaxis):
            axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        for plot in (self._map, self._caches, self._delay):
            plot.tick_params(labelsize=8)
            plot.xaxis.labelpad = 0

    def _set_up_ground(self) -> None:
        """Add the streets, and a disc for each cell's reach."""
        scenario = self._scenario
        plot = self._map
        if scenario.mobility == "streets":
            streets_m = np.unique(StreetGrid.of(scenario).junctions)
            width = float(np.clip(24 / len(streets_m), 1, 8))
            for draw in (plot.hlines, plot.vlines):
                draw(streets_m, streets_m[0], streets_m[-1], color="#cccccc", linewidth=width, zorder=0.5)
        reach_m = scenario.by_cell("reach_m")
        diameter = 2 * np.minimum(reach_m, 2 * scenario.area_m)
        self._reach = EllipseCollection(
            widths=diameter,
            heights=diameter,
            angles=0,
            units="xy",
            offsets=np.zeros((1, 2)),
            offset_transform=plot.transData,
            linewidths=0.5,
        )
        shade = 0.1 / max(3, float(np.sum((diameter / scenario.area_m) ** 2)))
        # Where every cell reaches everywhere, discs would only cover the map.
        self._reach.set(facecolor=(0, 0, 0, shade), edgecolor="#bbbbbb", visible=reach_m.min() < scenario.area_m)
        plot.add_collection(self._reach)

    def _set_up_map(self) -> None:
        """Add the users, the cells, the links between them, and the bars of downloads."""
        scenario = self._scenario
        plot = self._map
        self._bars = LineCollection([], linewidths=3, colors="#009E73", zorder=3)
        plot.add_collection(self._bars)
        self._links = LineCollection([], linewidths=0.5, alpha=0.5)
        plot.add_collection(self._links)

        dot = float(np.clip(48 / np.sqrt(scenario.users), 2.5, 6))
        (self._idle,) = plot.plot([], [], ".", color="#999999", markersize=dot, label="no request")
        self._requests = {}
        for outcome in OUTCOMES:
            (self._requests[outcome],) = plot.plot(
                [],
                [],
                outcome.marker,
                color=outcome.color,
                markersize=dot,
                markeredgewidth=0,
                label=outcome.name,
                clip_on=False,
            )
        few_cells = scenario.cells <= _MOST_LABELS
        (self._cells,) = plot.plot([], [], "k^", markersize=9 if few_cells else 4, label="cell")
        labelled_cells = range(scenario.cells if few_cells else 0)
        self._numbers = [plot.text(0, 0, f"  {cell}", fontsize=9) for cell in labelled_cells]
        plot.set(xlim=(0, scenario.area_m), ylim=(0, scenario.area_m), ylabel="metres")
        plot.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, **_LEGEND)

    def _set_up_caches(self) -> None:
        """Add a mark for each copy, with a row for each cell."""
        scenario = self._scenario
        plot = self._caches
        height = np.clip(65 / scenario.cells, 1, 30)
        width = float(np.clip(300 / scenario.files, 0.5, 8))
        marks = {"marker": "|", "linestyle": "", "markersize": height, "markeredgewidth": width}
        (self._kept,) = plot.plot([], [], color="#222222", label="held", **marks)
        (self._new,) = plot.plot([], [], color="#E69F00", label="new", **marks)
        label = "downloading" if scenario.is_queued else None
        (self._downloading,) = plot.plot([], [], color="#009E73", label=label, **marks)
        plot.set(xlim=(-0.5, scenario.files - 0.5), ylim=(scenario.cells - 0.5, -0.5), xlabel="file", ylabel="cell")
        plot.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, markerscale=8 / height, **_LEGEND)

    def _set_up_delay(self) -> None:
        plot = self._delay
        (self._without_caches,) = plot.plot([], [], color="#777777", linestyle=":", label="without caches")
        (self._with_caches,) = plot.plot([], [], color="#0072B2", label="with, and fetching")
        plot.set(xlim=(0, self._scenario.slots), xlabel="slot", ylabel="delay (s)")
        plot.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, **_LEGEND)
        plot.ticklabel_format(axis="y", scilimits=(-2, 4))

    def draw(self, scene: Scene) -> None:
        """Move every artist to show the scene."""
        self._title.set_text(plain(f"{scene.title[:45]}\n{scene.caption}"))
        self._draw_cells(scene)
        self._draw_requests(scene)
        self._draw_caches(scene)
        self._draw_downloads(scene)
        self._draw_delay(scene)

    def _draw_cells(self, scene: Scene) -> None:
        cell_positions = scene.before.cell_positions
        self._cells.set_data(cell_positions.T)
        self._reach.set_offsets(cell_positions)
        for number, position in zip(self._numbers, cell_positions, strict=False):
            number.set_position(position)

    def _draw_requests(self, scene: Scene) -> None:
        """Mark each user by how their request ended, with a line to the cell that served it."""
        user_positions = scene.before.user_positions
        sources = scene.sources()
        no_requests = np.zeros(0, int)
        user = no_requests if scene.served is None else scene.served.user
        cell = no_requests if scene.served is None else scene.served.cell
        is_idle = scene.before.observation.get("user_present", np.ones(len(user_positions))) > 0
        is_idle[user] = False
        self._idle.set_data(user_positions[is_idle].T)

        segments = []
        colors = []
        for outcome, marks in self._requests.items():
            ended_so = np.isin(sources, outcome.sources)
            marks.set_data(user_positions[user[ended_so]].T)
            if len(sources) <= _MOST_LINES:
                linked = ended_so & (sources != Source.MACRO)
                ends = [user_positions[user[linked]], scene.before.cell_positions[cell[linked]]]
                segments += list(np.stack(ends, axis=1))
                colors += [outcome.color] * linked.sum()
        self._links.set_segments(segments)
        self._links.set_color(colors)

    def _draw_caches(self, scene: Scene) -> None:
        is_held = scene.after.placement
        was_held = scene.before.placement
        for marks, copies in (
            (self._kept, is_held & was_held),
            (self._new, is_held & ~was_held),
            (self._downloading, scene.after.wanted & ~is_held),
        ):
            cells, files = np.nonzero(copies)
            marks.set_data(files, cells)

    def _draw_downloads(self, scene: Scene) -> None:
        """Beside each cell, draw a bar for each of its next downloads, as long as the share that has arrived."""
        is_downloading = scene.after.wanted & ~scene.after.placement
        side = self._scenario.area_m
        bars = []
        for cell in np.flatnonzero(is_downloading.any(axis=1)):
            left, bottom = scene.after.cell_positions[cell] + 0.03 * side
            shares = np.flip(np.sort(scene.after.in_hand[cell, is_downloading[cell]]))
            for row, share in enumerate(shares[:_MOST_BARS], start=1):
                height = bottom + 0.02 * side * row
                right = left + side * (0.008 + 0.07 * share)
                bars.append([(left, height), (right, height)])
        self._bars.set_segments(bars)

    def _draw_delay(self, scene: Scene) -> None:
        slots = np.arange(len(scene.delays)) + 1
        without_caches = [delay.without_caches for delay in scene.delays]
        self._without_caches.set_data(slots, without_caches)
        self._with_caches.set_data(slots, [delay.with_caches for delay in scene.delays])
        # Scaled to the delay without caches, which is the same for every policy on an episode.
        top = 1.25 * max(without_caches, default=0)
        self._delay.set_ylim(0, top if top > 0 else 1)

    def pixels(self) -> Array:
        """The picture as RGB, [height, width, 3]."""
        self._canvas.draw()  # type: ignore[no-untyped-call]
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]

    def show(self, seconds: float) -> None:
        """Show the picture in its window for a while, if there is one."""
        if self.has_window:
            self._figure.show()
            self._figure.canvas.draw_idle()
            self._figure.canvas.start_event_loop(seconds)

    def close(self) -> None:
        if self._window:
            from matplotlib import pyplot

            pyplot.close(self._figure)
