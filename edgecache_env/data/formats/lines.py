"""Cuts text into an Arrow array of its lines, and sets aside those that are blank or comments."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edgecache_env.data.limits import check_limit
from edgecache_env.data.table import (
    ArrowArray,
)
from edgecache_env.support.arrays import BoolArray, IntArray

BLANK = r'^([ \t,;|]|"")*$'  # A spreadsheet saves an empty row as its delimiters.
COMMENT = r"^[ \t]*#([ \t#].*)?$"  # An id may start with #, so among the rows a comment needs a space after it.
_STARTS_OF_BLANKS_AND_COMMENTS = list(b'\n \t,;|"#')
_CHUNK_BYTES = 1 << 24


def split_lines(text: bytes, where: object) -> ArrowArray:
    """An Arrow array of the lines with their ends, over the same memory as `text`."""
    characters = np.frombuffer(text, np.uint8)
    boundaries = [np.zeros(1, np.int32)]  # where each line starts, and then where the last one ends
    line_count = 0
    for start in range(0, len(characters), _CHUNK_BYTES):  # In chunks, so that too many lines are refused early.
        line_ends = np.flatnonzero(characters[start : start + _CHUNK_BYTES] == ord("\n")) + start + 1
        boundaries.append(line_ends.astype(np.int32))
        line_count += len(line_ends)
        check_limit("rows", line_count, where)
    if not text.endswith(b"\n"):
        boundaries.append(np.array([len(characters)], np.int32))
    offsets = np.concatenate(boundaries)

    lengths = np.diff(offsets)
    longest = int(lengths.argmax())
    check_limit("bytes in a line", int(lengths[longest]), f"{where}, line {longest + 1},")
    return pa.StringArray.from_buffers(len(lengths), pa.py_buffer(offsets), pa.py_buffer(text))


def text_of(lines: ArrowArray) -> Any:
    """The text of an array of lines as one Arrow buffer, over the same memory."""
    _validity, _offsets, characters = lines.buffers()
    offsets = _offsets_of(lines)
    return characters[int(offsets[0]) : int(offsets[-1])]


def _offsets_of(lines: ArrowArray) -> IntArray:
    """Where each line starts in the array's memory, and then where the last one ends, [lines + 1]."""
    _validity, offsets, _characters = lines.buffers()
    return np.frombuffer(offsets, np.int32)[lines.offset : lines.offset + len(lines) + 1]


def without_blanks(lines: ArrowArray) -> tuple[ArrowArray, BoolArray, dict[str, int]]:
    """The lines that are neither blank nor comments; a mask of which they are; and how many of the others there are."""
    offsets = _offsets_of(lines)
    first_characters = np.frombuffer(text_of(lines), np.uint8)[offsets[:-1] - offsets[0]]
    # The patterns are slow, so they are tried only on the lines whose first character allows a match.
    suspects = np.flatnonzero(np.isin(first_characters, _STARTS_OF_BLANKS_AND_COMMENTS))
    suspect_lines = pc.utf8_rtrim(lines.take(suspects), "\n")

    keep = np.ones(len(lines), np.bool_)
    skipped = {}
    for what, pattern in (("blank lines", BLANK), ("comments", COMMENT)):
        matches = np.asarray(pc.match_substring_regex(suspect_lines, pattern))
        keep[suspects[matches]] = False
        skipped[what] = int(matches.sum())
    kept_lines = lines if keep.all() else lines.filter(keep)
    return kept_lines, keep, skipped


def numbered_lines(text: bytes, where: object) -> tuple[ArrowArray, IntArray, dict[str, int]]:
    """The lines that are neither blank nor comments, trimmed; their numbers; and how many of the others there are."""
    lines, keep, skipped = without_blanks(split_lines(text, where))
    return pc.utf8_trim_whitespace(lines), np.flatnonzero(keep) + 1, skipped
