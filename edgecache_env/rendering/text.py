"""A scene as text."""

import numpy as np

from edgecache_env.rendering.scene import OUTCOMES, Scene
from edgecache_env.support.arrays import FloatArray
from edgecache_env.world.streets import StreetGrid

_WIDTH = 60  # of the map, in characters
_HEIGHT = 20
_MOST_CELLS = 16
_MOST_FILES = 12
_BARS = "▁▂▃▄▅▆▇█"


def as_text(scene: Scene) -> str:
    """The caption, a map with its legend, what each cell holds, and the last slots' delay."""
    lines = [f"{scene.title}: {scene.caption}"]
    lines += _map_lines(scene)
    lines += _cache_lines(scene)
    recent = np.array([delay.with_caches for delay in scene.delays[-_WIDTH:]])
    if recent.any():
        levels = (len(_BARS) - 0.01) * recent / recent.max()
        bars = "".join(_BARS[int(level)] for level in levels)
        lines.append(f"delay {bars} up to {recent.max():.3g} s a slot")
    return "\n".join(lines)


def _map_lines(scene: Scene) -> list[str]:
    scenario = scene.scenario
    cell_positions = scene.before.cell_positions
    across, up = np.meshgrid((np.arange(_WIDTH) + 0.5) / _WIDTH, (np.arange(_HEIGHT) + 0.5) / _HEIGHT)
    cell_x, cell_y = cell_positions.T
    distance = np.hypot(across[..., None] * scenario.area_m - cell_x, up[..., None] * scenario.area_m - cell_y)
    grid = np.where((distance <= scenario.by_cell("reach_m")).any(axis=2), ".", " ")

    def mark(positions: FloatArray, letter: str) -> None:
        places = np.minimum(positions / scenario.area_m * (_WIDTH, _HEIGHT), (_WIDTH - 1, _HEIGHT - 1))
        column, row = places.astype(int).T
        grid[row, column] = letter

    if scenario.mobility == "streets":
        streets_m = np.unique(StreetGrid.of(scenario).junctions)
        along, street = np.meshgrid(np.linspace(streets_m[0], streets_m[-1], 2 * _WIDTH), streets_m)
        mark(np.column_stack([along.ravel(), street.ravel()]), "-")
        mark(np.column_stack([street.ravel(), along.ravel()]), ":")
    legend = ["A cell", ". in reach"]
    for outcome in OUTCOMES:
        ended_so = np.isin(scene.sources(), outcome.sources)
        legend.append(f"{outcome.letter} {outcome.name}: {ended_so.sum()}")
        if scene.served is not None:
            mark(scene.before.user_positions[scene.served.user[ended_so]], outcome.letter)
    mark(cell_positions, "A")

    lines = [f"|{''.join(row)}|" for row in np.flipud(grid)]
    lines.append("   ".join(legend))
    return lines


def _cache_lines(scene: Scene) -> list[str]:
    placement = scene.after.placement
    downloading = (scene.after.wanted & ~placement).sum(axis=1)
    lines = []
    for cell in range(min(len(placement), _MOST_CELLS)):
        held = np.flatnonzero(placement[cell])
        listed = " ".join(str(file) for file in held[:_MOST_FILES])
        line = f"cell {cell:2} holds {listed or 'nothing'}"
        if len(held) > _MOST_FILES:
            line += f" and {len(held) - _MOST_FILES} more"
        if downloading[cell]:
            line += f", downloading {downloading[cell]}"
        lines.append(line)
    if len(placement) > _MOST_CELLS:
        lines.append(f"and {len(placement) - _MOST_CELLS} more cells")
    return lines
