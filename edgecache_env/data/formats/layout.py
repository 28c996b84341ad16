"""Works out the layout of delimited text from its first lines: its titles, header, delimiter and columns."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from edgecache_env.data.evidence import WKT_POINT
from edgecache_env.data.formats.lines import BLANK, COMMENT
from edgecache_env.data.found_roles import FoundRoles
from edgecache_env.data.roles import TableKind
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Columns

# The delimiters in the order in which they are tried, with their names. A space stands for any run of spaces and tabs.
_DELIMITERS = {"::": "::", "\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
WHOLE_LINE = ""  # in place of a delimiter, where each line is one field
UNIT_SEPARATOR = "\x1f"  # a control character that can serve as a delimiter, since text does not use it

_REMARK_SIGN = re.compile(r"\s*(#|%|//)\s*")  # It may start a title, or the header itself.
_NUMBER_OR_DATE = r"[-+]?\d[\d.,:/ TZ+-]*"
_MOST_LINES_TO_HEADER = 50
_MOST_LINES_OF_A_HEADER = 40
_ROWS_BELOW_HEADER = 20  # how many rows a header is tested against
_MOST_SPACES_IN_AN_ID = 2  # With more, a line is taken for prose.


@dataclass(frozen=True)
class TextLayout:
    """How a table is laid out in delimited text.

    Attributes:
        format: the name of its format, as the user is told it.
        delimiter: what separates the fields, or `WHOLE_LINE`.
        first_data_line: the index of the line from which on there are only rows, blank lines and comments.
        found: the columns' names and roles.
        title_lines: how many lines of titles and comments there are above the table.
    """

    format: str
    delimiter: str
    first_data_line: int
    found: FoundRoles
    title_lines: int


class _Line(NamedTuple):
    """A line of text, and its number in the file, from 1. A header may go on for some further lines."""

    number: int
    text: str
    further_lines: int = 0


class _Row(NamedTuple):
    """A line's fields, and its number in the file, from 1."""

    number: int
    fields: list[str]


def find_layout(
    head: Sequence[str], kind: TableKind, mapping: Columns, where: object, *, whole_lines: bool
) -> TextLayout:
    """The layout of a table of this kind: by a header with known names if there is one, and else by the rows alone.

    Args:
        head: the file's first lines.
        mapping: the columns that the user named.
        where: what errors call the file.
        whole_lines: whether the user has said that each line is one id.
    """
    lines = [line for line in _with_wrapped_names_joined(head) if not re.match(BLANK, line.text)]
    if all(re.match(COMMENT, line.text) for line in lines):
        raise EdgeCacheError(f"{where} holds no rows.")
    points = [line for line in lines if re.match(WKT_POINT, line.text.strip(' \t"'))]
    whole_lines = whole_lines or len(points) >= len(lines) / 2  # A point has spaces, which are no delimiters.
    search = _LayoutSearch(lines=lines, kind=kind, mapping=mapping, where=where, whole_lines=whole_lines)
    layout = search.by_known_header()
    return search.by_rows_alone() if layout is None else layout


def _with_wrapped_names_joined(head: Sequence[str]) -> list[_Line]:
    """The lines, with a header as one line although its quoted names hold line breaks, as a spreadsheet saves them."""
    lines = []
    start = 0
    while start < len(head):
        further = _lines_to_close_quotes(head[start : start + _MOST_LINES_OF_A_HEADER])
        joined = " ".join(filter(None, head[start : start + further + 1]))
        is_wrapped_header = further and start < _MOST_LINES_TO_HEADER and not _has_number(re.split(r'[,;|\t"]', joined))
        line = _Line(start + 1, joined, further) if is_wrapped_header else _Line(start + 1, head[start])
        lines.append(line)
        start += 1 + line.further_lines
    return lines


