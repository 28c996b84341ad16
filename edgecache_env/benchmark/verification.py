"""Checks a saved run: its inputs, the arithmetic of every row, and a replay of all or some."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from edgecache_env.benchmark.execution import Machines
from edgecache_env.benchmark.inputs import changes_to_data, changes_to_policy, input_hashes
from edgecache_env.benchmark.manifest import BOUND, Key, Manifest, Stage
from edgecache_env.benchmark.results import Row, Rows
from edgecache_env.benchmark.slot_store import Slots
from edgecache_env.benchmark.slots import MEASURED
from edgecache_env.benchmark.suites import SUITES, Suite
from edgecache_env.loading.sources import load_setup
from edgecache_env.simulation.totals import INFO

_TOLERANCE = 1e-6  # Logarithms and powers differ in the last bit from one CPU to the next.
_NOT_REPEATABLE = ("decision_ms", "failure")
_UNKNOWN_IN_VERSION_1 = ("byte_hit_ratio", "part")


def choose_sample(manifest: Manifest, size: int | None, seed: int | None) -> list[Key]:
    keys = manifest.rows()
    return [keys[index] for index in sorted(np.random.default_rng(seed).permutation(len(keys))[:size])]


def verify(
    manifest: Manifest, rows: Rows, sample: list[Key], machines: Machines, advance: Callable[[int], None]
) -> list[str]:
    """What is wrong with the run; nothing if it holds. Nothing is replayed if an input has changed."""
    problems = list(_changed_inputs(manifest))
    replay = [] if problems else [key for key in sample if key in rows]
    problems += _odd_rows(manifest, rows)
    for key, fresh in machines.play(manifest, replay):
        if change := difference(rows[key], fresh) or _other_code(manifest, key, fresh):
            problems.append(f"{key}: {change}")
        advance(1)
    return problems


def _changed_inputs(manifest: Manifest) -> Iterator[str]:
    suite = SUITES.get(manifest.suite or "")
    for name, stage in manifest.scenarios.items():
        if manifest.suite and not (suite and _is_in_suite(name, stage, suite)):
            yield f"every row of scenario {name!r}: these are not the episodes of the suite {manifest.suite}"
        yield from (f"every row of scenario {name!r}: {change}" for change in changes_to_data(stage))
        for entry in stage.policies:
            for change in changes_to_policy(entry):
                which = f"{entry.name} has changed: " * (entry.name not in change and change.endswith("has changed"))
                yield f"every row of scenario {name!r}, policy {entry.label!r}: {which}{change}"


def _is_in_suite(name: str, stage: Stage, suite: Suite) -> bool:
    """Wherever its trace lies."""
    if name not in suite.episodes:
        return False
    official = load_setup(name).for_scoring().scenario
    in_suite = {"settings": official, "inputs": input_hashes(official), "seeds": suite.seeds(name)}
    return stage.episodes() == stage.model_copy(update=in_suite).episodes()


def odd_slots(manifest: Manifest, rows: Rows, slots: Slots) -> Iterator[str]:
    """Where the table of slots lacks an episode, or does not add up to its row."""
    for key, row in rows.items() if manifest.keeps_slots else ():
        if key not in slots and key.policy != BOUND and not row["failure"]:
            yield f"{key}: some of its slots are missing"
    for key, values in slots.items():
        sums = values[manifest.scenarios[key.scenario].settings.warmup_slots :].sum(axis=0).tolist()
        row = rows.get(key, {})
        if odd := [n for n, total in zip(MEASURED, sums, strict=True) if n in INFO and not _close(total, row.get(n))]:
            yield f"{key}: the {odd[0]} of its slots do not add up to its row's"


def _other_code(manifest: Manifest, key: Key, fresh: Row) -> str:
    entry = manifest.scenarios[key.scenario].entry(key)
    if entry is None or not entry.sources or fresh.get("failure"):
        return ""
    # Its worker still holds what it loaded in other scenarios.
    same = (each for stage in manifest.scenarios.values() for each in stage.policies if each.name == entry.name)
    known = {digest for each in same for digest in each.sources.values()}
    others = [path for path, digest in fresh["sources"].items() if digest not in known]
    return f"it now loads {others[0]}, which it did not run with" if others else ""


def _odd_rows(manifest: Manifest, rows: Rows) -> Iterator[str]:
    planned = dict.fromkeys(manifest.rows())
    yield from (f"{key}: the row is missing" for key in planned if key not in rows)
    for key, row in rows.items():
        if key not in planned:
            yield f"{key}: the manifest has no such row"
        elif key.policy != BOUND and not row["failure"] and not _adds_up(row):
            yield f"{key}: its scores do not follow from its totals"


def _adds_up(row: Row) -> bool:
    try:
        saved = 1 - (row["delay"] + row["fetch_delay"]) / row["no_cache_delay"] if row["requests"] else 0
        return (
            _close(row["delay_saved"], saved)
            and _close(row["mean_delay"] * row["requests"], row["delay"])
            and _close(row["hit_ratio"] * row["requests"], row["local_hits"] + row["neighbor_hits"])
            and row["local_hits"] + row["neighbor_hits"] + row["misses"] == row["requests"]
        )
    except (TypeError, ZeroDivisionError):
        return False


def difference(saved: Row, fresh: Row) -> str:
    """How a replay differs from its saved row; nothing if it does not."""
    if bool(saved["failure"]) != bool(fresh.get("failure")):
        return f"it now fails ({fresh['failure']})" if fresh.get("failure") else "it was saved as failed, and now plays"
    saved = {name: value for name, value in saved.items() if value is not None or name not in _UNKNOWN_IN_VERSION_1}
    differing = [
        name for name in saved if name in fresh and name not in _NOT_REPEATABLE and not _close(saved[name], fresh[name])
    ]
    return "; ".join(f"{name} is {saved[name]}, but replays as {fresh[name]}" for name in differing[:3])


def _close(one: float | None, other: float | None) -> bool:
    if isinstance(one, float) and other is not None:
        return math.isclose(one, other, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE / 10)
    return one == other
