"""Tables as Markdown, LaTeX and HTML, in which every entry stays text."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass

_LATEX_ESCAPES = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    # Braces keep a row's first letter from being read as an argument of the line break before it.
    | {"[": "{[}", "]": "{]}", "*": "{*}", "-": "{-}", "±": r"$\pm$", "÷": r"$\div$"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)
# A letter that Markdown reads as markup, or the colon of :// or the dot of www., either of which would start a link.
_MARKDOWN_SPECIAL = re.compile(r"([\\`*_\[\]|~$]|:(?=//)|(?<=www)\.)")


def markdown_text(text: str) -> str:
    """Text on one line, escaped so that Markdown shows it as it is."""
    one_line = " ".join(text.splitlines())
    return _MARKDOWN_SPECIAL.sub(r"\\\1", html.escape(one_line, quote=False))


@dataclass(frozen=True)
class Table:
    """A table of text, with a title above it and perhaps a note below. Each row is as long as the header."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    def only(self, columns: Sequence[str]) -> "Table":
        """The same table with just these columns, less any that are empty."""
        kept = [
            index for index, name in enumerate(self.header) if name in columns and any(row[index] for row in self.rows)
        ]
        header = [self.header[index] for index in kept]
        rows = [[row[index] for index in kept] for row in self.rows]
        return Table(self.title, header, rows, self.note)

    def markdown(self) -> str:
        """The table as a section of a Markdown page."""
        rule = ["---"] * len(self.header)
        lines = [f"## {markdown_text(self.title)}", "", _markdown_row(self.header), _markdown_row(rule)]
        lines += [_markdown_row(row) for row in self.rows]
        if self.note:
            lines += ["", markdown_text(self.note)]
        return "\n".join(lines) + "\n"

    def latex(self) -> str:
        """The table as a LaTeX float, which shrinks if it is wider than the line."""
        caption = f"{self.title}. {self.note}".strip().translate(_LATEX_ESCAPES)
        alignment = "l" * len(self.header)
        lines = [
            r"\begin{table}\centering",
            r"\caption{" + caption + "}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            r"\begin{tabular}{" + alignment + r"}\toprule",
            _latex_row(self.header) + r" \midrule",
            *(_latex_row(row) for row in self.rows),
            r"\bottomrule\end{tabular}}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"

    def html(self) -> str:
        """The table as a section of the report's page, where a heading's button sorts by its column."""
        header = "".join(f"<th><button>{html.escape(name)}</button></th>" for name in self.header)
        rows = "\n".join(_html_row(row) for row in self.rows)
        table = f"<table><thead><tr>{header}</tr></thead><tbody>\n{rows}\n</tbody></table>"
        return f"<section><h2>{html.escape(self.title)}</h2>\n{table}<p>{html.escape(self.note)}</p></section>"


def _markdown_row(row: Sequence[str]) -> str:
    return "| " + " | ".join(markdown_text(text) for text in row) + " |"


def _latex_row(row: Sequence[str]) -> str:
    return " & ".join(text.translate(_LATEX_ESCAPES) for text in row) + r" \\"


def _html_row(row: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<td>{html.escape(text)}</td>" for text in row) + "</tr>"