def _lines_to_close_quotes(lines: Sequence[str]) -> int:
    """How many lines after the first it takes to close a quoted field that it opens. 0 if it opens none, or none do."""
    if not re.search(r'(^|[,;|\t ])"[^"]*$', lines[0].replace('""', "")):
        return 0
    marks = 0
    for further, line in enumerate(lines):
        marks += line.count('"')
        if marks % 2 == 0:
            return further
    return 0


@dataclass(frozen=True)
class _LayoutSearch:
    """The two ways to find a layout. `lines` are the first that are not blank; the rest is as in `find_layout`."""

    lines: list[_Line]
    kind: TableKind
    mapping: Columns
    where: object
    whole_lines: bool

    @property
    def delimiters(self) -> list[str]:
        """The delimiters that the text may have."""
        return [] if self.whole_lines else list(_DELIMITERS)

    def by_known_header(self) -> TextLayout | None:
        """Try each early line with each delimiter, until one gives a header of known names that fits the rows below."""
        for place, line in enumerate(self.lines[:_MOST_LINES_TO_HEADER]):
            above = self.lines[:place]
            below = [other.text for other in self.lines[place + 1 :] if not re.match(COMMENT, other.text)]
            for delimiter in [*self.delimiters, WHOLE_LINE]:
                layout = self._try_as_header(line, delimiter, above=above, below=below)
                if layout is not None:
                    return layout
        return None

    def _try_as_header(self, line: _Line, delimiter: str, *, above: list[_Line], below: list[str]) -> TextLayout | None:
        """The layout in which this line, split by this delimiter, is the header. None if it is not the header."""
        header = _split_header(line.text, delimiter)
        is_one_column = delimiter == WHOLE_LINE
        if not is_one_column and len(header) < 2:  # The line does not have this delimiter.
            return None
        if is_one_column and len(header) > 1:
            return None
        if not self._reads_as_header(header):
            return None

        rows = [_split(text, delimiter) for text in below[:_ROWS_BELOW_HEADER]]
        if not rows:
            raise EdgeCacheError(f"{self.where} holds a header and no rows.")
        if not is_one_column and self._reads_as_header(rows[0]):
            return None  # This is a title, or a comment, above the real header.

        fitted_header = _fit_header_to_rows(header, rows)
        if fitted_header is not None:
            header_of_rows = fitted_header
        elif _REMARK_SIGN.match(line.text) or delimiter == " " or len(rows[0]) == 1:
            return None  # This is prose that happens to have a column's name in it.
        else:
            header_of_rows = header  # The rows that do not fit will be bad rows.

        if is_one_column and self._is_split_by_punctuation(below):
            return None  # This is the title of a table with several columns.
        self._check_no_row_above(above, header_line=line, width=len(header), delimiter=delimiter)
        if is_one_column and any(_looks_like_an_id(other.text) for other in above):
            return None  # Among other ids, `video` is one too.

        all_rows = [_split(text, delimiter) for text in below]
        fitting_rows = [row for row in all_rows if len(row) == len(header_of_rows)]
        return TextLayout(
            format=_format_name(delimiter),
            delimiter=delimiter,
            first_data_line=line.number + line.further_lines,  # A line's number is the index of the next.
            found=self.kind.find_roles(header_of_rows, self.mapping, self.where, fitting_rows),
            title_lines=len(above),
        )

    def _reads_as_header(self, fields: list[str]) -> bool:
        return self.kind.is_header(fields, self.mapping) and not _has_number(fields)

    def _is_split_by_punctuation(self, lines: list[str]) -> bool:
        """Whether most of the lines have a delimiter other than a space, which could be part of an id."""
        punctuation = [delimiter for delimiter in self.delimiters if delimiter != " "]
        return _usual_delimiter(lines, punctuation) != WHOLE_LINE

    def _check_no_row_above(self, above: list[_Line], *, header_line: _Line, width: int, delimiter: str) -> None:
        """Raise if a line above the header looks like data, since it would be dropped as a title."""
        for line in above:
            fields = _split(line.text, delimiter)
            is_full_row = len(fields) == width and all(fields) and _has_number(fields)
            if is_full_row and not _REMARK_SIGN.match(line.text):
                raise EdgeCacheError(
                    f"{self.where}, line {line.number}: a row above the header on line {header_line.number}."
                )

    def by_rows_alone(self) -> TextLayout:
        """The layout of a table that has no header, or one whose names are not known."""
        lines = [line for line in self.lines if not re.match(COMMENT, line.text)]
        delimiter = _usual_delimiter([line.text for line in lines], self.delimiters)
        rows = [_Row(line.number, _split(line.text, delimiter)) for line in lines]
        if delimiter != WHOLE_LINE:
            rows = _without_titles(rows, delimiter)
        width = _commonest_width([row.fields for row in rows])
        header, rows = _take_unknown_header(rows, delimiter, width)

        if delimiter == WHOLE_LINE and not self.whole_lines and _is_prose(rows):
            lines_repeat = len({row.fields[0] for row in rows}) < len(rows)
            way_on = " If each line is one id, give trace_format=ids." if lines_repeat else ""
            raise EdgeCacheError(f"{self.where} is neither a table nor a list of ids.{way_on}")
        first_number = rows[0].number
        fitting_rows = [row.fields for row in rows if len(row.fields) == width]
        if not fitting_rows or len(header) != width:
            raise EdgeCacheError(
                f"{self.where}, line {first_number}: its rows do not have the same fields as the line above."
            )

        title_lines = sum(line.number < first_number for line in self.lines)
        if any(header):
            title_lines -= 1
        format_name, found = self._format_and_roles(header, fitting_rows, delimiter)
        return TextLayout(
            format=format_name,
            delimiter=delimiter,
            first_data_line=first_number - 1,
            found=found,
            title_lines=title_lines,
        )

    def _format_and_roles(self, header: list[str], rows: list[list[str]], delimiter: str) -> tuple[str, FoundRoles]:
        """The name and the roles of a well-known format that has such rows, or else those that `find_roles` gives."""
        has_own_names = any(header) and not _are_placeholder_names(header)
        if not has_own_names and not self.mapping.given():
            known = self.kind.recognize_headerless(delimiter, _without_empty_last_columns(rows))
            if known is not None:
                found = FoundRoles(
                    setting=self.kind.setting,
                    where=self.where,
                    header=header,
                    rows=rows,
                    roles=known.roles,
                    guessed=tuple(known.roles) if known.is_guess else (),
                    doubts=(known.doubt,),
                )
                return known.name, found
        return _format_name(delimiter), self.kind.find_roles(header, self.mapping, self.where, rows)


