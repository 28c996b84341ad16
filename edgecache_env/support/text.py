"""Users' text in a CSV file or a plot, where it must stay text."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Rows as the text of a CSV file.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which `csv_value` removes.
    """
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row in rows:
        writer.writerow(_escaped(value) for value in row)
    return out.getvalue()


def _escaped(value: object) -> object:
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def csv_value(field: str) -> str:
    """The text that a field of `csv_text` stands for."""
    return field.removeprefix("'")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    path.write_text(csv_text([header, *rows]), "utf-8", newline="")


def plain(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def capitalized(text: str) -> str:
    """Text with a capital first letter. `str.capitalize` would also turn GB into gb."""
    return text[:1].upper() + text[1:]
