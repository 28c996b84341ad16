"""A run's rows, in `episodes.csv` and `bounds.csv`. Each row is one line, appended as soon as it is known."""

import csv
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

from edgecache_env.benchmark.episode import Episode
from edgecache_env.benchmark.manifest import BOUND, Key
from edgecache_env.errors import EdgeCacheError
from edgecache_env.support.files import write_atomically
from edgecache_env.support.text import csv_text, csv_value

# A row is by column, without those of its key. An empty field is None, but an empty optional one is left out.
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


_NOT_MEASURES = ("seed", "slots", "requests_hash")  # These fields of an `Episode` follow from the manifest.
_MEASURES = {field.name: _column_type(field) for field in fields(Episode) if field.name not in _NOT_MEASURES}
_SINCE_VERSION_2 = ("hit_ratio", "byte_hit_ratio", "part")
# Runs of versions 1 and 2 lack these columns. Their rows have no such keys, so that a replay is not held to them.
_OPTIONAL = ("warmup_jump",)
_COLUMNS_OF_FILE: dict[str, _Columns] = {
    _EPISODES_FILE: {"scenario": str, "policy": str, "run": int, "seed": int, **_MEASURES, "failure": str},
    _BOUNDS_FILE: {"scenario": str, "seed": int, "bound": float, "failure": str},
}


def read_rows(folder: Path, repair: bool = False) -> Rows:
    """The saved rows of both files. With `repair`, a last line that a crash cut short is left out."""
    rows: Rows = {}
    for file_name, columns in _COLUMNS_OF_FILE.items():
        _read_file_into(rows, folder / file_name, columns, repair)
    return rows


def _read_file_into(rows: Rows, path: Path, columns: _Columns, repair: bool) -> None:
    """Add one file's rows to `rows`. A bad line is refused by its number."""
    lines = _read_lines(path, repair)
    if not lines:
        return
    header, *body = lines
    columns = _columns_of_header(header, columns, path)
    for number, line in enumerate(body, start=2):
        try:
            row = _parse_line(line, columns)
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


def _columns_of_header(header: str, columns: _Columns, path: Path) -> _Columns:
    """The columns that a file's first line names: today's, or those of an earlier release."""
    names = _split_line(header)
    required = {name: kind for name, kind in columns.items() if name not in _OPTIONAL}
    of_version_1 = {name: kind for name, kind in required.items() if name not in _SINCE_VERSION_2}
    for known in (columns, required, of_version_1):
        if names == list(known):
            return known
    raise EdgeCacheError(f"{path}, line 1: the columns should be {', '.join(columns)}.")


def _split_line(line: str) -> list[str]:
    return next(csv.reader([line]), [])


def _parse_line(line: str, columns: _Columns) -> Row | None:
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
        elif name not in _OPTIONAL:
            row[name] = None
    return row


def _from_version_1(row: Row) -> Row:
    """A row of version 1 in today's columns. Its hit ratio follows from its counts; the others cannot be known."""
    upgraded = row | dict.fromkeys(_SINCE_VERSION_2)
    if None not in (row["local_hits"], row["neighbor_hits"], row["requests"]):
        upgraded["hit_ratio"] = (row["local_hits"] + row["neighbor_hits"]) / (row["requests"] or 1)
    return upgraded


def write_rows(folder: Path, rows: Rows) -> None:
    """Replace both files with these rows."""
    for file_name, columns in _COLUMNS_OF_FILE.items():
        header = list(columns)
        lines = [_line_values(key, row) for key, row in rows.items() if _file_of(key) == file_name]
        write_atomically(folder / file_name, csv_text([header, *lines]).encode())


def append_row(folder: Path, key: Key, row: Row) -> None:
    """Add one row at the end of its file, which `write_rows` must have begun."""
    with (folder / _file_of(key)).open("ab") as file:
        file.write(csv_text([_line_values(key, row)]).encode())


def _file_of(key: Key) -> str:
    return _BOUNDS_FILE if key.policy == BOUND else _EPISODES_FILE


def _line_values(key: Key, row: Row) -> list[Any]:
    """A row's values in the order of its file's columns. Whatever else a worker has put in it is left out."""
    values = row | key._asdict()
    return [values.get(column) for column in _COLUMNS_OF_FILE[_file_of(key)]]