def _split(line: str, delimiter: str) -> list[str]:
    """A line's fields, without their quotation marks and the spaces around them."""
    if delimiter == "::":
        return [field.strip() for field in line.split("::")]
    if delimiter == " ":
        line = line.strip().replace("\t", " ")
    if delimiter == WHOLE_LINE:
        delimiter = UNIT_SEPARATOR
    fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [""])
    return [field.strip() for field in fields]


def _split_header(line: str, delimiter: str) -> list[str]:
    """The names in a line that may be the header. "# time,item" loses its sign, but in "#,item" that is a name."""
    fields = _split(line, delimiter)
    sign = _REMARK_SIGN.match(line)
    if sign and (len(fields[0]) > 1 or delimiter == " "):
        return _split(line[sign.end() :], delimiter)
    return fields


def _fit_header_to_rows(header: list[str], rows: list[list[str]]) -> list[str] | None:
    """The header at the rows' width, allowing for a delimiter at a line's end and for R's row numbers; else None."""
    width = _commonest_width(rows)
    if width <= len(header) and not any(header[width:]):
        return header[:width]
    if width != len(header) + 1:
        return None
    if not any(row[-1] for row in rows):
        return [*header, ""]
    if [row[0] for row in rows] == [str(index + 1) for index in range(len(rows))]:
        return ["", *header]
    return None


