"""Reads a table's columns as ids or as numbers, and refuses the rows whose values are neither."""

import unicodedata
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edgecache_env.data.records import natural_key
from edgecache_env.data.table import ArrowArray, RoleTable, with_plain_type
from edgecache_env.support.arrays import Array, BoolArray, IntArray

LIST = r"^\[[^:]*\]$"  # a list written as text, such as [2, 4, 5]
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_SPACED_THOUSANDS = "[ '’\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}](\\d{3})"  # as in 1 200 or 1'200
_OTHER_MARK = {",": ".", ".": ","}  # Where one is the decimal mark, the other may group thousands.
_TRIAL_ROWS = 100
_IDS_CHECKED_FOR_LISTS = 1000
_LOOKUP_ENTRIES_PER_ROW = 4  # how much longer than the column a table indexed by id may be


def is_text(column: ArrowArray) -> bool:
    return column.type in (pa.string(), pa.large_string(), pa.string_view())


def cast_or_none(column: ArrowArray, arrow_type: Any) -> ArrowArray | None:
    """The column converted to another type, or None if any of its values cannot be."""
    try:
        column[:_TRIAL_ROWS].cast(arrow_type)  # A failing cast does not stop early, and is slow.
        return column.cast(arrow_type)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def plain_column(table: RoleTable, role: str, *, allow_empty: bool = False) -> ArrowArray:
    """A role's column in a plain type, with no spaces around its text. Rows without a value are bad rows."""
    column = with_plain_type(table.columns[role])
    if column.null_count:
        table.refuse_rows(column.is_null(), role, "is missing")
    if not is_text(column):
        return column
    column = pc.utf8_trim_whitespace(column)
    if not allow_empty:
        table.refuse_rows(pc.equal(column, ""), role, "is missing")
    return column


def read_ids(table: RoleTable, role: str) -> tuple[IntArray, ArrowArray]:
    """A column of ids as `codes` [rows] and the distinct `names`, so that row r has the id `names[codes[r]]`.

    Ids are text: 007 is not 7, and NA is an id like any other.
    """
    column = table.columns[role]
    table.refuse_rows(column.is_null(nan_is_null=True), role, "is missing")
    if pa.types.is_nested(column.type):
        raise table.column_error(role, "is not an id")

    integers = _as_small_integers(column)
    if integers is not None:
        return _encode_integers(integers)
    codes, names = _encode_as_text(table, role)
    _refuse_false_ids(table, role, codes, names)
    return codes, names


def _as_small_integers(column: ArrowArray) -> IntArray | None:
    """The ids as integers, if each is written just as its number is, and none is far above the number of rows."""
    if column.type not in (pa.string(), pa.large_string()):
        return None
    parsed = cast_or_none(column, pa.int32())
    if parsed is None:
        return None
    has_leading_zeros = pc.sum(pc.starts_with(column, "0")).as_py() > pc.sum(pc.equal(column, "0")).as_py()
    has_only_digits = pc.all(pc.ascii_is_decimal(column)).as_py()
    if has_leading_zeros or not has_only_digits:
        return None
    integers = np.asarray(parsed)
    return integers if integers.max() < _LOOKUP_ENTRIES_PER_ROW * len(integers) else None


def _encode_integers(integers: IntArray) -> tuple[IntArray, ArrowArray]:
    """Codes and names by a table indexed by the id, which is far quicker than hashing text."""
    is_used = np.zeros(integers.max() + 1, np.bool_)
    is_used[integers] = True
    code_of_id = is_used.cumsum(dtype=np.int32) - 1
    names = pa.array(np.flatnonzero(is_used)).cast(pa.large_string())
    return code_of_id[integers], names


def _encode_as_text(table: RoleTable, role: str) -> tuple[IntArray, ArrowArray]:
    """Codes and names for any ids. Two that differ only in the spaces around them are one."""
    encoded = table.columns[role].dictionary_encode().unify_dictionaries()
    codes = np.concatenate([np.asarray(chunk.indices, np.int32) for chunk in encoded.chunks])
    names = cast_or_none(encoded.chunk(0).dictionary, pa.large_string())
    if names is None:
        raise table.column_error(role, "is not text or a number")

    # Cleaning the distinct ids is cheaper than cleaning every row, but may make two of them one.
    names = pc.utf8_trim_whitespace(names)
    if not pc.all(pc.string_is_ascii(names)).as_py():  # An accent may be saved as one letter or as two.
        names = pa.array([unicodedata.normalize("NFC", name) for name in names.to_pylist()], pa.large_string())
    merged = names.dictionary_encode()
    if len(merged.dictionary) < len(names):
        codes = np.asarray(merged.indices)[codes]
    return codes, merged.dictionary


def _refuse_false_ids(table: RoleTable, role: str, codes: IntArray, names: ArrowArray) -> None:
    """Raise for ids that are empty or span lines, and for a column whose ids are mostly lists."""
    problems = {"^$": "is missing", "\n": "spans lines; is a quotation mark out of place?"}
    for pattern, problem in problems.items():
        is_bad_name = _matches(names, pattern)
        if is_bad_name.any():
            table.refuse_rows(is_bad_name[codes], role, problem)
    is_list = _matches(names[:_IDS_CHECKED_FOR_LISTS], LIST)
    if is_list.sum() > len(is_list) / 2:
        raise table.column_error(role, "is a list, not an id; give each of its entries a row")


