"""Carries out a manifest, saving as it goes and picking up where an earlier attempt stopped."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edgecache_env.benchmark.execution import Machines
from edgecache_env.benchmark.extending import extended
from edgecache_env.benchmark.inputs import unhashed_paths
from edgecache_env.benchmark.locating import located
from edgecache_env.benchmark.manifest import BOUND, MANIFEST, Entry, Key, Manifest
from edgecache_env.benchmark.results import FILES, Row, Rows, append_row, read_rows, write_rows
from edgecache_env.benchmark.slot_store import SLOTS_FILE, Slots, append_slots, read_slots, write_slots
from edgecache_env.benchmark.verification import difference
from edgecache_env.errors import DataWarning, EdgeCacheError
from edgecache_env.support.files import sole_writer

# Opens a progress bar, given the number of rows and of those finished. It yields a function that advances the bar.
Progress = Callable[[int, int], AbstractContextManager[Callable[[int], None]]]


def run(asked: Manifest, folder: Path, machines: Machines, progress: Progress) -> tuple[Manifest, Rows]:
    """Play what `folder` lacks of a manifest. Episodes that failed before are tried again.

    Returns:
        The folder's whole run, which may be more than was asked for, with every row in the manifest's order.
    """
    with sole_writer(folder):
        saved = _open_run(asked, folder)
        _require_unhashed_inputs_unchanged(saved, machines)
        manifest = saved.manifest
        manifest.save(folder)
        saved.rewrite_tables(saved.earlier_rows)  # This drops failed rows, and what a crash cut short.

        keys = manifest.rows()
        missing = [key for key in keys if saved.lacks(key)]
        with (
            progress(len(keys), len(keys) - len(missing)) as advance,
            closing(machines.play(manifest, missing)) as played,
        ):
            for key, row in played:
                saved.add(key, row)
                advance(1)

        as_appended = read_rows(folder)
        rows = {key: as_appended[key] for key in keys}
        saved.rewrite_tables(rows)
    return manifest, rows


@dataclass
class _SavedRun:
    """A run's folder while episodes are added to it.

    Attributes:
        earlier_rows: those that earlier attempts finished without a failure.
        slots: those of every episode so far, if the run keeps them.
    """

    folder: Path
    manifest: Manifest
    earlier_rows: Rows
    slots: Slots

    def lacks(self, key: Key) -> bool:
        """Whether a row must be played. One that finished before slots were asked for is played again for them."""
        if key not in self.earlier_rows:
            return True
        return self.manifest.keeps_slots and key.policy != BOUND and key not in self.slots

    def add(self, key: Key, row: Row) -> None:
        """Save a worker's answer. An episode that was played again for its slots keeps its row, and must repeat it."""
        stage = self.manifest.scenarios[key.scenario]
        modules = row.get("_scenario_sources", {})
        _require_unchanged_modules(stage.sources, modules)
        if not set(modules.values()) <= set(stage.sources.values()):
            stage.sources = stage.sources | modules
            self.manifest.save(self.folder)

        entry = stage.entry(key)
        if entry and not row.get("failure"):
            _require_unchanged_code(entry, row)
            _warn_of_changed_files(entry, row)
            if _adds_to_entry(entry, row):
                entry.sources = entry.sources | row["_sources"]
                entry.per_cell = entry.per_cell or row["_per_cell"]
                self.manifest.save(self.folder)

        is_replay = key in self.earlier_rows
        if is_replay:
            change = difference(self.earlier_rows[key], row)
            if change:
                raise EdgeCacheError(f"Cannot add the slots of {key}: {change}. Choose another --out.")
        if "_by_slot" in row:
            self.slots[key] = np.array(row.pop("_by_slot"))
            append_slots(self.folder, self.manifest, key, self.slots[key])
        if not is_replay:
            append_row(self.folder, self.manifest, key, row)

    def rewrite_tables(self, rows: Rows) -> None:
        """Replace the CSV files with these rows, and with the slots so far."""
        write_rows(self.folder, self.manifest, rows)
        if self.manifest.keeps_slots:
            write_slots(self.folder, self.manifest, self.slots)


