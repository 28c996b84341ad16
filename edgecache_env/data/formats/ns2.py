"""ns-2's movement files, whose commands place a node (a user) or send it off in a straight line.

    $node_(0) set X_ 150.0                            the node starts at x = 150
    $ns_ at 2.0 "$node_(0) setdest 30.0 4.0 5.0"      at 2 s it sets off for (30, 4), at 5 m/s
    $ns_ at 9.0 "$node_(0) set Y_ 80.0"               at 9 s it jumps to y = 80

The commands are played through, and the table has a row for each corner of each node's path.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from operator import attrgetter

from edgecache_env.data.bad_rows import how_to_skip
from edgecache_env.data.data_file import ClaimStrength, DataFile
from edgecache_env.data.formats.lines import split_lines
from edgecache_env.data.records import ReadingReport
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import (
    RoleTable,
    from_simulator_rows,
)
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Scenario

KINDS = ("movement",)
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?)"
_AT_TIME = rf'\$ns_?\s+at\s+{_NUMBER}\s+"\s*'
_NODE = r"\$node_\((\w+)\)\s+"
_SET = re.compile(rf'(?:{_AT_TIME})?{_NODE}set\s+([XYZ])_\s+{_NUMBER}\s*"?')
_SETDEST = re.compile(rf'{_AT_TIME}{_NODE}setdest\s+{_NUMBER}\s+{_NUMBER}\s+{_NUMBER}\s*"')
_JUMP_SECONDS = 1e-6  # A jump takes this long, since a user cannot be in two places at one time.
_NO_COMMAND = "not a set or setdest command"


@dataclass(slots=True)
class _Jump:
    """A `set` command: at `time`, the coordinate `axis` ("X", "Y" or "Z") becomes `value`."""

    line: int
    time: float
    axis: str
    value: float


@dataclass(slots=True)
class _Setdest:
    """A `setdest` command: at `time`, the node sets off for x and y, at `speed` in m/s."""

    line: int
    time: float
    x: float
    y: float
    speed: float


@dataclass(slots=True)
class _Corner:
    """Where a node is at one time, and the line of the command that says so. It goes straight to the next corner."""

    line: int
    time: float
    x: float
    y: float


def claim(file: DataFile, options: Scenario) -> ClaimStrength:
    return ClaimStrength.CONTENT if b"$node_(" in file.head else ClaimStrength.NONE


def read(file: DataFile, kind: TableKind, options: Scenario) -> RoleTable:
    commands_of_node, ignored_lines, unreadable = _parse_commands(file)
    if unreadable and options.bad_rows != "skip":  # Before a track that lacks these lines gives a vaguer error.
        rows = len(unreadable) + sum(len(commands) for commands in commands_of_node.values())
        raise EdgeCacheError(f"{file.path}, line {unreadable[0]}: {_NO_COMMAND}.{how_to_skip(len(unreadable), rows)}")

    tracks = {node: _play(commands, f"{file.path}, node {node}") for node, commands in commands_of_node.items()}
    moves = sum(isinstance(command, _Setdest) for commands in commands_of_node.values() for command in commands)
    reading = ReadingReport(f"ns-2, with {moves} moves").with_skipped({"blank, comment and $god_ lines": ignored_lines})
    table = from_simulator_rows(_rows_of(tracks), ("user", "time", "x", "y"), reading, file.path)
    return replace(table, unreadable={_NO_COMMAND: unreadable} if unreadable else {})


def _parse_commands(file: DataFile) -> tuple[dict[str, list[_Jump | _Setdest]], int, list[int]]:
    """Each node's commands; how many lines say nothing of movement; and the numbers of the unreadable lines."""
    assert file.text is not None
    commands_of_node: defaultdict[str, list[_Jump | _Setdest]] = defaultdict(list)
    ignored_lines = 0
    unreadable = []
    for number, line in enumerate(split_lines(file.text, file.path).to_pylist(), start=1):
        line = line.strip()
        move = _SETDEST.fullmatch(line)
        if move:
            time, node, x, y, speed = move.groups()
            if float(speed) >= 0:
                commands_of_node[node].append(_Setdest(number, float(time), float(x), float(y), float(speed)))
                continue
        jump = _SET.fullmatch(line)
        if jump:
            time, node, axis, value = jump.groups()
            seconds = -math.inf if time is None else float(time)
            commands_of_node[node].append(_Jump(number, seconds, axis, float(value)))
        elif not line or line.startswith("#") or "$god_" in line:
            ignored_lines += 1
        else:
            unreadable.append(number)
    return commands_of_node, ignored_lines, unreadable


def _play(commands: list[_Jump | _Setdest], where: str) -> list[_Corner]:
    """The corners of the path on which one node's commands take it. A new command cuts the last move short."""
    commands = sorted(commands, key=attrgetter("time"))  # Those at the same time keep the order of their lines.
    track = [_first_corner(commands, where)]
    for command in commands:
        if isinstance(command, _Setdest):
            _add_move(track, command)
        elif command.time > 0 and command.axis != "Z":  # Earlier jumps gave the first corner, and height is ignored.
            _add_jump(track, command)
    return track


def _first_corner(commands: list[_Jump | _Setdest], where: str) -> _Corner:
    """Where the node is at time 0, by the `set` commands up to then."""
    start = {command.axis: command.value for command in commands if command.time <= 0 and isinstance(command, _Jump)}
    line = commands[0].line
    if "X" not in start or "Y" not in start:
        raise EdgeCacheError(f"{where}, line {line}: no `set X_` and `set Y_` give its first position.")
    return _Corner(line, 0.0, start["X"], start["Y"])


def _add_move(track: list[_Corner], move: _Setdest) -> None:
    """Add the corner at which the node sets off, and the one at which it will arrive."""
    x, y = _interrupt(track, move.time)
    track.append(_Corner(move.line, move.time, x, y))
    distance = math.hypot(move.x - x, move.y - y)
    if move.speed and distance:
        track.append(_Corner(move.line, move.time + distance / move.speed, move.x, move.y))


def _add_jump(track: list[_Corner], jump: _Jump) -> None:
    """Add a corner just before the jump, if there is time for one, and the corner after it."""
    x, y = _interrupt(track, jump.time)
    just_before = jump.time - _JUMP_SECONDS
    if track[-1].time < just_before:
        track.append(_Corner(jump.line, just_before, x, y))
    if jump.axis == "X":
        x = jump.value
    else:
        y = jump.value
    track.append(_Corner(jump.line, jump.time, x, y))


def _interrupt(track: list[_Corner], time: float) -> tuple[float, float]:
    """The node's x and y at this time. If it is still on its way to the last corner, that corner is removed."""
    last = track[-1]
    if last.time <= time or len(track) == 1:
        return last.x, last.y
    track.pop()
    departure = track[-1]
    share = max(time - departure.time, 0) / (last.time - departure.time)
    return departure.x + share * (last.x - departure.x), departure.y + share * (last.y - departure.y)


def _rows_of(tracks: dict[str, list[_Corner]]) -> list[tuple[object, ...]]:
    """Rows of line, node, time, x and y. Every node stays at its last corner until the last node has arrived."""
    end_time = max((track[-1].time for track in tracks.values()), default=0)
    rows: list[tuple[object, ...]] = []
    for node, track in tracks.items():
        last = track[-1]
        corners = [*track, _Corner(last.line, end_time, last.x, last.y)]
        # Of several corners at one time, the last counts.
        row_at_time = {corner.time: (corner.line, node, corner.time, corner.x, corner.y) for corner in corners}
        rows += row_at_time.values()
    return rows
