"""Reads traces of requests, and joins those of several cells into one."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edgecache_env.data import suspicion
from edgecache_env.data.column_names import plain_name, unit_in_name
from edgecache_env.data.headerless import recognize_trace
from edgecache_env.data.limits import check_limit
from edgecache_env.data.records import ReadingReport, Trace
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import ArrowArray, RoleTable
from edgecache_env.data.times import doubt_about_span, has_times, read_times
from edgecache_env.data.values import read_ids, read_numbers
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import Array, FloatArray, IntArray

KIND = TableKind(
    setting="trace",
    roles=("time", "date", "item", "user", "size", "cell", "count", "day", "month", "year"),
    needs=(("item",),),
    recognize_headerless=recognize_trace,
)
_UNIT_BYTES = {"kb": 10**3, "mb": 10**6, "gb": 10**9}
_UNKNOWN_SIZE = -1
_LARGEST_BYTES = 1e12
_COUNT_CAP = 1e9  # far over the limit of rows, and low enough that a sum of counts cannot overflow


class _Sizes(NamedTuple):
    """A table's sizes in bytes.

    Attributes:
        by_row: [rows], or NaN where the size is unknown.
        by_item: the largest size given for each item, by its code, or else the median of the others' sizes.
        unknown_items: how many items got that median.
    """

    by_row: FloatArray
    by_item: FloatArray
    unknown_items: int


def from_table(table: RoleTable, options: Scenario, keep_file_names: bool = False) -> Trace:
    """The requests in a table, in order of time.

    An *item* is an id in the table, and a *file* is the number that it gets in the trace, by its first request.
    """
    fields: dict[str, Any] = {}  # those of the trace's optional fields that this table gives
    doubts = []

    row_of_request, seconds = _order_requests(table, options)
    if seconds is not None:
        fields["time"] = seconds
        doubts.append(doubt_about_span(table, options, seconds))

    item_codes, item_names = read_ids(table, "item")
    check_limit("distinct files", len(item_names), table.where)
    doubts.append(_doubt_about_items(table, item_codes, item_names))
    doubts.append(suspicion.of_alternating_zeros(item_codes, item_names))
    file, item_of_file = _number_by_first_appearance(item_codes[row_of_request], len(item_names))
    doubts.append(suspicion.of_few_repeats(requests=len(file), files=len(item_names)))
    doubts.append(suspicion.of_stray_ids(item_names, "files"))
    doubts += suspicion.of_unused_columns(table.reading)
    if keep_file_names or "user" in table.columns:
        fields["file_names"] = _take_names(item_names, item_of_file)

    sizes = _read_sizes(table, options, item_codes, len(item_names)) if "size" in table.columns else None
    if sizes is not None:
        fields["size"] = sizes.by_item[item_of_file]
        if (sizes.by_row != sizes.by_item[item_codes]).any():
            fields["request_size"] = sizes.by_row[row_of_request]
        if sizes.unknown_items:
            doubts.append(f"{sizes.unknown_items:,} files have no known size, and get the median")

    for role in ("user", "cell"):
        if role in table.columns:
            codes, names = read_ids(table, role)
            doubts.append(suspicion.of_stray_ids(names, f"{role}s"))
            if suspicion.are_row_numbers(codes, names):
                why = f"its {role}, {table.reading.columns[role]!r:.40}, only numbers the rows"
                doubts.append(table.contradicted(role, why))
            numbers, code_of_number = _number_by_first_appearance(codes[row_of_request], len(names))
            fields[role] = numbers
            fields[f"{role}_names"] = _take_names(names, code_of_number)

    return Trace(table.reading.warning_of(*doubts), file=file, files=len(item_of_file), **fields)


def _order_requests(table: RoleTable, options: Scenario) -> tuple[IntArray | slice, FloatArray | None]:
    """The row behind each request, and the requests' times in seconds if the table has any.

    The rows are sorted by time, and each is repeated as often as its count says. Where neither is needed, they are
    given as a slice, since indexing by that copies nothing.
    """
    rows: IntArray | slice = slice(None)
    times = read_times(table, options) if has_times(table) else None
    if times is not None and (times.ticks[1:] < times.ticks[:-1]).any():
        rows = np.asarray(pc.sort_indices(pa.array(times.ticks))).view(np.int64)  # This sort is stable.
    if "count" in table.columns:
        counts = _read_counts(table, options)
        rows = np.repeat(np.arange(len(counts))[rows], counts[rows])
    seconds = None if times is None else times.ticks[rows] * times.tick_seconds
    return rows, seconds


def _read_counts(table: RoleTable, options: Scenario) -> IntArray:
    """How many requests each row stands for."""
    counts = read_numbers(table, "count", decimal=options.decimal, whole=True)
    table.refuse_rows(counts < 0, "count", "is below 0")
    if not counts.any():
        raise table.column_error("count", "and all the others are 0")
    check_limit("rows", int(np.minimum(counts, _COUNT_CAP).sum()), f"{table.where}, by its counts,")
    return counts.astype(np.int64, copy=False)


def _doubt_about_items(table: RoleTable, codes: IntArray, names: ArrowArray) -> str:
    """A warning, or a question, if the items never repeat and so may only number the rows, beside other columns."""
    if len(names) < len(codes) or not table.reading.unused:
        return ""
    name = table.reading.columns["item"]
    is_bare_id = plain_name(name) in ("id", "key") and table.found is not None and "item" in table.found.guessed
    if is_bare_id or suspicion.are_row_numbers(codes, names):
        return table.contradicted("item", f"its item, {name!r:.40}, never repeats, so it may number the rows")
    return ""


def _read_sizes(table: RoleTable, options: Scenario, item_codes: IntArray, items: int) -> _Sizes | None:
    """The sizes in the table's size column, in whole bytes and at least 1. None if all of them are unknown."""
    unit = unit_in_name(table.reading.columns["size"], _UNIT_BYTES)
    unit_bytes = 1 if unit is None else _UNIT_BYTES[unit]
    by_row = read_numbers(table, "size", decimal=options.decimal, whole=unit is None).astype(float)
    is_known = by_row != _UNKNOWN_SIZE
    out_of_range = (by_row < 0) | (by_row > _LARGEST_BYTES / unit_bytes)
    table.refuse_rows(is_known & out_of_range, "size", "is not between 0 and 1e12 bytes, or -1 for unknown")
    if not is_known.any():
        return None

    # In place, since a trace may have tens of millions of rows.
    by_row *= unit_bytes
    np.rint(by_row, out=by_row)
    np.maximum(by_row, 1, out=by_row)
    is_unknown = ~is_known
    by_row[is_unknown] = 0

    by_item = np.zeros(items)
    np.maximum.at(by_item, item_codes, by_row)
    has_no_size = by_item == 0
    if has_no_size.any():
        by_item[has_no_size] = np.rint(np.median(by_item[~has_no_size]))
    by_row[is_unknown] = np.nan
    return _Sizes(by_row=by_row, by_item=by_item, unknown_items=int(has_no_size.sum()))


