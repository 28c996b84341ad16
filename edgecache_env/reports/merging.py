"""Puts saved runs together, if their scores can be compared."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from edgecache_env.benchmark.agreement import agree, differing_columns, slot_difference, sum_difference
from edgecache_env.benchmark.manifest import Entry, Key, Manifest, Stage
from edgecache_env.benchmark.results import Row, Rows, read_rows
from edgecache_env.benchmark.slot_store import Slots, read_slots
from edgecache_env.benchmark.suites import SUITES
from edgecache_env.errors import EdgeCacheError
from edgecache_env.support.arrays import FloatArray

_NoCacheDelays = dict[tuple[str, int], float]  # by scenario and seed


class Merged(NamedTuple):
    """Several runs as one. A row that several have is the same in each, but for its decision time: the first's."""

    manifest: Manifest
    rows: Rows
    slots: Slots


class _Run(NamedTuple):
    folder: Path
    manifest: Manifest


def merge_runs(folders: Sequence[Path]) -> Merged:
    """The runs in these folders as one, or an error if they cannot be compared.

    They can if a scenario's name means the same episodes in each, and a label the same policy with the same results. A
    run of a suite also joins one of a later suite that extends it.
    """
    runs = _later_suites_first([_Run(folder, Manifest.load(folder)) for folder in folders])
    first = runs[0]
    merged = Merged(first.manifest.model_copy(update={"scenarios": {}}), rows={}, slots={})
    no_cache_delays: _NoCacheDelays = {}
    folder_of_row: dict[Key, Path] = {}  # the first that has it
    for folder, manifest in runs:
        rows = read_rows(folder)
        slots = read_slots(folder, manifest)
        keys = manifest.rows()  # as they are stored, before any label changes
        missing_count = sum(key not in rows for key in keys)
        if missing_count:
            raise EdgeCacheError(f"{folder} lacks {missing_count} rows; its `edgecache run` command resumes it.")
        _require_same_twists(_Run(folder, manifest), first)
        if not _may_join(manifest, first.manifest):
            raise EdgeCacheError(f"{folder} is of another suite or sweep than {first.folder}.")
        _require_slots_add_up(folder, manifest, rows, slots)

        new_labels = {}
        if manifest.suite != merged.manifest.suite:
            new_labels = _relabel_clashes(earlier=manifest, later=merged.manifest)
        for name, stage in manifest.scenarios.items():
            merged_stage = merged.manifest.scenarios.setdefault(name, stage)
            _add_stage(merged_stage, stage, where=f"In {folder}, {name}")

        for key in keys:
            if not _met_same_requests(key, rows[key], no_cache_delays):
                raise EdgeCacheError(f"In {folder}, {key} met other requests than the rows before it.")
            merged_key = key._replace(policy=new_labels.get(key.policy, key.policy))
            first_folder = folder_of_row.setdefault(merged_key, folder)
            conflict = _conflict(merged, merged_key, rows[key], slots.get(key))
            if conflict:
                raise EdgeCacheError(
                    f"{first_folder} and {folder} disagree on {key}: {conflict}. "
                    "`edgecache verify` on each tells which is right. If both are, they played different forms of the "
                    "policy; run one again as LABEL=POLICY."
                )
            # A row of version 1 lacks some values, which a later run may have.
            known = {name: value for name, value in merged.rows.get(merged_key, {}).items() if value is not None}
            merged.rows[merged_key] = rows[key] | known
            if key in slots:
                merged.slots.setdefault(merged_key, slots[key])
    return merged


def _require_same_twists(run: _Run, first: _Run) -> None:
    """A run must have the first's twists, prices and parts, with the same code, or some of those that the first has."""
    has_changes = any(
        stage.settings.is_twisted or stage.settings.named_code for stage in run.manifest.scenarios.values()
    )
    if has_changes and (run.manifest.suite or first.manifest.suite):
        raise EdgeCacheError(f"{run.folder} has twists, prices or world parts, so it cannot join a board.")
    ours = _problems_of(run.manifest)
    theirs = _problems_of(first.manifest)
    if not (ours <= theirs or theirs <= ours):
        raise EdgeCacheError(
            f"{run.folder} has other twists, prices or world parts than {first.folder}, or other code for them, "
            "so they cannot be compared."
        )


def _problems_of(manifest: Manifest) -> set[tuple[object, ...]]:
    """The twists, prices and parts of each of a run's scenarios, with the hashes of their code."""
    return {
        (stage.settings.twists, stage.settings.prices, stage.settings.named_parts, frozenset(stage.sources.values()))
        for stage in manifest.scenarios.values()
    }


def _require_slots_add_up(folder: Path, manifest: Manifest, rows: Rows, slots: Slots) -> None:
    """A run's slots must be those of its rows, since they are also drawn for the runs that kept none."""
    for key, values in slots.items():
        problem = sum_difference(values, rows[key], manifest.scenarios[key.scenario].slot_columns)
        if problem:
            raise EdgeCacheError(f"In {folder}, {key}: {problem}. Run it again into a new folder.")


