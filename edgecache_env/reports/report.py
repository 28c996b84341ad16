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
from edgecache_env.reports.board import boards_of
from edgecache_env.reports.figures import figures_of, save_figures
from edgecache_env.reports.kinds import KINDS
from edgecache_env.reports.overall import overall
from edgecache_env.reports.pictures import overview, ranking
from edgecache_env.reports.summary import scenario_tables
from edgecache_env.reports.tables import Table, markdown_text
from edgecache_env.support.files import write_atomically

_OVERVIEW = "overview.png"
_KINDS = "The kinds of policy are " + "; ".join(f"{kind} ({meaning})" for kind, meaning in KINDS.items()) + "."


class _Picture(NamedTuple):
    description: str
    png: bytes

    @classmethod
    def of(cls, description: str, figure: Figure) -> "_Picture":
        """In 256 colors, which makes it a third of the size."""
        drawn, saved = io.BytesIO(), io.BytesIO()
        figure.savefig(drawn, format="png", dpi=96)
        Image.open(drawn).convert("RGB").quantize(dither=Image.Dither.NONE).save(saved, "png")
        return cls(description, saved.getvalue())

    def html(self) -> str:
        source = f"data:image/png;base64,{base64.b64encode(self.png).decode()}"
        return f'<figure><img alt="{html.escape(self.description)}" src="{source}"></figure>'


def write_report(manifest: Manifest, rows: Rows, slots: Slots, folder: Path, metric: str | None = None) -> list[Path]:
    """Returns the files written."""
    boards, parts, opening = boards_of(manifest.scenarios, rows, metric), list[Table | _Picture](), None
    summary = None if manifest.sweep else overall(boards, manifest.suite)
    if len(boards) > 1 and not manifest.sweep:
        opening = _Picture.of("All policies on all scenarios", overview(boards, summary.labels if summary else []))
        parts.append(opening)
    if summary:
        profiles = summary.profiles()
        parts += [summary.table, _Picture.of(profiles.title, profiles.draw())]
    figures = figures_of(manifest, boards, slots)
    parts += [_Picture.of(curves.title, curves.draw()) for curves in figures.values()]
    for board in boards:
        parts += scenario_tables(board)
        if board.ranked:
            parts.append(_Picture.of(f"{board.metric.words.capitalize()} on {board.name}", ranking(board)))

    title = "EdgeCache results" + (f": {manifest.suite}" if manifest.suite else "")
    tables = [part for part in parts if isinstance(part, Table)]
    page = Template(Path(__file__).with_name("report.html").read_text("utf-8"))
    top = [
        f"# {markdown_text(title)}\n",
        *([f"![{opening.description}]({_OVERVIEW})\n"] if opening else []),
        f"{_KINDS}\n",
    ]
    texts = {
        "report.md": "\n".join([*top, *(table.markdown() for table in tables)]),
        "report.tex": "\n".join(
            [r"% Needs \usepackage{booktabs,graphicx} and T1 fonts.", *(table.latex() for table in tables)]
        ),
        "report.html": page.substitute(
            title=html.escape(title), kinds=html.escape(_KINDS), body="\n".join(part.html() for part in parts)
        ),
    }
    files = {name: text.encode() for name, text in texts.items()} | ({_OVERVIEW: opening.png} if opening else {})
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in files.items():
        write_atomically(folder / name, data)
    return [*(folder / name for name in files), *save_figures(figures, folder)]
