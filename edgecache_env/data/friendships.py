"""Reads friendships, from an edge list or from a list of friends for each user."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edgecache_env.data.headerless import recognize_friendships
from edgecache_env.data.records import Friendships
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import ArrowArray, BadRowError, RoleTable, with_plain_type
from edgecache_env.data.values import LIST, in_natural_order, is_text, read_ids
from edgecache_env.scenario.settings import Scenario

KIND = TableKind(
    setting="friendships",
    roles=("user", "friend"),
    needs=(("user", "friend"),),
    recognize_headerless=recognize_friendships,
)
_ROWS_CHECKED_FOR_LISTS = 100


def from_table(table: RoleTable, options: Scenario) -> Friendships:
    """The table's friendships, each once, whichever way round and however often it is listed."""
    friend_lists = _friend_lists(table)
    if friend_lists is not None:
        table = _one_friend_a_row(table, friend_lists)

    # Both columns are numbered together, so that an id is the same user in either.
    user_codes, user_names = read_ids(table, "user")
    friend_codes, friend_names = read_ids(table, "friend")
    both_columns = pa.concat_arrays([user_names.take(user_codes), friend_names.take(friend_codes)]).dictionary_encode()
    ends, names = in_natural_order(np.asarray(both_columns.indices), both_columns.dictionary)

    edges = np.sort(ends.reshape(2, -1).T, axis=1)  # [rows, 2], with the lower number first
    between_two_users = edges[edges[:, 0] != edges[:, 1]]
    pairs = np.unique(between_two_users, axis=0)
    dropped = {
        "edges from a user to themselves": len(edges) - len(between_two_users),
        "repeated or reversed edges": len(between_two_users) - len(pairs),
    }
    return Friendships(table.reading.with_skipped(dropped), names=names, pairs=pairs)


def _friend_lists(table: RoleTable) -> ArrowArray | None:
    """The friend column as Arrow lists, if it holds lists or text such as [2, 4, 5]. None if it holds single ids."""
    column = with_plain_type(table.columns["friend"]).combine_chunks()
    if pa.types.is_list(column.type) or pa.types.is_large_list(column.type):
        return column
    if not is_text(column):
        return None
    named_like_lists = table.reading.columns["friend"].lower().endswith(("list", "friends"))
    first_rows = column[:_ROWS_CHECKED_FOR_LISTS]
    rows_with_lists = pc.sum(pc.match_substring_regex(first_rows, LIST), min_count=0).as_py()
    if not named_like_lists and rows_with_lists <= len(first_rows) / 2:
        return None
    bare_ids = pc.replace_substring_regex(column, r"^None$|[\[\]'\"]", "")
    return pc.split_pattern_regex(bare_ids, "[,;]")


def _one_friend_a_row(table: RoleTable, friend_lists: ArrowArray) -> RoleTable:
    """An edge list from a table with a list of friends in each row.

    The ids are checked here already, since bad rows must be reported as rows of `table`.
    """
    table.refuse_rows(friend_lists.is_null(), "friend", "is missing")
    read_ids(table, "user")

    entries = pc.list_flatten(friend_lists)
    if is_text(entries):
        is_filled = pc.not_equal(pc.utf8_trim_whitespace(entries), "").fill_null(False)
    else:
        is_filled = entries.is_valid()
    if not pc.any(is_filled).as_py():
        raise table.column_error("friend", "and all the other lists are empty")

    row_of_entry = np.asarray(pc.list_parent_indices(friend_lists))
    row_of_edge = row_of_entry[np.asarray(is_filled)]
    columns = {
        "user": with_plain_type(table.columns["user"]).take(row_of_edge),
        "friend": pa.chunked_array([entries.filter(is_filled)]),
    }
    edge_list = replace(table, columns=columns, row_numbers=table.numbers_of(row_of_edge))
    try:
        read_ids(edge_list, "friend")
    except BadRowError as error:
        has_bad_entry = np.isin(np.arange(len(table)), row_of_edge[error.rows])
        table.refuse_rows(has_bad_entry, "friend", "holds something that is no id")
    return edge_list
