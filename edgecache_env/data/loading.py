"""Turns a data setting's value into a record, and parses each file only once.

The environment imports this module, and must not need Arrow. So all that uses Arrow is imported inside the functions.
"""

import glob
import os
import warnings
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edgecache_env.data.data_file import DataFile
from edgecache_env.data.records import ReadingReport, Record
from edgecache_env.data.text import read_bytes
from edgecache_env.errors import DataWarning, EdgeCacheError, MissingFileError
from edgecache_env.scenario.settings import Scenario

if TYPE_CHECKING:
    from edgecache_env.data.table import RoleTable

JOINABLE = ("trace", "movement")  # the data settings that take several files
_READER_MODULES = {"trace": "traces", "sites": "sites", "movement": "movement", "friendships": "friendships"}
# The settings that bear on how any file is read.
_READING_OPTIONS = ("decimal", "date_order", "time_unit", "trace_format", "point_order", "bad_rows")


def load(setting: str, source: Any, scenario: Scenario) -> Any:
    """The record behind a data setting.

    Args:
        setting: "trace", "sites", "movement" or "friendships".
        source: its value: one path or several, a DataFrame, or a record that was loaded before.
        scenario: has the settings that say how to read it.
    """
    if isinstance(source, Record):
        if type(source).__name__.lower() != setting:
            raise EdgeCacheError(f"{setting} was given {type(source).__name__}.")
        return source

    # The options are part of the caches' keys, so they leave out every setting that cannot change the record.
    option_names = (*_READING_OPTIONS, f"{setting}_columns")
    options = Scenario(**{name: getattr(scenario, name) for name in option_names})
    if setting == "movement":
        source = files_of(source)

    if setting in JOINABLE and is_several(source):
        paths = tuple(Path(path) for path in source)
        return _cached_join(setting, paths, options, versions=tuple(_version_of(path) for path in paths))
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        return _cached_read(setting, path, options, version=_version_of(path))
    return _read_frame(setting, source, options)


def is_several(source: object) -> bool:
    """Whether a data setting's value is a list of paths."""
    if not isinstance(source, list | tuple) or not source:
        return False
    return all(isinstance(path, str | os.PathLike) for path in source)


def files_of(source: Any) -> Any:
    """The files in a folder, or those that a pattern matches, in order. Any other source is returned as it is."""
    if not isinstance(source, str | os.PathLike) or os.path.isfile(source):  # noqa: PTH113 (never raises)
        return source
    name = os.fspath(source)
    has_wildcards = glob.escape(name) != name
    if os.path.isdir(name):  # noqa: PTH112
        pattern = os.path.join(glob.escape(name), "*")  # noqa: PTH118
    elif has_wildcards:
        pattern = name
    else:
        return source
    matches = glob.glob(pattern, recursive=True)  # noqa: PTH207 (skips hidden files)
    files = sorted(filter(os.path.isfile, matches))
    if not files:
        raise MissingFileError(f"There is no file in, or matching, {name}.")
    return files


def warn_of(setting: str, reading: ReadingReport) -> None:
    """Issue a `DataWarning` for the rows that were skipped, and one for each of the report's warnings."""
    from edgecache_env.data.bad_rows import describe_bad_rows

    doubts = list(reading.warnings)
    if reading.bad_rows:
        doubts.insert(0, describe_bad_rows(reading.bad_rows))
    for doubt in doubts:
        sentence = doubt if doubt.endswith("?") else f"{doubt}."
        warnings.warn(f"The {setting}: {sentence}", DataWarning, stacklevel=2)


def reader_of(setting: str) -> Any:
    """The module that reads this kind of data. It has a `KIND` and a `from_table`, and `joined` if it is joinable."""
    return import_module(f"edgecache_env.data.{_READER_MODULES[setting]}")


def _version_of(path: Path) -> object:
    """A value that changes whenever the file does."""
    if not path.exists():
        return None
    status = path.stat()
    return path.resolve(), status.st_mtime_ns, status.st_size


@lru_cache(maxsize=6)
def _cached_read(setting: str, path: Path, options: Scenario, version: object) -> Record:
    """The record of one file. `version` is only part of the cache's key, so that a changed file is read again."""
    return _read_file(setting, path, options)


@lru_cache(maxsize=2)
def _cached_join(setting: str, paths: tuple[Path, ...], options: Scenario, versions: tuple[object, ...]) -> Any:
    """One record from several files. `versions` is only part of the cache's key."""
    reader = reader_of(setting)
    if setting == "trace":
        parts = [_read_file(setting, path, options, keep_file_names=True) for path in paths]
    else:
        users = reader.user_names_of(paths)
        parts = [_read_file(setting, path, options, only_user=user) for path, user in zip(paths, users, strict=True)]
    return reader.joined(parts, paths)


def _read_file(setting: str, path: Path, options: Scenario, **reader_arguments: Any) -> Record:
    from edgecache_env.data.formats import read_table

    file = DataFile(path, read_bytes(path, f"{setting} file"))
    table = read_table(file, reader_of(setting).KIND, options)
    options = options.model_copy(update=table.format_settings)
    return _record_of(setting, table, options, **reader_arguments)


def _read_frame(setting: str, frame: Any, options: Scenario) -> Record:
    from edgecache_env.data.table import from_frame

    kind = reader_of(setting).KIND
    return _record_of(setting, from_frame(frame, kind, kind.mapping(options)), options)


def _record_of(setting: str, table: "RoleTable", options: Scenario, **reader_arguments: Any) -> Record:
    """The record of a table's good rows. `reader_arguments` go to the reader's `from_table`."""
    from edgecache_env.data.bad_rows import read_good_rows

    from_table = reader_of(setting).from_table
    return read_good_rows(
        table, read=lambda rows: from_table(rows, options, **reader_arguments), skip=options.bad_rows == "skip"
    )
