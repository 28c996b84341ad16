"""A table as a LaTeX float for a two-column paper. It spans both columns only if it is too wide for one."""

import re
from collections.abc import Collection, Sequence

PREAMBLE = r"% Needs \usepackage{booktabs,tabularx,graphicx} and T1 fonts."

_ESCAPES = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    # Braces keep a row's first letter from being read as an argument of the line break before it.
    | {"[": "{[}", "]": "{]}", "*": "{*}", "-": "{-}", "±": r"$\pm$", "÷": r"$\div$", "–": "--", "†": r"$^\dagger$"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)
_NUMBER = re.compile(r"†?-?\d[\d.]*%?( ± [\d.]+)?")

# Widths are in points, for Computer Modern at 8 points. Times is narrower.
_COLUMN_POINTS = 229  # of a two-column `article`; those of IEEEtran and acmart are wider
_GAP_POINTS = 8
_LETTER_POINTS = 4.3
_POINTS_OF_LETTER = dict.fromkeys(" .,:;ijl", 2.6) | dict.fromkeys("-()ftr", 3.4) | dict.fromkeys("=±%#@&+<>mw_", 7.1)
_CAPITAL_POINTS = 7.8

Rows = Sequence[Sequence[str]]


def fits_one_column(header: Sequence[str], rows: Rows) -> bool:
    """Whether a table is narrow enough for one column of a paper."""
    names = _column_of_names(header)
    width = _GAP_POINTS * (len(header) - 1)
    for index, heading in enumerate(header):
        entries = [row[index] for row in rows]
        if index == names:  # These break at spaces.
            entries = [word for entry in entries for word in entry.split()]
        width += round(max(_points(text) for text in ["", *heading.split(), *entries]))
    return width <= _COLUMN_POINTS


def latex_table(title: str, header: Sequence[str], rows: Rows, note: str, bold: Collection[tuple[int, int]]) -> str:
    """The float, with the title as its caption and the note below. `bold` has places as (row, column)."""
    alignments = ["r" if _holds_numbers(rows, index) else "l" for index in range(len(header))]
    headings = [_heading(name, [row[index] for row in rows], alignments[index]) for index, name in enumerate(header)]
    body = [r"\toprule", _line(headings) + r" \midrule"]
    for number, row in enumerate(rows):
        body.append(_line([_entry(text, is_bold=(number, index) in bold) for index, text in enumerate(row)]))
    body.append(r"\bottomrule")

    if fits_one_column(header, rows):
        environment = "table"
        alignments[_column_of_names(header)] = r">{\raggedright\arraybackslash}X"
        tabular = [r"\begin{tabularx}{\linewidth}{@{}" + "".join(alignments) + "@{}}", *body, r"\end{tabularx}"]
    else:
        environment = "table*"
        shrink_if_wider_than_the_page = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
        opening = r"\begin{tabular}{@{}" + "".join(alignments) + "@{}}"
        tabular = [shrink_if_wider_than_the_page, opening, *body, r"\end{tabular}}"]

    lines = [
        rf"\begin{{{environment}}}\centering",
        rf"\caption{{{title.translate(_ESCAPES)}}}\smallskip",
        rf"\footnotesize\setlength{{\tabcolsep}}{{{_GAP_POINTS // 2}pt}}",
        *tabular,
    ]
    if note:
        lines.append(rf"\par\smallskip\raggedright {note.translate(_ESCAPES)}")
    lines.append(rf"\end{{{environment}}}")
    return "\n".join(lines) + "\n"


def _column_of_names(header: Sequence[str]) -> int:
    """The column that names the rows, which takes the room that is left: the first, or the one after the ranks."""
    return 1 if header[0] == "#" else 0


def _points(text: str) -> float:
    widths = [_CAPITAL_POINTS if letter.isupper() else _POINTS_OF_LETTER.get(letter, _LETTER_POINTS) for letter in text]
    return sum(widths)


def _holds_numbers(rows: Rows, column: int) -> bool:
    return column > 0 and any(_NUMBER.fullmatch(row[column]) for row in rows)


def _heading(heading: str, entries: Sequence[str], alignment: str) -> str:
    """A column's heading, broken into lines that are no wider than the entries or its longest word."""
    room = max(_points(text) for text in ["", *entries, *heading.split()])
    lines: list[str] = []
    for word in heading.split():
        if lines and _points(f"{lines[-1]} {word}") <= room:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    stacked = r"\\".join(line.translate(_ESCAPES) for line in lines)
    if len(lines) < 2:
        return stacked
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{stacked}\end{{tabular}}"


def _entry(text: str, is_bold: bool) -> str:
    escaped = text.translate(_ESCAPES)
    if _NUMBER.fullmatch(text):
        escaped = escaped.replace("{-}", "$-$")
    return rf"\textbf{{{escaped}}}" if is_bold else escaped


def _line(entries: Sequence[str]) -> str:
    return " & ".join(entries) + r" \\"
