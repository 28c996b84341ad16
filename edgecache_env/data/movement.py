"""Reads movement: where each user is at each time."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from edgecache_env.data.headerless import recognize_movement
from edgecache_env.data.limits import check_limit
from edgecache_env.data.other_forms import RECIPES
from edgecache_env.data.positions import POSITION_NEEDS, POSITION_ROLES, read_positions
from edgecache_env.data.records import Movement, ReadingReport
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import RoleTable
from edgecache_env.data.times import Times, doubt_about_span, has_times, read_times
from edgecache_env.data.values import in_natural_order, read_ids
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, IntArray

KIND = TableKind(
    setting="movement",
    roles=("user", "time", "date", *POSITION_ROLES, "day", "month", "year"),
    needs=POSITION_NEEDS,
    recognize_headerless=recognize_movement,
)


def from_table(table: RoleTable, options: Scenario, only_user: str = "1") -> Movement:
    """The users' tracks in a table. A row that only repeats another is dropped.

    Without times, each row is a user who stays put. With times and without users, all rows are those of `only_user`.
    """
    still = not has_times(table)
    user, names = _read_users(table, only_user)
    times = Times(ticks=np.zeros(len(table)), tick_seconds=1.0) if still else read_times(table, options)
    positions = read_positions(table, options)

    # Before any row is refused for its time, since the wrong column would make many seem so.
    doubt_about_times = "" if still else doubt_about_span(table, options, np.unique(times.ticks) * times.tick_seconds)

    order = np.lexsort((times.ticks, user))  # by user, and then by time
    is_repeat = _repeats_user_and_time(user[order], times.ticks[order])
    _refuse_two_places_at_once(table, positions.points, order, is_repeat)
    order = order[~is_repeat]
    seconds = times.ticks[order] * times.tick_seconds

    reading = table.reading.with_skipped({"repeated rows": int(is_repeat.sum())}).warning_of(positions.doubt)
    if still:
        reading = reading.warning_of(_doubt_about_standing(table, options))
    else:
        reading = reading.warning_of(doubt_about_times)
        if len(seconds) == len(names) > 1:
            reading = reading.warning_of(
                table.contradicted("user", f"each of its {len(names):,} users has only one point")
            )
    return Movement(
        reading,
        names=names,
        starts=_track_starts(user[order], len(names)),
        time=seconds,
        positions=positions.points[order],
        degrees=positions.degrees,
        still=still,
    )


def _doubt_about_standing(table: RoleTable, options: Scenario) -> str:
    """A warning that rows without times or users are taken for people who stay put, unless the user has said so."""
    if "user" in table.columns or options.movement_columns.time == "":
        return ""
    return (
        'it has no times, so each row is taken for a user who stays put. To confirm it, give movement_columns.time="". '
        f'If the rows are one path, see the recipe "A path without times" in {RECIPES}'
    )


def _read_users(table: RoleTable, only_user: str) -> tuple[IntArray, list[str]]:
    """Each row's user, and the users' names."""
    if "user" in table.columns:
        codes, names = read_ids(table, "user")
        return in_natural_order(codes, names)
    if has_times(table):
        return np.zeros(len(table), np.int64), [only_user]
    return np.arange(len(table)), [str(row + 1) for row in range(len(table))]


def _repeats_user_and_time(user: IntArray, time: Array) -> BoolArray:
    """Which points have the same user and time as the point before. They must be sorted by both."""
    return np.append(False, (np.diff(user) == 0) & (np.diff(time) == 0))


def _refuse_two_places_at_once(table: RoleTable, points: FloatArray, order: IntArray, is_repeat: BoolArray) -> None:
    """Raise for the rows that put a user somewhere else than an earlier row with the same time did.

    Args:
        points: each row's position, [rows, 2].
        order: the rows, sorted by user and time.
        is_repeat: for each entry of `order`, whether it has the user and the time of the one before.
    """
    # For each entry of `order`: the latest entry up to it that is no repeat.
    start_of_group = np.maximum.accumulate(np.where(is_repeat, 0, np.arange(len(order))))
    first_row_at_that_time = order[start_of_group]
    is_elsewhere = np.zeros(len(order), np.bool_)
    is_elsewhere[order] = (points[order] != points[first_row_at_that_time]).any(axis=1)

    if not has_times(table):
        if is_elsewhere.any() and table.found:
            raise table.found.question("a user is in two places, and no column is known to be the time", ["time"])
    elif "user" in table.columns:
        table.refuse_rows(is_elsewhere, "user", "is in two places at one time")
    else:
        time_role = "time" if "time" in table.columns else "day"
        table.refuse_rows(is_elsewhere, time_role, "comes twice, with two positions for one user")


def _track_starts(sorted_user: IntArray, users: int) -> IntArray:
    """The index of each user's first point, and then the number of points, [users + 1]."""
    return np.searchsorted(sorted_user, np.arange(users + 1))


def user_names_of(paths: Sequence[Path]) -> list[str]:
    """The user of each file: its name up to the first dot or, where those repeat, its path below their folder."""
    stems = [path.name.partition(".")[0] for path in paths]
    if len(set(stems)) == len(stems):
        return stems
    full_paths = [path.resolve() for path in paths]
    common_folder = os.path.commonpath([path.parent for path in full_paths])
    return [path.relative_to(common_folder).as_posix() for path in full_paths]


def joined(parts: Sequence[Movement], paths: Sequence[Path]) -> Movement:
    """One movement from those of several files. A user who is in more than one has the points of them all."""
    _check_joinable(parts, paths)
    if len(parts) == 1:
        return parts[0]
    check_limit("rows", sum(len(part.time) for part in parts), "The movement together")

    track_names = pa.array([name for part in parts for name in part.names]).dictionary_encode()
    user_of_track, names = in_natural_order(np.asarray(track_names.indices), track_names.dictionary)
    points_in_track = np.concatenate([np.diff(part.starts) for part in parts])
    user = np.repeat(user_of_track, points_in_track)
    time = np.concatenate([part.time for part in parts])
    points = np.concatenate([part.positions for part in parts])

    order = np.lexsort((time, user))
    user = user[order]
    time = time[order]
    points = points[order]

    is_repeat = _repeats_user_and_time(user, time)
    has_moved = np.append(False, np.diff(points, axis=0).any(axis=1))
    is_elsewhere = is_repeat & has_moved
    if is_elsewhere.any():
        name = names[user[is_elsewhere.argmax()]]
        raise EdgeCacheError(
            f"Two files have the user {name!r:.60} in different places at one time. "
            'If each file is one user, give movement_columns.user="".'
        )
    return Movement(
        ReadingReport.combined({str(path): part.reading for path, part in zip(paths, parts, strict=True)}),
        names=names,
        starts=_track_starts(user[~is_repeat], len(names)),
        time=time[~is_repeat],
        positions=points[~is_repeat],
        degrees=parts[0].degrees,
    )


def _check_joinable(parts: Sequence[Movement], paths: Sequence[Path]) -> None:
    for part, path in zip(parts, paths, strict=True):
        if part.degrees != parts[0].degrees:
            raise EdgeCacheError(f"Of {paths[0]} and {path}, one is in degrees and the other in metres.")
        if part.still and len(parts) > 1:
            raise EdgeCacheError(f"{path} has no times, and several files of movement can be joined only by time.")
