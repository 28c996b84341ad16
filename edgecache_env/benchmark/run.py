"""Carries out a manifest, saving as it goes and picking up where an earlier attempt stopped."""

from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from pathlib import Path

import numpy as np

from edgecache_env.benchmark.execution import Machines
from edgecache_env.benchmark.extending import extended
from edgecache_env.benchmark.inputs import located
from edgecache_env.benchmark.manifest import BOUND, MANIFEST, Entry, Manifest
from edgecache_env.benchmark.results import FILES, Row, Rows, append_row, read_rows, write_rows
from edgecache_env.benchmark.slot_store import SLOTS_FILE, Slots, append_slots, read_slots, write_slots
from edgecache_env.benchmark.verification import difference
from edgecache_env.errors import EdgeCacheError
from edgecache_env.support.files import sole_writer

Progress = Callable[[int, int], AbstractContextManager[Callable[[int], None]]]


def run(asked: Manifest, folder: Path, machines: Machines, progress: Progress) -> tuple[Manifest, Rows]:
    """The folder's whole run, with every row in the manifest's order. Episodes that failed before are tried again.

    Args:
        progress: given the number of rows and of those finished, opens a progress bar.
    """
    with sole_writer(folder):
        manifest, rows = _claim(asked, folder)
        keys = manifest.rows()
        slots = {key: values for key, values in read_slots(folder, manifest, repair=True).items() if key in rows}
        manifest.save(folder)
        _rewrite(folder, manifest, rows, slots)
        with_slots = slots if manifest.keeps_slots else rows
        # An episode that finished before slots were asked for is played again for them, and keeps its row.
        missing = [key for key in keys if key not in rows or (key not in with_slots and key.policy != BOUND)]
        with (
            progress(len(keys), len(keys) - len(missing)) as advance,
            closing(machines.play(manifest, missing)) as played,
        ):
            for key, row in played:
                entry = manifest.scenarios[key.scenario].entry(key)
                if entry and not row.get("failure") and _take_note(entry, row):
                    manifest.save(folder)
                if key in rows and (change := difference(rows[key], row)):
                    raise EdgeCacheError(f"Cannot add the slots of {key}: {change}. Choose another --out.")
                if "by_slot" in row:
                    slots[key] = np.array(row.pop("by_slot"))
                    append_slots(folder, manifest, key, slots[key])
                if key not in rows:
                    append_row(folder, key, row)
                advance(1)
        saved = read_rows(folder)
        rows = {key: saved[key] for key in keys}
        _rewrite(folder, manifest, rows, slots)
    return manifest, rows


def _claim(asked: Manifest, folder: Path) -> tuple[Manifest, Rows]:
    """The run to carry out, and its finished rows."""
    if not (folder / MANIFEST).exists():
        _refuse_to_overwrite(folder, *FILES, *[SLOTS_FILE] * asked.keeps_slots)
        return asked, {}
    finished = {key: row for key, row in read_rows(folder, repair=True).items() if not row["failure"]}
    stored = located(Manifest.load(folder), folder)
    if asked.keeps_slots and not stored.keeps_slots:
        _refuse_to_overwrite(folder, SLOTS_FILE)
    manifest = extended(stored, asked, finished, folder)
    if strays := finished.keys() - set(manifest.rows()):
        raise EdgeCacheError(f"{folder} holds a row that its manifest lacks: {min(strays)}.")
    return manifest, finished


def _rewrite(folder: Path, manifest: Manifest, rows: Rows, slots: Slots) -> None:
    write_rows(folder, rows)
    if manifest.keeps_slots:
        write_slots(folder, manifest, slots)


def _refuse_to_overwrite(folder: Path, *names: str) -> None:
    if taken := [name for name in names if (folder / name).exists()]:
        raise EdgeCacheError(f"{folder} holds {taken[0]} from something else; choose another --out.")


def _take_note(entry: Entry, row: Row) -> bool:
    """Add what only a worker can tell of a policy. Returns whether there was anything new."""
    sources = row["sources"]
    stale = [path for path, digest in sources.items() if entry.sources.get(path, digest) != digest]
    if row["sha256"] != entry.sha256:
        stale.append(entry.name)
    if stale:
        raise EdgeCacheError(
            f"{stale[0]} changed during the run, or is another file on a worker. Its rows so far are kept."
        )
    is_new = not sources.keys() <= entry.sources.keys() or row["per_cell"] > entry.per_cell
    entry.sources, entry.per_cell = entry.sources | sources, entry.per_cell or row["per_cell"]
    return bool(is_new)
