"""A report as Markdown, LaTeX and one self-contained HTML page."""

import base64
import html
import io
from pathlib import Path
from string import Template
from typing import NamedTuple

from matplotlib.figure import Figure
from PIL import Image

from edgecache_env.benchmark.manifest import Manifest
from edgecache_env.benchmark.results import Rows
from edgecache_env.benchmark.slot_store import Slots
from edgecache_env.reports.board import Board, boards_of
from edgecache_env.reports.figures import figures_of, save_figures
from edgecache_env.reports.kinds import KINDS
from edgecache_env.reports.overall import overall
from edgecache_env.reports.pictures import overview, ranking
from edgecache_env.reports.summary import scenario_tables
from edgecache_env.support.files import write_atomically
from edgecache_env.support.tables import Table, markdown_text

_OVERVIEW_FILE = "overview.png"
_KINDS_NOTE = "The kinds of policy are " + "; ".join(f"{kind} ({meaning})" for kind, meaning in KINDS.items()) + "."
_LATEX_PREAMBLE = r"% Needs \usepackage{booktabs,graphicx} and T1 fonts."


class _Picture(NamedTuple):
    """A figure as a PNG, with the words that stand for it where it cannot be seen."""

    description: str
    png: bytes

    @classmethod
    def of(cls, description: str, figure: Figure) -> "_Picture":
        """Draw a figure in 256 colors, which makes it a third of the size."""
        full_color = io.BytesIO()
        figure.savefig(full_color, format="png", dpi=96)
        reduced = io.BytesIO()
        Image.open(full_color).convert("RGB").quantize(dither=Image.Dither.NONE).save(reduced, "png")
        return cls(description, reduced.getvalue())

    def html(self) -> str:
        source = f"data:image/png;base64,{base64.b64encode(self.png).decode()}"
        return f'<figure><img alt="{html.escape(self.description)}" src="{source}"></figure>'


_Part = Table | _Picture


def write_report(manifest: Manifest, rows: Rows, slots: Slots, folder: Path, metric: str | None = None) -> list[Path]:
    """Write a run's report and figures into `folder`, and return the files.

    The HTML page has every table and picture. Markdown has the tables and the overview, and LaTeX only the tables.
    """
    boards = boards_of(manifest.scenarios, rows, metric)
    overall_rank = None if manifest.sweep else overall(boards, manifest.suite)

    parts: list[_Part] = []
    overview_picture = None
    if len(boards) > 1 and not manifest.sweep:
        order = overall_rank.labels if overall_rank else []
        overview_picture = _Picture.of("All policies on all scenarios", overview(boards, order))
        parts.append(overview_picture)
    if overall_rank:
        profiles = overall_rank.profiles()
        parts.append(overall_rank.table)
        parts.append(_Picture.of(profiles.title, profiles.draw()))
    figures = figures_of(manifest, boards, slots)
    parts += [_Picture.of(curves.title, curves.draw()) for curves in figures.values()]
    for board in boards:
        parts += _scenario_parts(board)

    title = f"EdgeCache results: {manifest.suite}" if manifest.suite else "EdgeCache results"
    tables = [part for part in parts if isinstance(part, Table)]
    files = {
        folder / "report.md": _markdown(title, overview_picture, tables).encode(),
        folder / "report.tex": _latex(tables).encode(),
        folder / "report.html": _html(title, parts).encode(),
    }
    if overview_picture:
        files[folder / _OVERVIEW_FILE] = overview_picture.png
    folder.mkdir(parents=True, exist_ok=True)
    for path, data in files.items():
        write_atomically(path, data)
    return list(files) + save_figures(figures, folder)


def _scenario_parts(board: Board) -> list[_Part]:
    """One scenario's tables, and the picture of its ranking."""
    parts: list[_Part] = list(scenario_tables(board))
    if board.ranked:
        parts.append(_Picture.of(f"{board.metric.words.capitalize()} on {board.name}", ranking(board)))
    return parts


def _markdown(title: str, overview_picture: _Picture | None, tables: list[Table]) -> str:
    blocks = [f"# {markdown_text(title)}\n"]
    if overview_picture:
        blocks.append(f"![{overview_picture.description}]({_OVERVIEW_FILE})\n")
    blocks.append(f"{_KINDS_NOTE}\n")
    blocks += [table.markdown() for table in tables]
    return "\n".join(blocks)


def _latex(tables: list[Table]) -> str:
    return "\n".join([_LATEX_PREAMBLE, *(table.latex() for table in tables)])


def _html(title: str, parts: list[_Part]) -> str:
    page = Template(Path(__file__).with_name("report.html").read_text("utf-8"))
    body = "\n".join(part.html() for part in parts)
    return page.substitute(title=html.escape(title), kinds=html.escape(_KINDS_NOTE), body=body)
