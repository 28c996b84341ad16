"""A run's rows, in `episodes.csv` and `bounds.csv`. Each row is one line, appended as soon as it is known."""

import csv
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

from edgecache_env.benchmark.episode import Episode
from edgecache_env.benchmark.manifest import BOUND, Key, Manifest, Stage
from edgecache_env.benchmark.warmup import SHORTEST_WARMUP
from edgecache_env.errors import EdgeCacheError
from edgecache_env.support.files import write_atomically
from edgecache_env.support.text import csv_text, csv_value

# A row is by column, without those of its key. An empty field is None, but one of a further column is left out.
Row = dict[str, Any]
Rows = dict[Key, Row]
_Columns = dict[str, type]  # the type of each column, in the file's order

_EPISODES_FILE = "episodes.csv"
_BOUNDS_FILE = "bounds.csv"
FILES = (_EPISODES_FILE, _BOUNDS_FILE)


def _column_type(field: Field[Any]) -> type:
    if field.name == "part":
        return str
    return int if field.type is int else float


# The first three of these fields of an `Episode` follow from the manifest, and the others are further columns.
_NOT_FIXED = ("seed", "slots", "requests_hash", "warmup_jump", "net_score", "measures")
_FIXED = {field.name: _column_type(field) for field in fields(Episode) if field.name not in _NOT_FIXED}
_SINCE_VERSION_2 = ("hit_ratio", "byte_hit_ratio", "part")
# Since version 3, *further* columns of numbers may come before `failure`: `warmup_jump`, `net_score` and the measures.
# A row has no key for one that it leaves empty, so that a replay is not held to it.
_COLUMNS_OF_FILE: dict[str, _Columns] = {
    _EPISODES_FILE: {"scenario": str, "policy": str, "run": int, "seed": int, **_FIXED, "failure": str},
    _BOUNDS_FILE: {"scenario": str, "seed": int, "bound": float, "failure": str},
}


def further_columns(stage: Stage) -> list[str]:
    """The columns that a scenario's episodes have beyond those that every run has."""
    columns = []
    if stage.settings.warmup_slots >= SHORTEST_WARMUP:
        columns.append("warmup_jump")
    if stage.settings.prices:
        columns.append("net_score")
    return columns + list(stage.measures)


def further_values(row: Row) -> list[str]:
    """The further columns in which a saved episode's row has a value."""
    return [name for name in row if name not in _COLUMNS_OF_FILE[_EPISODES_FILE]]


def read_rows(folder: Path, repair: bool = False) -> Rows:
    """The saved rows of both files. With `repair`, a last line that a crash cut short is left out."""
    rows: Rows = {}
    for file_name in FILES:
        _read_file_into(rows, folder / file_name, repair)
    return rows


def _read_file_into(rows: Rows, path: Path, repair: bool) -> None:
    """Add one file's rows to `rows`. A bad line is refused by its number."""
    lines = _read_lines(path, repair)
    if not lines:
        return
    header, *body = lines
    fixed = _COLUMNS_OF_FILE[path.name]
    columns = _columns_of_header(header, fixed, path)
    for number, line in enumerate(body, start=2):
        try:
            row = _parse_line(line, columns, fixed)
        except (ValueError, csv.Error) as error:
            raise EdgeCacheError(f"{path}, line {number}: {error}.") from None
        if row is None:
            continue
        # The bounds' file has no columns for the policy and the run.
        key = Key(row.pop("scenario"), row.pop("policy", BOUND), row.pop("run", 0), row.pop("seed"))
        if key in rows:
            raise EdgeCacheError(f"{path}, line {number}: a second row for {key}.")
        is_of_version_1 = key.policy != BOUND and "hit_ratio" not in row
        rows[key] = _from_version_1(row) if is_of_version_1 else row


def _read_lines(path: Path, repair: bool) -> list[str]:
    if not path.exists():
        return []
    data = path.read_bytes()
    if repair:
        end_of_whole_lines = data.rfind(b"\n") + 1
        data = data[:end_of_whole_lines]
    return data.decode("utf-8-sig", errors="replace").splitlines()


def _columns_of_header(header: str, fixed: _Columns, path: Path) -> _Columns:
    """The columns that a file's first line names: the fixed ones with any further ones, or those of version 1."""
    names = _split_line(header)
    of_version_1 = {name: kind for name, kind in fixed.items() if name not in _SINCE_VERSION_2}
    if names == list(of_version_1):
        return of_version_1
    columns = _with_further(fixed, [name for name in names if name not in fixed and name.isidentifier()])
    if names != list(columns):
        raise EdgeCacheError(f"{path}, line 1: the columns should be {', '.join(fixed)}.")
    return columns


def _with_further(fixed: _Columns, further: list[str]) -> _Columns:
    """The fixed columns, with further ones before `failure`."""
    before = {name: kind for name, kind in fixed.items() if name != "failure"}
    return before | dict.fromkeys(further, float) | {"failure": str}


def _split_line(line: str) -> list[str]:
    return next(csv.reader([line]), [])


def _parse_line(line: str, columns: _Columns, fixed: _Columns) -> Row | None:
    """A line's values by column, or None for a blank line."""
    texts = _split_line(line)
    if not texts:
        return None
    if len(texts) != len(columns):
        raise ValueError(f"it has {len(texts)} fields, not {len(columns)}")
    row: Row = {}
    for (name, kind), text in zip(columns.items(), texts, strict=True):
        if text:
            row[name] = kind(csv_value(text))
        elif name in fixed:
            row[name] = None
    return row


def _from_version_1(row: Row) -> Row:
    """A row of version 1 in today's columns. Its hit ratio follows from its counts; the others cannot be known."""
    upgraded = row | dict.fromkeys(_SINCE_VERSION_2)
    if None not in (row["local_hits"], row["neighbor_hits"], row["requests"]):
        upgraded["hit_ratio"] = (row["local_hits"] + row["neighbor_hits"]) / (row["requests"] or 1)
    return upgraded


def write_rows(folder: Path, manifest: Manifest, rows: Rows) -> None:
    """Replace both files with these rows."""
    for file_name in FILES:
        header = _header(file_name, manifest)
        lines = [_line_values(key, row, header) for key, row in rows.items() if _file_of(key) == file_name]
        write_atomically(folder / file_name, csv_text([header, *lines]).encode())


def append_row(folder: Path, manifest: Manifest, key: Key, row: Row) -> None:
    """Add one row at the end of its file, which `write_rows` must have begun."""
    line = _line_values(key, row, _header(_file_of(key), manifest))
    with (folder / _file_of(key)).open("ab") as file:
        file.write(csv_text([line]).encode())


def _file_of(key: Key) -> str:
    return _BOUNDS_FILE if key.policy == BOUND else _EPISODES_FILE


def _header(file_name: str, manifest: Manifest) -> list[str]:
    further = []
    if file_name == _EPISODES_FILE:
        further = [name for stage in manifest.scenarios.values() for name in further_columns(stage)]
    return list(_with_further(_COLUMNS_OF_FILE[file_name], further))


def _line_values(key: Key, row: Row, header: list[str]) -> list[Any]:
    """A row's values in the order of its file's columns. Whatever else a worker has put in it is left out."""
    values = row | key._asdict()
    return [values.get(column) for column in header]
