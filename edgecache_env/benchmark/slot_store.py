"""A run's `slots.csv`, with a row for each slot of each episode. An episode's rows are appended as it finishes."""

import csv
import io
import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from edgecache_env.benchmark.agreement import are_close
from edgecache_env.benchmark.manifest import Key, Manifest
from edgecache_env.benchmark.slots import MEASURED, ratios, slot_frame
from edgecache_env.errors import EdgeCacheError
from edgecache_env.support.arrays import FloatArray
from edgecache_env.support.files import write_atomically
from edgecache_env.support.text import csv_text, csv_value

SLOTS_FILE = "slots.csv"
Slots = dict[Key, FloatArray]  # each episode's [slots, `MEASURED`]

# These columns follow from the others. They are written for the user, and read back only to verify them.
_RATIOS = ("delay_saved", "hit_ratio", "byte_hit_ratio", "mean_delay")
_DERIVED = ("scored", *_RATIOS)
_HEADER = (*Key._fields, "slot", *_DERIVED, *MEASURED)
_FIRST_MEASURED = len(_HEADER) - len(MEASURED)
_FIRST_DERIVED = _FIRST_MEASURED - len(_DERIVED)


def read_slots(folder: Path, manifest: Manifest, repair: bool = False) -> Slots:
    """The slots of the episodes that are whole. With `repair`, a last line that a crash cut short is left out."""
    return _read_episodes(folder, manifest, parse_values=_parse_measured, repair=repair)


def derived_problems(folder: Path, manifest: Manifest, slots: Slots) -> Iterator[str]:
    """A message for each episode of `slots` in which a derived column does not follow from the measured ones."""
    stored = _read_episodes(folder, manifest, parse_values=_parse_derived, repair=False)
    for key, values in slots.items():
        columns = ratios(dict(zip(MEASURED, values.T, strict=True)))
        columns["scored"] = np.arange(len(values)) >= manifest.scenarios[key.scenario].settings.warmup_slots
        expected = np.column_stack([columns[name] for name in _DERIVED])
        wrong = np.argwhere(~are_close(stored[key], expected))
        if len(wrong):
            slot, column = wrong[0]
            yield f"{key}: the column {_DERIVED[column]} of slot {slot} does not follow from the others"


def _read_episodes(
    folder: Path, manifest: Manifest, parse_values: Callable[[list[str]], list[float]], repair: bool
) -> dict[Key, FloatArray]:
    """An array [slots, values] for each episode that is whole. `parse_values` takes a line's values from its fields."""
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
            found[key][slot] = parse_values(texts)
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


def _parse_derived(texts: list[str]) -> list[float]:
    """A line's `_DERIVED` values, with `scored` as 1 or 0. A slot without requests has empty ratios."""
    scored, *slot_ratios = texts[_FIRST_DERIVED:_FIRST_MEASURED]
    is_scored = {"true": 1.0, "false": 0.0}.get(scored.lower(), math.nan)  # A spreadsheet writes capitals.
    return [is_scored, *(float(text or "nan") for text in slot_ratios)]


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