def _number_by_first_appearance(codes: IntArray, code_count: int) -> tuple[IntArray, IntArray]:
    """Number the codes 0, 1, 2, ... in the order in which they first appear.

    Returns:
        The number of each entry of `codes`, and the code behind each number. A code that never appears gets none.
    """
    never = len(codes)
    first_appearance = np.full(code_count, never, np.int32)
    np.minimum.at(first_appearance, codes, np.arange(len(codes), dtype=np.int32))
    code_of_number = np.argsort(first_appearance, kind="stable")
    number_of_code = np.argsort(code_of_number).astype(np.int32)
    appearing = (first_appearance < never).sum()
    return number_of_code[codes], code_of_number[:appearing]


def _take_names(names: ArrowArray, codes: IntArray) -> Array:
    """The names with these codes, as a NumPy array, so that a record holds nothing of Arrow's."""
    taken: Array = names.take(codes).to_numpy(zero_copy_only=False)
    return taken


def joined(traces: Sequence[Trace], paths: Sequence[object]) -> Trace:
    """One trace from one for each cell, merged by time. An id means the same file, or the same user, in all of them."""
    _check_joinable(traces, paths)
    time = np.concatenate([np.asarray(trace.time) for trace in traces])
    check_limit("rows", len(time), "The traces together")
    order = np.argsort(time, kind="stable")

    fields: dict[str, Any] = {}  # those of the optional fields that these traces have
    file, file_names = _join_ids(traces, "file", order)
    if traces[0].user is not None:
        user, user_names = _join_ids(traces, "user", order)
        fields["user"] = user
        fields["user_names"] = user_names
        fields["file_names"] = file_names
    if traces[0].size is not None:
        request_size = np.concatenate([trace.given_sizes(slice(None)) for trace in traces])[order]
        largest_in_own_trace = np.concatenate([np.asarray(trace.size)[trace.file] for trace in traces])[order]
        largest_size = np.ones(len(file_names))
        np.maximum.at(largest_size, file, largest_in_own_trace)
        fields["request_size"] = request_size
        fields["size"] = largest_size

    cell = np.repeat(np.arange(len(traces), dtype=np.int32), [len(trace) for trace in traces])
    return Trace(
        ReadingReport.combined({str(path): trace.reading for path, trace in zip(paths, traces, strict=True)}),
        file=file,
        files=len(file_names),
        time=time[order],
        cell=cell[order],
        cell_names=np.arange(len(traces)).astype(str),
        **fields,
    )


def _check_joinable(traces: Sequence[Trace], paths: Sequence[object]) -> None:
    """Raise unless all the traces have times, and either all or none have sizes, and the same for users."""
    for trace, path in zip(traces, paths, strict=True):
        if trace.time is None:
            raise EdgeCacheError(f"{path} has no times, and several traces can be joined only by time.")
        for role in ("size", "user"):
            this_has_it = getattr(trace, role) is not None
            first_has_it = getattr(traces[0], role) is not None
            if this_has_it != first_has_it:
                raise EdgeCacheError(
                    f'Only one of {paths[0]} and {path} has a {role}. trace_columns.{role}="" ignores it.'
                )


def _join_ids(traces: Sequence[Trace], field: str, order: IntArray) -> tuple[IntArray, Array]:
    """Number the files or the users of several traces together, so that the same name has the same number.

    Args:
        field: "file" or "user".
        order: sorts the requests of all the traces, laid end to end, by time.

    Returns:
        The new number of each request's file or user, in that order, and the name behind each number.
    """
    names = [getattr(trace, f"{field}_names") for trace in traces]
    all_names = pa.array(np.concatenate(names)).dictionary_encode()

    # Each request's place in `all_names`: its number in its own trace, after the names of the traces before.
    places = []
    names_before = np.int64(0)
    for trace, own_names in zip(traces, names, strict=True):
        places.append(names_before + getattr(trace, field))
        names_before += len(own_names)

    codes = np.asarray(all_names.indices)[np.concatenate(places)[order]]
    numbers, code_of_number = _number_by_first_appearance(codes, len(all_names.dictionary))
    return numbers, _take_names(all_names.dictionary, code_of_number)