def _commonest_width(rows: list[list[str]]) -> int:
    """The number of fields that most rows have."""
    rows_of_width = Counter(len(row) for row in rows)
    return max(rows_of_width, key=lambda width: rows_of_width[width])


def _usual_delimiter(lines: list[str], delimiters: list[str]) -> str:
    """The first of the delimiters that cuts most lines into the same number of fields; else `WHOLE_LINE`."""
    enough_lines = 1 if len(lines) == 2 else len(lines) // 2 + 1  # Of two lines, one may be a title.
    for delimiter in delimiters:
        lines_of_width = Counter(len(_split(line, delimiter)) for line in lines)
        if any(width > 1 and count >= enough_lines for width, count in lines_of_width.items()):
            return delimiter
    return WHOLE_LINE


def _without_titles(rows: list[_Row], delimiter: str) -> list[_Row]:
    """The rows from the first on that is no title. The last row shows what a row of data looks like."""
    while len(rows) > 1 and _is_title(rows[0].fields, typical=rows[-1].fields, delimiter=delimiter):
        rows = rows[1:]
    return rows


def _is_title(fields: list[str], *, typical: list[str], delimiter: str) -> bool:
    """Whether a line above the rows is a remark or a few words, and not a row like the `typical` one."""
    has_other_width = len(fields) != len(typical)
    if _REMARK_SIGN.match(fields[0]) and has_other_width:
        return True
    starts_with_a_word = any(character.isalpha() for character in fields[0])
    if delimiter == " ":  # Spaces cut a title into fields too.
        return starts_with_a_word and has_other_width and _has_number(typical[:1])
    return starts_with_a_word and not any(fields[1:])


def _take_unknown_header(rows: list[_Row], delimiter: str, width: int) -> tuple[list[str], list[_Row]]:
    """The header and the rows below it, if the first row is names that are not known. Else no names, and all rows."""
    no_names = [""] * width
    if len(rows) < 2:
        return no_names, rows
    first_fields = rows[0].fields
    words_above_numbers = not _has_number(first_fields) and _has_number(rows[1].fields)
    if words_above_numbers and first_fields == ["x"]:  # R's name for a lone column
        return no_names, rows[1:]
    if delimiter != WHOLE_LINE and (words_above_numbers or _are_placeholder_names(first_fields)):
        return first_fields, rows[1:]
    return no_names, rows


def _are_placeholder_names(fields: list[str]) -> bool:
    """Whether these are names that say nothing, such as V1, V2 or Person A, Person B."""
    for stem in ("V", "Column", "Column "):
        if fields == [f"{stem}{index + 1}" for index in range(len(fields))]:
            return True
    stem = fields[0].removesuffix(" A") if fields else ""
    return fields == [f"{stem} A", f"{stem} B"]


def _without_empty_last_columns(rows: list[list[str]]) -> list[list[str]]:
    """The rows without the empty fields that delimiters at the ends of all lines make."""
    while len(rows[0]) > 1 and not any(row[-1] for row in rows):
        rows = [row[:-1] for row in rows]
    return rows


def _is_prose(rows: list[_Row]) -> bool:
    """Whether at least half of these rows of one field have too many words to be ids."""
    sentences = sum(row.fields[0].count(" ") > _MOST_SPACES_IN_AN_ID for row in rows)
    return sentences >= len(rows) / 2


def _looks_like_an_id(line: str) -> bool:
    """Whether a line is a single word, and no remark."""
    return not _REMARK_SIGN.match(line) and " " not in line.strip()


def _has_number(fields: Sequence[str]) -> bool:
    """Whether any field is a number or a date, which no column's name is."""
    return any(re.fullmatch(_NUMBER_OR_DATE, field) for field in fields)


def _format_name(delimiter: str) -> str:
    return "one id a line" if delimiter == WHOLE_LINE else f"text split by {_DELIMITERS[delimiter]}"
