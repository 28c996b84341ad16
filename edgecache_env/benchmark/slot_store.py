"""A run's `slots.csv`, with a row for each slot of each episode. An episode's rows are appended as it finishes."""

import csv
import io
from pathlib import Path

import numpy as np

from edgecache_env.benchmark.manifest import Key, Manifest
from edgecache_env.benchmark.slots import MEASURED, slot_frame
from edgecache_env.errors import EdgeCacheError
from edgecache_env.support.arrays import FloatArray
from edgecache_env.support.files import write_atomically
from edgecache_env.support.text import csv_text, csv_value

SLOTS_FILE = "slots.csv"
Slots = dict[Key, FloatArray]  # each episode's [slots, `MEASURED`]

# These columns follow from the others. They are written for the user, and never read back.
_DERIVED = ("scored", "delay_saved", "hit_ratio", "byte_hit_ratio", "mean_delay")
_HEADER = (*Key._fields, "slot", *_DERIVED, *MEASURED)
_FIRST_MEASURED = len(_HEADER) - len(MEASURED)


def read_slots(folder: Path, manifest: Manifest, repair: bool = False) -> Slots:
    """The slots of the episodes that are whole. With `repair`, a last line that a crash cut short is left out."""
    path = folder / SLOTS_FILE
    if not manifest.keeps_slots or not path.exists():
        return {}
    slot_counts = {name: stage.settings.slots for name, stage in manifest.scenarios.items()}
    found: dict[Key, dict[int, list[float]]] = {key: {} for key in manifest.rows()}

    reader = csv.reader(io.StringIO(_read_text(path, repair), newline=""))
    try:
        header = next(reader, None)
        if header is not None and tuple(header) != _HEADER:
            raise ValueError(f"the columns should be {', '.join(_HEADER)}")
        for texts in reader:
            if not texts:
                continue
            key, slot = _parse_key_and_slot(texts)
            if key not in found or not 0 <= slot < slot_counts[key.scenario]:
                raise ValueError(f"the run has no slot {slot} of {key}")
            if slot in found[key]:
                raise ValueError(f"a second row for slot {slot} of {key}")
            found[key][slot] = _parse_measured(texts)
    except (ValueError, csv.Error) as error:
        raise EdgeCacheError(f"{path}, line {reader.line_num}: {error}.") from None

    return {
        key: np.array([by_slot[slot] for slot in sorted(by_slot)])
        for key, by_slot in found.items()
        if len(by_slot) == slot_counts[key.scenario]
    }


def _read_text(path: Path, repair: bool) -> str:
    data = path.read_bytes()
    if repair:
        end_of_whole_lines = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        data = data[:end_of_whole_lines]
    return data.decode("utf-8-sig", errors="replace")


def _parse_key_and_slot(texts: list[str]) -> tuple[Key, int]:
    """The episode and the slot that a line is about."""
    if len(texts) != len(_HEADER):
        raise ValueError(f"it has {len(texts)} fields, not {len(_HEADER)}")
    scenario, policy, run, seed, slot, *_ = texts
    return Key(csv_value(scenario), csv_value(policy), int(run), int(seed)), int(slot)


def _parse_measured(texts: list[str]) -> list[float]:
    """A line's `MEASURED` values. A slot without requests has an empty p95 delay."""
    *totals, p95_delay = texts[_FIRST_MEASURED:]
    return [*map(float, totals), float(p95_delay or "nan")]


def write_slots(folder: Path, manifest: Manifest, slots: Slots) -> None:
    """Replace the file with these episodes, in the manifest's order."""
    header = csv_text([_HEADER]).encode()
    episodes = [_episode_lines(manifest, key, slots[key]) for key in manifest.rows() if key in slots]
    write_atomically(folder / SLOTS_FILE, b"".join([header, *episodes]))


def append_slots(folder: Path, manifest: Manifest, key: Key, values: FloatArray) -> None:
    """Add one episode at the end of the file, which `write_slots` must have begun."""
    with (folder / SLOTS_FILE).open("ab") as file:
        file.write(_episode_lines(manifest, key, values))


def _episode_lines(manifest: Manifest, key: Key, values: FloatArray) -> bytes:
    """One episode's lines of CSV, in which NaN is an empty field."""
    warmup_slots = manifest.scenarios[key.scenario].settings.warmup_slots
    frame = slot_frame([(key._asdict(), values, warmup_slots)])
    frame = frame[list(_HEADER)].astype(object)
    frame = frame.where(frame.notna(), None)
    return csv_text(frame.to_numpy().tolist()).encode()
