"""Loads a file whose kind the user has not stated: it may hold requests, sites, movement or friendships."""

from pathlib import Path
from typing import Any

from edgecache_env.data.data_file import DataFile
from edgecache_env.data.formats import format_of
from edgecache_env.data.loading import files_of, is_several, load
from edgecache_env.data.records import Record
from edgecache_env.data.text import read_bytes
from edgecache_env.errors import DoubtfulColumnError, EdgeCacheError, LooksLikeMovementError, UnclearColumnsError
from edgecache_env.scenario.settings import DATA_SETTINGS, Columns, Scenario

_ORDER_OF_TRIALS = ("movement", "sites", "friendships", "trace")
# Any two columns pass for friendships, so a fault in those says the least.
_ORDER_OF_FAULTS = ("movement", "sites", "trace", "friendships")


def load_unknown_kind(path: Path, options: Scenario) -> Any:
    """The record of a file, read as the one kind that its format, its columns and its values show it to be."""
    setting = _evident_kind(path, options)
    if setting is not None:
        return load(setting, path, options)
    return _try_each_kind(path, options)


def _evident_kind(path: Path, options: Scenario) -> str | None:
    """The kind that the user's settings or the file's format imply. None for a table, which could be any kind."""
    for setting in DATA_SETTINGS:
        if getattr(options, f"{setting}_columns") != Columns():
            return setting
    if is_several(files_of(path)):  # Only movement comes as a folder or a pattern.
        return "movement"
    file_format = format_of(DataFile(path, read_bytes(path, "file")), options)
    if file_format is not None and len(file_format.KINDS) == 1:
        return str(file_format.KINDS[0])
    if file_format is None or options.trace_format != "auto":
        return "trace"
    return None


def _try_each_kind(path: Path, options: Scenario) -> Any:
    """Read a table as each kind in turn, until one gives a convincing record."""
    weak_records: dict[str, Record] = {}
    unclear: dict[str, EdgeCacheError] = {}  # the errors of the kinds whose columns it does not have
    faults: dict[str, EdgeCacheError] = {}  # the errors of the kinds that failed in another way
    for setting in _ORDER_OF_TRIALS:
        try:
            record = load(setting, path, options)
        except UnclearColumnsError as error:
            unclear[setting] = error
        except EdgeCacheError as error:
            faults[setting] = error
        else:
            if _is_convincing(setting, record, failed_as_movement="movement" in faults):
                return record
            weak_records[setting] = record

    if "movement" in weak_records and "sites" not in weak_records:
        return weak_records["movement"]
    raise _most_telling_error(faults=faults, unclear=unclear)


def _is_convincing(setting: str, record: Any, *, failed_as_movement: bool) -> bool:
    """Whether reading the file as this kind shows that it is of this kind."""
    if setting == "movement" and len(record.names) == len(record.time):
        return False  # Users with one point each are sites.
    if setting == "sites" and failed_as_movement and record.reading.warnings:
        return False  # It may be movement with a fault.
    return bool(record.reading.format != "edge list")  # Two unnamed columns could be anything.


def _most_telling_error(*, faults: dict[str, EdgeCacheError], unclear: dict[str, EdgeCacheError]) -> EdgeCacheError:
    """The error for a file that no kind could read: that of the kind that it most likely is."""
    movement_only_lacks_a_time = isinstance(faults.get("movement"), DoubtfulColumnError)
    if "sites" in faults and movement_only_lacks_a_time:
        return faults["sites"]
    for setting in _ORDER_OF_FAULTS:
        if setting in faults:
            return faults[setting]
    likeliest = "movement" if isinstance(unclear["trace"], LooksLikeMovementError) else "trace"
    return EdgeCacheError(f"Cannot tell what kind of file this is; say so with --kind. {unclear[likeliest]}")
