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
Slots = dict[Key, FloatArray]  # each [slots, `MEASURED`]

_HEADER = (*Key._fields, "slot", "scored", "delay_saved", "hit_ratio", "byte_hit_ratio", "mean_delay", *MEASURED)


def read_slots(folder: Path, manifest: Manifest, repair: bool = False) -> Slots:
    """The episodes that are whole. With `repair`, a last line that a crash cut short is left out."""
    if not manifest.keeps_slots or not (path := folder / SLOTS_FILE).exists():
        return {}
    data, found = path.read_bytes(), {key: dict[int, list[float]]() for key in manifest.rows()}
    if repair:
        data = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
    lines = csv.reader(io.StringIO(data.decode("utf-8-sig", "replace"), newline=""))
    try:
        if tuple(next(lines, _HEADER)) != _HEADER:
            raise ValueError(f"the columns should be {', '.join(_HEADER)}")
        for values in filter(None, lines):
            if len(values) != len(_HEADER):
                raise ValueError(f"it has {len(values)} fields, not {len(_HEADER)}")
            scenario, policy, run, seed, number, *_ = values
            key, slot = Key(csv_value(scenario), csv_value(policy), int(run), int(seed)), int(number)
            if key not in found or not 0 <= slot < manifest.scenarios[key.scenario].settings.slots:
                raise ValueError(f"the run has no slot {slot} of {key}")
            if slot in found[key]:
                raise ValueError(f"a second row for slot {slot} of {key}")
            found[key][slot] = [*map(float, values[-len(MEASURED) : -1]), float(values[-1] or "nan")]
    except (ValueError, csv.Error) as error:
        raise EdgeCacheError(f"{path}, line {lines.line_num}: {error}.") from None
    return {
        key: np.array([slots[slot] for slot in sorted(slots)])
        for key, slots in found.items()
        if len(slots) == manifest.scenarios[key.scenario].settings.slots
    }


def write_slots(folder: Path, manifest: Manifest, slots: Slots) -> None:
    lines = (_lines(manifest, key, slots[key]) for key in manifest.rows() if key in slots)
    write_atomically(folder / SLOTS_FILE, b"".join([csv_text([_HEADER]).encode(), *lines]))


def append_slots(folder: Path, manifest: Manifest, key: Key, values: FloatArray) -> None:
    with (folder / SLOTS_FILE).open("ab") as file:
        file.write(_lines(manifest, key, values))


def _lines(manifest: Manifest, key: Key, values: FloatArray) -> bytes:
    frame = slot_frame([(key._asdict(), values, manifest.scenarios[key.scenario].settings.warmup_slots)])
    cells = frame[list(_HEADER)].astype(object)
    return csv_text(cells.where(cells.notna(), None).to_numpy().tolist()).encode()