def _conflict(merged: Merged, key: Key, row: Row, slots: FloatArray | None) -> str:
    """How a row and its slots differ from those that are merged already, in words. It is empty if they do not."""
    if key not in merged.rows:
        return ""
    known = merged.rows[key]
    if bool(known["failure"]) != bool(row["failure"]):
        return f"it failed in only one ({known['failure'] or row['failure']})"
    columns = differing_columns(known, row)
    if columns:
        return f"{columns[0]} is {known[columns[0]]} against {row[columns[0]]}"
    if slots is not None and key in merged.slots:
        return slot_difference(merged.slots[key], slots, merged.manifest.scenarios[key.scenario].slot_columns)
    return ""


def _earlier_suite(suite: str | None) -> str | None:
    """The suite that this one extends, if any."""
    return SUITES[suite].extends if suite in SUITES else None


def _later_suites_first(runs: list[_Run]) -> list[_Run]:
    """The runs in their order, but with those last whose suite another run's extends."""
    earlier_suites = {_earlier_suite(run.manifest.suite) for run in runs} - {None}
    return sorted(runs, key=lambda run: run.manifest.suite in earlier_suites)


def _may_join(manifest: Manifest, first: Manifest) -> bool:
    """Whether a run is of the first run's sweep, and of its suite or the one which that extends."""
    if manifest.sweep != first.sweep:
        return False
    if manifest.suite == first.suite:
        return True
    return manifest.suite is not None and manifest.suite == _earlier_suite(first.suite)


def _met_same_requests(key: Key, row: Row, no_cache_delays: _NoCacheDelays) -> bool:
    """Whether a row has the delay without caches of the first row on its episode, which `no_cache_delays` collects.

    The world does not depend on the policy, so that delay differs only if the simulator did.
    """
    delay = row.get("no_cache_delay")
    if not delay:  # a bound, a failure, or an episode without requests
        return True
    first_delay = no_cache_delays.setdefault((key.scenario, key.seed), delay)
    return agree(first_delay, delay)


def _relabel_clashes(earlier: Manifest, later: Manifest) -> dict[str, str]:
    """Add the earlier suite's name to those of its labels that mean another policy in the later one.

    Baselines improve between suites. This changes `earlier`, and returns each new label by the old.
    """
    new_labels = {}
    for name, stage in earlier.scenarios.items():
        if name in later.scenarios:
            for label in _clashing_labels(later.scenarios[name], stage, ignore_new_options=False):
                new_labels[label] = f"{label} ({earlier.suite})"
    for entry in earlier.entries():
        entry.label = new_labels.get(entry.label, entry.label)
    return new_labels


def _add_stage(merged: Stage, stage: Stage, where: str) -> None:
    """Add to `merged` the policies and the bound of another run on the same scenario. `where` begins an error."""
    theirs = stage.episodes()._asdict()
    for what, ours in merged.episodes()._asdict().items():
        if ours != theirs[what]:
            raise EdgeCacheError(f"{where} has other {what} than in the runs before, so they cannot be compared.")
    if set(merged.sources.values()) != set(stage.sources.values()):
        raise EdgeCacheError(f"{where} has other code for its twists or parts than in the runs before.")
    if merged.stretches is None:  # Earlier releases did not count them.
        merged.stretches = stage.stretches
    if merged.windows != stage.windows or stage.stretches not in (None, merged.stretches):
        raise EdgeCacheError(
            f"{where} counts other windows or stretches than the runs before. `edgecache verify` tells which is right."
        )
    if merged.other_stretches != stage.other_stretches:
        raise EdgeCacheError(f"{where} played other stretches of the movement than the runs before. Run them anew.")
    # A policy may have gained an option since one of the runs. Their rows then tell whether it plays the same.
    clashes = _clashing_labels(merged, stage, ignore_new_options=True)
    if clashes:
        raise EdgeCacheError(f"{where} has another policy under the label {clashes[0]!r}; run it as LABEL=POLICY.")
    known_labels = {entry.label for entry in merged.policies}
    merged.policies += [entry for entry in stage.policies if entry.label not in known_labels]
    merged.bound = merged.bound or stage.bound


def _clashing_labels(known: Stage, new: Stage, ignore_new_options: bool) -> list[str]:
    """The labels that stand for one policy in one stage and for another in the other.

    Args:
        ignore_new_options: whether to compare only the options that both entries have.
    """
    clashes = []
    for label in dict.fromkeys(entry.label for entry in new.policies):
        ours = known.entries_of(label)
        theirs = new.entries_of(label)
        if not ours:
            continue
        pairs = zip(ours, theirs, strict=False)
        if len(ours) != len(theirs) or not all(_is_same_policy(*pair, ignore_new_options) for pair in pairs):
            clashes.append(label)
    return clashes


def _is_same_policy(one: Entry, other: Entry, ignore_new_options: bool) -> bool:
    """Whether two entries have the same policy, options and code, wherever their files lay."""
    # A run of version 1 does not list the modules that it loaded.
    if one.sources and other.sources and set(one.sources.values()) != set(other.sources.values()):
        return False
    compared = one.options.keys() | other.options.keys()
    if ignore_new_options:
        compared = one.options.keys() & other.options.keys()
    compared -= one.inputs.keys()  # `is_same_as` compares the files' hashes.
    return (
        one.is_same_as(other)
        and one.per_cell == other.per_cell
        and all(one.options.get(option) == other.options.get(option) for option in compared)
    )
