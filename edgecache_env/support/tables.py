"""Tables as Markdown, LaTeX and HTML, in which every entry stays text."""

import html
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from edgecache_env.support.latex import fits_one_column, latex_table

MOST_ROWS_UNFOLDED = 12  # report.html has this number too.
_MOST_LETTERS_UNBROKEN = 32  # of an entry on the page
# A letter that Markdown reads as markup, or the colon of :// or the dot of www., either of which would start a link.
_MARKDOWN_SPECIAL = re.compile(r"([\\`*_\[\]|~$]|:(?=//)|(?<=www)\.)")


def markdown_text(text: str) -> str:
    """Text on one line, escaped so that Markdown shows it as it is."""
    one_line = " ".join(text.splitlines())
    return _MARKDOWN_SPECIAL.sub(r"\\\1", html.escape(one_line, quote=False))


@dataclass(frozen=True)
class Table:
    """A table of text, with a title above it and perhaps a note below. Each row is as long as the header.

    Attributes:
        dispensable: the columns that may be left out where room is short, the least needed first.
        bold: the entries to set in bold, each as its row's number and its column's heading.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    dispensable: Sequence[str] = ()
    bold: frozenset[tuple[int, str]] = frozenset()

    def only(self, columns: Sequence[str]) -> "Table":
        """The same table with just these columns, less any that are empty."""
        kept = [
            index for index, name in enumerate(self.header) if name in columns and any(row[index] for row in self.rows)
        ]
        header = [self.header[index] for index in kept]
        rows = [[row[index] for index in kept] for row in self.rows]
        return replace(self, header=header, rows=rows)

    def narrowed(self, fits: Callable[["Table"], bool]) -> "Table":
        """The same table less as many dispensable columns as it takes to fit, or less all of them."""
        table = self
        for dropped in self.dispensable:
            if fits(table):
                break
            table = table.only([name for name in table.header if name != dropped])
        return table

    def markdown(self) -> str:
        """The table as a section of a Markdown page."""
        header = [markdown_text(name) for name in self.header]
        rule = ["---"] * len(self.header)
        rows = self._marked_up(markdown_text, bold="**{}**")
        lines = [f"## {markdown_text(self.title)}", ""]
        lines += ["| " + " | ".join(row) + " |" for row in [header, rule, *rows]]
        if self.note:
            lines += ["", markdown_text(self.note)]
        return "\n".join(lines) + "\n"

    def latex(self) -> str:
        """The table as a LaTeX float, without the dispensable columns that do not fit one column of a paper."""
        table = self.narrowed(fits=lambda table: fits_one_column(table.header, table.rows))
        bold = {(row, table.header.index(name)) for row, name in self.bold if name in table.header}
        return latex_table(table.title, table.header, table.rows, note=table.note, bold=bold)

    def html(self, anchor: str = "") -> str:
        """The table as a section of the report's page, where a heading's button sorts by its column."""
        header = "".join(f"<th><button>{html.escape(name)}</button></th>" for name in self.header)
        rows = self._marked_up(html.escape, bold="<b>{}</b>")
        body = "\n".join("<tr>" + "".join(_html_entry(entry) for entry in row) + "</tr>" for row in rows)
        parts = [
            f'<h2 id="{html.escape(anchor)}">{html.escape(self.title)}</h2>',
            f'<div class="scrolls"><table><thead><tr>{header}</tr></thead><tbody>\n{body}\n</tbody></table></div>',
        ]
        if len(rows) > MOST_ROWS_UNFOLDED:
            parts.append(f'<details class="fold"><summary>All {len(rows)} rows</summary></details>')
        parts.append(f"<p>{html.escape(self.note)}</p>")
        return "<section>" + "\n".join(parts) + "</section>"

    def _marked_up(self, escape: Callable[[str], str], bold: str) -> list[list[str]]:
        """The rows with each entry escaped, and put into the template `bold` if it is bold."""
        rows = []
        for number, row in enumerate(self.rows):
            entries = []
            for name, text in zip(self.header, row, strict=True):
                is_bold = (number, name) in self.bold
                entries.append(bold.format(escape(text)) if is_bold else escape(text))
            rows.append(entries)
        return rows


def _html_entry(entry: str) -> str:
    may_break = len(entry) > _MOST_LETTERS_UNBROKEN
    return f'<td class="words">{entry}</td>' if may_break else f"<td>{entry}</td>"
