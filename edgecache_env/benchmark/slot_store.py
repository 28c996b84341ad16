"""A run's `slots.csv`, with a row for each slot of each episode. An episode's rows are appended as it finishes."""

import csv
import io
import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from edgecache_env.benchmark.agreement import are_close
from edgecache_env.benchmark.manifest import Key, Manifest
from edgecache_env.benchmark.slots import MEASURED, SlotColumns, slot_frame
from edgecache_env.errors import EdgeCacheError
from edgecache_env.support.arrays import FloatArray
from edgecache_env.support.files import write_atomically
from edgecache_env.support.text import csv_text, csv_value

SLOTS_FILE = "slots.csv"
Slots = dict[Key, FloatArray]  # each episode's [slots, columns], as its stage's `slot_columns` read them

# These columns follow from the others, and so does `net_score`. They are read back only to verify them.
_DERIVED = ("scored", "delay_saved", "hit_ratio", "byte_hit_ratio", "mean_delay")

_Line = dict[str, str]  # a line's fields, by column


def read_slots(folder: Path, manifest: Manifest, repair: bool = False) -> Slots:
    """The slots of the episodes that are whole. With `repair`, a last line that a crash cut short is left out."""
    return _read_episodes(folder, manifest, parse_values=_parse_measured, repair=repair)


def derived_problems(folder: Path, manifest: Manifest, slots: Slots) -> Iterator[str]:
    """A message for each episode of `slots` in which a derived column does not follow from the measured ones."""
    stored = _read_episodes(folder, manifest, parse_values=_parse_derived, repair=False)
    for key, values in slots.items():
        columns = manifest.scenarios[key.scenario].slot_columns
        derived = columns.ratios(columns.by_name(values))
        derived["scored"] = np.arange(len(values)) >= columns.warmup_slots
        names = _derived_names(columns)
        wrong = np.argwhere(~are_close(stored[key], np.column_stack([derived[name] for name in names])))
        if len(wrong):
            slot, column = wrong[0]
            yield f"{key}: the column {names[column]} of slot {slot} does not follow from the others"


def _header(manifest: Manifest) -> list[str]:
    """The file's columns. A scenario leaves empty the measures that only another one has."""
    further = []
    for stage in manifest.scenarios.values():
        further += [*_derived_names(stage.slot_columns), *stage.measures]
    return list(dict.fromkeys([*Key._fields, "slot", *_DERIVED, *MEASURED, *further]))


def _derived_names(columns: SlotColumns) -> tuple[str, ...]:
    return (*_DERIVED, "net_score") if columns.has_charges else _DERIVED


def _read_episodes(
    folder: Path, manifest: Manifest, parse_values: Callable[[_Line, SlotColumns], list[float]], repair: bool
) -> dict[Key, FloatArray]:
    """An array [slots, values] for each episode that is whole. `parse_values` takes a line's values from its fields."""
    path = folder / SLOTS_FILE
    if not manifest.keeps_slots or not path.exists():
        return {}
    slot_counts = {name: stage.settings.slots for name, stage in manifest.scenarios.items()}
    columns_of = {name: stage.slot_columns for name, stage in manifest.scenarios.items()}
    found: dict[Key, dict[int, list[float]]] = {key: {} for key in manifest.rows()}

    reader = csv.reader(io.StringIO(_read_text(path, repair), newline=""))
    try:
        expected = _header(manifest)
        header = next(reader, expected)
        # A run that has just gained a scenario may lack that one's measures.
        if header != expected[: len(header)] or MEASURED[-1] not in header:
            raise ValueError(f"the columns should be {', '.join(expected)}")
        for texts in reader:
            if not texts:
                continue
            if len(texts) != len(header):
                raise ValueError(f"it has {len(texts)} fields, not {len(header)}")
            line = dict(zip(header, texts, strict=True))
            key = Key(csv_value(line["scenario"]), csv_value(line["policy"]), int(line["run"]), int(line["seed"]))
            slot = int(line["slot"])
            if key not in found or not 0 <= slot < slot_counts[key.scenario]:
                raise ValueError(f"the run has no slot {slot} of {key}")
            if slot in found[key]:
                raise ValueError(f"a second row for slot {slot} of {key}")
            found[key][slot] = parse_values(line, columns_of[key.scenario])
    except KeyError as error:
        raise EdgeCacheError(f"{path} lacks the column {error}.") from None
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


def _parse_measured(line: _Line, columns: SlotColumns) -> list[float]:
    """A line's measured values. A slot without requests has an empty p95 delay."""
    line["p95_delay"] = line["p95_delay"] or "nan"
    return [float(line[name]) for name in columns.names]


def _parse_derived(line: _Line, columns: SlotColumns) -> list[float]:
    """A line's derived values, with `scored` as 1 or 0. A slot without requests has empty ratios."""
    is_scored = {"true": 1.0, "false": 0.0}.get(line["scored"].lower(), math.nan)  # A spreadsheet writes capitals.
    return [is_scored if name == "scored" else float(line[name] or "nan") for name in _derived_names(columns)]


def write_slots(folder: Path, manifest: Manifest, slots: Slots) -> None:
    """Replace the file with these episodes, in the manifest's order."""
    header = csv_text([_header(manifest)]).encode()
    episodes = [_episode_lines(manifest, key, slots[key]) for key in manifest.rows() if key in slots]
    write_atomically(folder / SLOTS_FILE, b"".join([header, *episodes]))


def append_slots(folder: Path, manifest: Manifest, key: Key, values: FloatArray) -> None:
    """Add one episode at the end of the file, which `write_slots` must have begun."""
    with (folder / SLOTS_FILE).open("ab") as file:
        file.write(_episode_lines(manifest, key, values))


def _episode_lines(manifest: Manifest, key: Key, values: FloatArray) -> bytes:
    """One episode's lines of CSV, in which NaN is an empty field."""
    frame = slot_frame([(key._asdict(), values)], manifest.scenarios[key.scenario].slot_columns)
    frame = frame.reindex(columns=_header(manifest)).astype(object)
    frame = frame.where(frame.notna(), None)
    return csv_text(frame.to_numpy().tolist()).encode()
