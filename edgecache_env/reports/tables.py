"""Tables as Markdown, LaTeX and HTML, in which every entry stays text."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass

_LATEX = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    # Braces keep a row's first letter from being read as an argument of the line break before it.
    | {"[": "{[}", "]": "{]}", "*": "{*}", "-": "{-}", "±": r"$\pm$", "÷": r"$\div$"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def markdown_text(text: str) -> str:
    flat = html.escape(" ".join(text.splitlines()), quote=False)
    return re.sub(r"([\\`*_\[\]|~$]|:(?=//)|(?<=www)\.)", r"\\\1", flat)


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    def only(self, columns: Sequence[str]) -> "Table":
        """The same with just these columns, less any that are empty."""
        kept = [i for i, name in enumerate(self.header) if name in columns and any(row[i] for row in self.rows)]
        return Table(
            self.title, [self.header[i] for i in kept], [[row[i] for i in kept] for row in self.rows], self.note
        )

    def markdown(self) -> str:
        lines = [
            map(markdown_text, self.header),
            ["---"] * len(self.header),
            *(map(markdown_text, r) for r in self.rows),
        ]
        table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"## {markdown_text(self.title)}\n\n{table}" + (f"\n{markdown_text(self.note)}\n" if self.note else "")

    def latex(self) -> str:
        header, *rows = (
            " & ".join(entry.translate(_LATEX) for entry in row) + r" \\" for row in (self.header, *self.rows)
        )
        return "\n".join(
            [
                r"\begin{table}\centering",
                rf"\caption{{{f'{self.title}. {self.note}'.strip().translate(_LATEX)}}}",
                r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
                rf"\begin{{tabular}}{{{'l' * len(self.header)}}}\toprule",
                header + r" \midrule",
                *rows,
                r"\bottomrule\end{tabular}}",
                "\\end{table}\n",
            ]
        )

    def html(self) -> str:
        header = "".join(f"<th><button>{html.escape(name)}</button></th>" for name in self.header)
        rows = "\n".join(f"<tr>{''.join(f'<td>{html.escape(entry)}</td>' for entry in row)}</tr>" for row in self.rows)
        table = f"<table><thead><tr>{header}</tr></thead><tbody>\n{rows}\n</tbody></table>"
        return f"<section><h2>{html.escape(self.title)}</h2>\n{table}<p>{html.escape(self.note)}</p></section>"