def _open_run(asked: Manifest, folder: Path) -> _SavedRun:
    """The run to carry out: `asked`, joined with whatever run the folder holds already."""
    if not (folder / MANIFEST).exists():
        for file_name in FILES:
            _refuse_to_overwrite(folder, file_name)
        if asked.keeps_slots:
            _refuse_to_overwrite(folder, SLOTS_FILE)
        return _SavedRun(folder, asked, earlier_rows={}, slots={})

    finished = {key: row for key, row in read_rows(folder, repair=True).items() if not row["failure"]}
    stored = located(Manifest.load(folder), folder)
    if asked.keeps_slots and not stored.keeps_slots:
        _refuse_to_overwrite(folder, SLOTS_FILE)
    manifest = extended(stored, asked, finished, folder)
    unplanned = finished.keys() - set(manifest.rows())
    if unplanned:
        raise EdgeCacheError(f"{folder} holds a row that its manifest lacks: {min(unplanned)}.")
    slots = {key: values for key, values in read_slots(folder, manifest, repair=True).items() if key in finished}
    return _SavedRun(folder, manifest, earlier_rows=finished, slots=slots)


def _refuse_to_overwrite(folder: Path, file_name: str) -> None:
    if (folder / file_name).exists():
        raise EdgeCacheError(f"{folder} holds {file_name} from something else; choose another --out.")


def _require_unhashed_inputs_unchanged(saved: _SavedRun, machines: Machines) -> None:
    """Where a policy's option names something without a hash, one of its finished rows must replay as it is stored."""
    paths_of_row = {}
    for name, stage in saved.manifest.scenarios.items():
        for entry in stage.policies:
            finished = [key for key in entry.row_keys(name, stage.seeds) if key in saved.earlier_rows]
            paths = unhashed_paths(entry)
            if finished and paths:
                paths_of_row[finished[0]] = paths
    with closing(machines.play(saved.manifest, list(paths_of_row))) as played:
        for key, row in played:
            change = difference(saved.earlier_rows[key], row)
            if change:
                paths_text = " or ".join(map(str, paths_of_row[key]))
                raise EdgeCacheError(
                    f"{saved.folder} holds a different run ({paths_text} may have changed, since in {key}, {change}); "
                    "choose another --out."
                )


def _warn_of_changed_files(entry: Entry, row: Row) -> None:
    """Say if a file that an option names has changed during the run. It is no error, as it may be the policy's log."""
    for change in row.get("_changes", ()):
        message = (
            f"During the run, {change}. If {entry.label!r} reads that file, its scores mix two policies. "
            "The run can be neither resumed nor verified."
        )
        warnings.warn(message, DataWarning, stacklevel=1)


def _require_unchanged_code(entry: Entry, row: Row) -> None:
    """Stop the run if the worker that played `row` had other modules or weights than the entry names."""
    _require_unchanged_modules(entry.sources, row["_sources"])
    if row["_sha256"] != entry.sha256:
        raise _changed_during_run(entry.name)


def _require_unchanged_modules(known: dict[str, str], loaded: dict[str, str]) -> None:
    """Stop the run if a worker has loaded a module that the manifest knows with another hash. Both go by path."""
    for path, digest in loaded.items():
        if known.get(path, digest) != digest:
            raise _changed_during_run(path)


def _changed_during_run(name: str) -> EdgeCacheError:
    return EdgeCacheError(f"{name} changed during the run, or is another file on a worker. Its rows so far are kept.")


def _adds_to_entry(entry: Entry, row: Row) -> bool:
    """Whether the worker has found what planning cannot: a module that the policy loads, or that it is per cell."""
    has_new_module = any(path not in entry.sources for path in row["_sources"])
    return has_new_module or (row["_per_cell"] and not entry.per_cell)
