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


def read_slots(folder: Path, manifest: Manifest) -> Slots:
    """The episodes that are whole. A crash may have cut the last one short."""
    path, found = folder / SLOTS_FILE, dict[Key, dict[int, list[float]]]()
    data = path.read_bytes() if manifest.keeps_slots and path.exists() else b""
    lines = csv.reader(io.StringIO(data[: data.rfind(b"\n") + 1].decode("utf-8-sig", "replace"), newline=""))
    try:
        if tuple(next(lines, _HEADER)) != _HEADER:
            raise ValueError(f"the columns should be {', '.join(_HEADER)}")
        for values in filter(None, lines):
            if len(values) != len(_HEADER):
                raise ValueError(f"it has {len(values)} fields, not {len(_HEADER)}")
            scenario, policy, run, seed, slot, *_ = values
            slots = found.setdefault(Key(csv_value(scenario), csv_value(policy), int(run), int(seed)), {})
            slots[int(slot)] = [*map(float, values[-len(MEASURED) : -1]), float(values[-1] or "nan")]
    except (ValueError, csv.Error) as error:
        raise EdgeCacheError(f"{path}, line {lines.line_num}: {error}.") from None
    whole = Slots()
    for key in (key for key in manifest.rows() if key in found):
        numbers = range(manifest.scenarios[key.scenario].settings.slots)
        if found[key].keys() == set(numbers):
            whole[key] = np.array([found[key][slot] for slot in numbers])
    return whole


def write_slots(folder: Path, manifest: Manifest, slots: Slots) -> None:
    lines = (_lines(manifest, key, values) for key, values in slots.items())
    write_atomically(folder / SLOTS_FILE, b"".join([csv_text([_HEADER]).encode(), *lines]))


def append_slots(folder: Path, manifest: Manifest, key: Key, values: FloatArray) -> None:
    with (folder / SLOTS_FILE).open("ab") as file:
        file.write(_lines(manifest, key, values))


def _lines(manifest: Manifest, key: Key, values: FloatArray) -> bytes:
    frame = slot_frame([(key._asdict(), values, manifest.scenarios[key.scenario].settings.warmup_slots)])
    cells = frame[list(_HEADER)].astype(object)
    return csv_text(cells.where(cells.notna(), None).to_numpy().tolist()).encode()
