"""A report as one self-contained HTML page, with its contents at the top."""

import base64
import html
import io
from collections.abc import Sequence
from pathlib import Path
from string import Template
from typing import NamedTuple

from matplotlib.figure import Figure
from PIL import Image

from edgecache_env.support.tables import Table


class Picture(NamedTuple):
    """A figure as a PNG.

    Attributes:
        description: the words that stand for it where it cannot be seen.
        is_folded: whether the reader must open it.
    """

    description: str
    png: bytes
    is_folded: bool = False

    @classmethod
    def of(cls, description: str, figure: Figure, is_folded: bool = False) -> "Picture":
        """Draw a figure in 256 colors, which makes it a third of the size."""
        full_color = io.BytesIO()
        figure.savefig(full_color, format="png", dpi=96)
        reduced = io.BytesIO()
        Image.open(full_color).convert("RGB").quantize(dither=Image.Dither.NONE).save(reduced, "png")
        return cls(description, reduced.getvalue(), is_folded)

    def html(self, anchor: str) -> str:
        source = f"data:image/png;base64,{base64.b64encode(self.png).decode()}"
        words = html.escape(self.description)
        figure = f'<figure id="{anchor}" class="scrolls"><img alt="{words}" src="{source}"></figure>'
        return f"<details><summary>Picture: {words}</summary>{figure}</details>" if self.is_folded else figure


class Chapter(NamedTuple):
    """One line of the contents, and the tables and pictures that it leads to."""

    title: str
    parts: Sequence[Table | Picture]


def html_page(title: str, chapters: Sequence[Chapter], closing_note: str) -> str:
    """The whole page."""
    links = []
    blocks = []
    for number, chapter in enumerate(chapters, start=1):
        links.append(f'<li><a href="#part-{number}-1">{html.escape(chapter.title)}</a></li>')
        blocks += [part.html(anchor=f"part-{number}-{place}") for place, part in enumerate(chapter.parts, start=1)]
        blocks.append('<p><a href="#contents">Back to the contents</a></p>')
    template = Template(Path(__file__).with_name("report.html").read_text("utf-8"))
    return template.substitute(
        title=html.escape(title),
        contents="\n".join(links),
        body="\n".join(blocks),
        kinds=html.escape(closing_note),
    )
