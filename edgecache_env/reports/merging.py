"""Puts saved runs together, if their scores can be compared."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from edgecache_env.benchmark.manifest import Entry, Manifest, Stage
from edgecache_env.benchmark.results import Rows, read_rows
from edgecache_env.benchmark.slot_store import Slots, read_slots
from edgecache_env.benchmark.suites import SUITES
from edgecache_env.errors import EdgeCacheError


class Merged(NamedTuple):
    manifest: Manifest
    rows: Rows
    slots: Slots


def merge_runs(folders: Sequence[Path]) -> Merged:
    """Runs are comparable when a scenario's name means the same episodes in each, and a label the same policy.

    A run of a suite also joins one of a later suite that extends it.
    """
    runs = [(folder, Manifest.load(folder)) for folder in folders]
    extended = {_earlier(manifest.suite) for _, manifest in runs} - {None}
    runs.sort(key=lambda run: run[1].suite in extended)
    merged = Merged(runs[0][1].model_copy(update={"scenarios": {}}), {}, {})
    suite, no_cache_delays = merged.manifest.suite, dict[tuple[str, int], float]()
    for folder, manifest in runs:
        rows, slots = read_rows(folder), read_slots(folder, manifest)
        if missing := sum(key not in rows for key in manifest.rows()):
            raise EdgeCacheError(f"{folder} lacks {missing} rows; its `edgecache run` command resumes it.")
        if manifest.suite not in (suite, _earlier(suite) or suite) or manifest.sweep != merged.manifest.sweep:
            raise EdgeCacheError(f"{folder} is of another suite or sweep than {runs[0][0]}.")
        keys, labels = manifest.rows(), _relabel(manifest, merged.manifest) if manifest.suite != suite else {}
        for name, stage in manifest.scenarios.items():
            _merge_stage(merged.manifest.scenarios.setdefault(name, stage), stage, f"In {folder}, {name}")
        for key in keys:
            # The world does not depend on the policy, so this differs only if the simulator did.
            delay = rows[key].get("no_cache_delay")
            if delay and not math.isclose(
                no_cache_delays.setdefault((key.scenario, key.seed), delay), delay, rel_tol=1e-6
            ):
                raise EdgeCacheError(f"In {folder}, {key} met other requests than the rows before it.")
            place = key._replace(policy=labels.get(key.policy, key.policy))
            merged.rows.setdefault(place, rows[key])
            if key in slots:
                merged.slots.setdefault(place, slots[key])
    return merged


def _earlier(suite: str | None) -> str | None:
    return SUITES[suite].extends if suite in SUITES else None


def _relabel(earlier: Manifest, later: Manifest) -> dict[str, str]:
    """Baselines improve between suites. Where a label has come to mean another policy, the earlier one gets a mark."""
    shared = [(later.scenarios[name], stage) for name, stage in earlier.scenarios.items() if name in later.scenarios]
    labels = {label: f"{label} ({earlier.suite})" for stages in shared for label in _clashes(*stages)}
    for entry in (entry for stage in earlier.scenarios.values() for entry in stage.policies):
        entry.label = labels.get(entry.label, entry.label)
    return labels


def _merge_stage(merged: Stage, stage: Stage, where: str) -> None:
    for what, ours, theirs in zip(("settings", "data", "seeds"), merged.episodes(), stage.episodes(), strict=True):
        if ours != theirs:
            raise EdgeCacheError(f"{where} has other {what} than in the runs before, so they cannot be compared.")
    if clashes := _clashes(merged, stage):
        raise EdgeCacheError(f"{where} has another policy under the label {clashes[0]!r}; run it as LABEL=POLICY.")
    known = {entry.label for entry in merged.policies}
    merged.policies += [entry for entry in stage.policies if entry.label not in known]
    merged.bound |= stage.bound


def _clashes(one: Stage, other: Stage) -> list[str]:
    """The labels that stand for one policy in one stage and for another in the other."""
    found = []
    for label in dict.fromkeys(entry.label for entry in other.policies):
        known, new = ([entry for entry in each.policies if entry.label == label] for each in (one, other))
        if known and not (len(known) == len(new) and all(map(_is_same, known, new))):
            found.append(label)
    return found


def _is_same(one: Entry, other: Entry) -> bool:
    """Wherever its files lay. A run of version 1 does not list the modules that it loaded."""
    options = [{key: value for key, value in e.options.items() if key not in e.inputs} for e in (one, other)]
    sources = [set(entry.sources.values()) for entry in (one, other)]
    same_code = not all(sources) or sources[0] == sources[1]
    return one.is_same_as(other) and one.per_cell == other.per_cell and options[0] == options[1] and same_code