def in_natural_order(codes: IntArray, names: ArrowArray) -> tuple[IntArray, list[str]]:
    """The same ids numbered in sorted order, 2 before 10, so that the order of the rows does not matter."""
    texts = names.to_pylist()
    used_codes = np.unique(codes).tolist()
    sorted_codes = sorted(used_codes, key=lambda code: natural_key(texts[code]))
    new_code = np.zeros(len(texts), np.int64)
    new_code[sorted_codes] = np.arange(len(sorted_codes))
    return new_code[codes], [texts[code] for code in sorted_codes]


def read_numbers(table: RoleTable, role: str, *, decimal: str | None, whole: bool = False) -> Array:
    """A column of finite numbers, [rows]: integers if all are written so, else floats.

    Args:
        decimal: the decimal mark, "." or ",". With None, the values must show it.
        whole: whether a number with a fraction makes a bad row.
    """
    column = plain_column(table, role)
    if is_text(column):
        integers = cast_or_none(column, pa.int64())
        if integers is not None:
            return np.asarray(integers)
        column = _with_decimal_points(table, role, column, decimal=decimal, whole=whole)

    parsed = cast_or_none(column, pa.int64()) if pa.types.is_integer(column.type) else None
    if parsed is None:
        parsed = cast_or_none(column, pa.float64())
    if parsed is None:
        if is_text(column):
            table.refuse_rows(~_matches(column, _NUMBER), role, "is not a number")
        raise table.column_error(role, "is not a number")

    values = np.asarray(parsed)
    table.refuse_rows(~np.isfinite(values), role, "is not a number")
    if whole:
        table.refuse_rows(values != np.floor(values), role, "is not a whole number")
    return values


def _with_decimal_points(
    table: RoleTable, role: str, column: ArrowArray, *, decimal: str | None, whole: bool
) -> ArrowArray:
    """Rewrite numbers such as 1.234,5 or 1 234.5 as 1234.5, which Arrow can parse."""
    point_is_decimal = not whole and decimal != ","  # Among whole numbers, 1.200 may mean 1200.
    if point_is_decimal and cast_or_none(column, pa.float64()) is not None:
        return column
    column = pc.replace_substring(column, "\N{MINUS SIGN}", "-")
    column = pc.replace_substring_regex(column, _SPACED_THOUSANDS, r"\1")

    # For each mark: the rows that contain it, and the rows in which it stands just where it would between thousands.
    contains = {mark: _matches(column, rf"\{mark}") for mark in _OTHER_MARK}
    may_group = {mark: _matches(column, _grouped_by(mark)) for mark in _OTHER_MARK}
    if decimal is None:
        decimal_marks = _evident_decimal_marks(column, contains=contains, may_group=may_group, whole=whole)
        if not decimal_marks:
            doubtful = (may_group[","] | may_group["."]) if whole else may_group[","]
            question = "may be in thousands; say which mark is decimal with decimal=. or decimal=,"
            table.ask_about_rows(doubtful, role, question)
        decimal = "," if decimal_marks == {","} else "."

    thousands = _OTHER_MARK[decimal]
    misplaced = contains[thousands] & ~may_group[thousands]
    table.refuse_rows(misplaced, role, f"is not a number with the decimal mark {decimal!r}")
    column = pc.replace_substring(column, thousands, "")
    return pc.replace_substring(column, decimal, ".")


def _grouped_by(mark: str) -> str:
    """The pattern of a number whose thousands this mark separates, such as 1,234 or 1,234,567.8 for a comma."""
    return rf"^[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{_OTHER_MARK[mark]}\d*)?$"


def _evident_decimal_marks(
    column: ArrowArray, *, contains: dict[str, BoolArray], may_group: dict[str, BoolArray], whole: bool
) -> set[str]:
    """Those of "," and "." that some row shows to be the decimal mark."""
    is_numeric = _matches(column, r"^[-+\d.,eE]+$")
    marks = set()
    for mark, other in _OTHER_MARK.items():
        cannot_group = contains[mark] & ~may_group[mark] & is_numeric  # the comma of 2,5 or of 1.234,5
        other_comes_twice = rf"\{other}\d+\{other}"  # The points of 1.234.567 leave the comma to be decimal.
        if cannot_group.any() or _matches(column, other_comes_twice).any():
            marks.add(mark)
    if whole and not marks:
        # 1,200 is not a whole number with a decimal comma, so its comma groups. That of 1,000 may be either.
        ends_in_zeros = _matches(column, "000$")
        for mark, other in _OTHER_MARK.items():
            if (may_group[mark] & ~ends_in_zeros).any():
                marks.add(other)
    return marks


def _matches(column: ArrowArray, pattern: str) -> BoolArray:
    return np.asarray(pc.match_substring_regex(column, pattern))
