"""Loads a file whose kind the user has not stated: it may hold requests, sites, movement or friendships.

The kind is settled first, from the columns. Any fault is then that kind's, and at any doubt the user is asked.
"""

import re
from pathlib import Path
from typing import Any

from edgecache_env.data import movement, sites
from edgecache_env.data.column_names import LIKE_A_TIME, plain_name
from edgecache_env.data.data_file import DataFile
from edgecache_env.data.evidence import WRITTEN_DATE, is_like, may_be_steps_of_users
from edgecache_env.data.formats import format_of, read_table
from edgecache_env.data.found_roles import FoundRoles
from edgecache_env.data.loading import files_of, is_several, load, reader_of
from edgecache_env.data.other_forms import refuse_other_form
from edgecache_env.data.text import read_bytes
from edgecache_env.errors import (
    DoubtfulColumnError,
    EdgeCacheError,
    LooksLikeMovementError,
    OtherFormError,
    UnclearColumnsError,
)
from edgecache_env.scenario.settings import DATA_SETTINGS, Columns, Scenario

# What a table's columns give when it is taken for one kind: their roles, or the error that says what is missing.
_Fit = FoundRoles | EdgeCacheError


def load_unknown_kind(path: Path, options: Scenario) -> Any:
    """The record of a file, read as the one kind that its format, its columns and its values show it to be."""
    for setting in DATA_SETTINGS:
        if getattr(options, f"{setting}_columns") != Columns():
            return load(setting, path, options)
    if is_several(files_of(path)):  # Only movement comes as a folder or a pattern.
        return load("movement", path, options)

    file = DataFile(path, read_bytes(path, "file"))
    refuse_other_form(path, file.data, file.head)
    file_format = format_of(file, options)
    if file_format is not None and len(file_format.KINDS) == 1:
        return load(file_format.KINDS[0], path, options)
    if file_format is None or options.trace_format != "auto":
        return load("trace", path, options)
    return _Table(file, options).load()


class _Table:
    """A table that could be of any kind."""

    def __init__(self, file: DataFile, options: Scenario) -> None:
        self._file = file
        self._options = options

    def load(self) -> Any:
        as_sites = self._fit("sites")
        as_movement = self._fit("movement")
        if _has_needed_roles(as_sites) or _has_needed_roles(as_movement):
            return self._load_positions(as_sites, as_movement)

        as_friendships = self._fit("friendships")
        if isinstance(as_friendships, FoundRoles):
            return self._load_edges(as_friendships)
        try:
            return self._load("trace")
        except UnclearColumnsError as error:
            for fit in (as_movement, as_sites, as_friendships):
                if not isinstance(fit, UnclearColumnsError):
                    raise _as_error(fit) from None
            if isinstance(error, LooksLikeMovementError):
                raise self._question("movement", as_movement) from None
            raise self._question("trace", error) from None

    def _load_edges(self, edges: FoundRoles) -> Any:
        """The record of a table whose columns would do for friendships."""
        as_trace = self._fit("trace")
        is_sure_trace = isinstance(as_trace, FoundRoles) and not as_trace.guessed
        has_names = any(edges.header)
        # An edge's own `id` is no sign of requests, but a `key` or a `path` is.
        may_be_trace = isinstance(as_trace, FoundRoles) and plain_name(as_trace.header[as_trace.roles["item"]]) != "id"
        if has_names and not may_be_trace:
            return self._load("friendships")
        if is_sure_trace and not has_names:  # Its sizes are no weights of edges.
            return self._load("trace")
        raise self._question("trace", as_trace)

    def _load_positions(self, as_sites: _Fit, as_movement: _Fit) -> Any:
        """The record of a table that has positions."""
        as_trace = self._fit("trace")
        if isinstance(as_trace, FoundRoles) and any(as_trace.header) and "item" not in as_trace.guessed:
            raise self._question("movement", as_movement)  # It has both items and positions.
        if not isinstance(as_sites, FoundRoles):
            return self._load_movement()

        names = [as_sites.header[index] for index in as_sites.unused]
        names_users = bool(movement.KIND.columns_named_like("user", names))
        names_sites = bool(sites.KIND.columns_named_like("cell", as_sites.header, clearly=True))
        is_list_of_sites = names_sites or ("cell" in as_sites.roles and not any(as_sites.header))
        if names_users or not is_list_of_sites:
            has_times = isinstance(as_movement, FoundRoles) and "time" in as_movement.roles
            if has_times or movement.KIND.columns_named_like("time", names):
                return self._load_movement()
            if names_users or _may_have_times(as_sites):
                raise self._question("movement", as_movement)

        try:
            record = self._load("sites")
        except DoubtfulColumnError as error:
            if "cell" not in as_sites.roles:
                raise
            raise self._question(
                "movement", as_movement if isinstance(as_movement, EdgeCacheError) else error
            ) from None
        if any(sites.MAY_BE_MOVEMENT in warning for warning in record.reading.warnings):
            raise self._question("movement", as_movement)
        return record

    def _load_movement(self) -> Any:
        try:
            return self._load("movement")
        except DoubtfulColumnError as error:
            raise DoubtfulColumnError(f"It looks like movement; if it is not, give --kind. {error}") from None

    def _load(self, setting: str) -> Any:
        return load(setting, self._file.path, self._options)

    def _fit(self, setting: str) -> _Fit:
        try:
            found = read_table(self._file, reader_of(setting).KIND, self._options).found
        except OtherFormError:
            raise
        except EdgeCacheError as error:
            return error
        assert found is not None  # A format that can hold any kind has columns.
        return found

    def _question(self, likeliest: str, fit: _Fit) -> EdgeCacheError:
        """The error that asks for the kind. It adds what the likeliest would need to know next, if anything."""
        kinds = ", ".join(DATA_SETTINGS)
        text = f"Cannot tell what kind of file {self._file.path} is. Say so with --kind and one of: {kinds}."
        return EdgeCacheError(f"{text} As {likeliest}, {fit}" if isinstance(fit, EdgeCacheError) else text)


def _has_needed_roles(fit: _Fit) -> bool:
    return isinstance(fit, FoundRoles | DoubtfulColumnError)


def _as_error(fit: _Fit) -> EdgeCacheError:
    assert isinstance(fit, EdgeCacheError)
    return fit


def _may_have_times(as_sites: FoundRoles) -> bool:
    """Whether the columns that sites would leave unused hold dates, or numbers that are named or laid out as times."""
    rows = as_sites.rows
    for column in as_sites.unused:
        is_named_so = re.search(LIKE_A_TIME, as_sites.header[column]) and is_like(rows, column, r"[\d.,]+")
        if is_named_so or is_like(rows, column, WRITTEN_DATE):
            return True
    return may_be_steps_of_users(rows, as_sites.unused)
