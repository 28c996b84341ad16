"""Checks a saved run: its inputs, its manifest, the arithmetic of every row, and a replay of all or some."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np

from edgecache_env.benchmark.agreement import agree, differing_columns, slot_difference, sum_difference
from edgecache_env.benchmark.claims import false_claims
from edgecache_env.benchmark.execution import Machines
from edgecache_env.benchmark.inputs import changes_to_data, changes_to_policy, input_hashes
from edgecache_env.benchmark.manifest import BOUND, Key, Manifest, Stage
from edgecache_env.benchmark.results import Row, Rows, further_columns, further_values
from edgecache_env.benchmark.slot_store import Slots
from edgecache_env.benchmark.slots import DENOMINATORS
from edgecache_env.benchmark.suites import SUITES
from edgecache_env.errors import DataWarning
from edgecache_env.loading.sources import load_setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.twists.building import CHARGES

_MOST_COLUMNS_NAMED = 3


def choose_sample(manifest: Manifest, size: int | None, seed: int | None) -> list[Key]:
    """The keys of `size` rows drawn at random, or of all rows, in the manifest's order."""
    keys = manifest.rows()
    shuffled = np.random.default_rng(seed).permutation(len(keys))
    return [keys[index] for index in sorted(shuffled[:size])]


def verify(
    manifest: Manifest, rows: Rows, slots: Slots, sample: list[Key], machines: Machines, advance: Callable[[int], None]
) -> list[str]:
    """A message for each thing that is wrong with the run, and none if it holds.

    Args:
        sample: the rows to replay, each with its slots if it has any. None of them is replayed if an input has changed.
        advance: moves a progress bar on by so many rows.
    """
    changed_inputs = list(_changed_inputs(manifest))
    problems = changed_inputs + list(_row_problems(manifest, rows))
    if changed_inputs:
        return problems
    problems += false_claims(manifest)
    for key, replayed in machines.play(manifest, [key for key in sample if key in rows]):
        advance(1)
        if _is_withdrawn_bound(manifest, key, rows[key], replayed):
            message = f"The stored bound of {key.scenario!r} does not hold for all that vary can draw. Do not use it."
            warnings.warn(message, DataWarning, stacklevel=1)
            continue
        change = (
            difference(rows[key], replayed)
            or _changed_slot(manifest, slots, key, replayed)
            or _unrecorded_scenario_module(manifest, key, replayed)
            or _unrecorded_module(manifest, key, replayed)
            or _unrecorded_per_cell(manifest, key, replayed)
        )
        if change:
            problems.append(f"{key}: {change}")
    return problems


def _is_withdrawn_bound(manifest: Manifest, key: Key, saved: Row, replayed: Row) -> bool:
    """Whether this is a bound that an earlier release gave, since it looked only at a varied setting's own value."""
    if key.policy != BOUND or replayed.get("failure") or not manifest.scenarios[key.scenario].settings.vary:
        return False
    return saved["bound"] is not None and replayed["bound"] is None


def _changed_inputs(manifest: Manifest) -> Iterator[str]:
    """A message for each changed data file or policy, and for each scenario that is not its suite's."""
    for name, stage in manifest.scenarios.items():
        where = f"every row of scenario {name!r}"
        if manifest.suite and not _is_in_suite(name, stage, manifest.suite):
            yield f"{where}: these are not the episodes of the suite {manifest.suite}"
        for change in changes_to_data(stage):
            yield f"{where}: {change}"
        for entry in stage.policies:
            for change in changes_to_policy(entry):
                names_only_a_file = change.endswith("has changed") and entry.name not in change
                lead_in = f"{entry.name} has changed: " if names_only_a_file else ""
                yield f"{where}, policy {entry.label!r}: {lead_in}{change}"


def _is_in_suite(env_id: str, stage: Stage, suite_name: str) -> bool:
    """Whether a stage has just the episodes that the suite has for this id, wherever its trace lies."""
    suite = SUITES.get(suite_name)
    if suite is None or env_id not in suite.episodes:
        return False
    scenario = load_setup(env_id).for_scoring().scenario
    official = stage.model_copy(
        update={"settings": scenario, "inputs": input_hashes(scenario), "seeds": suite.seeds(env_id)}
    )
    return stage.episodes() == official.episodes()


def _row_problems(manifest: Manifest, rows: Rows) -> Iterator[str]:
    """A message for each row that is missing, was never planned, or does not add up."""
    planned = dict.fromkeys(manifest.rows())
    for key in planned:
        if key not in rows:
            yield f"{key}: the row is missing"
    for key, row in rows.items():
        if key not in planned:
            yield f"{key}: the manifest has no such row"
        elif _is_scored_episode(key, row):
            stage = manifest.scenarios[key.scenario]
            # Earlier releases stored no warm-up jump.
            differing = (set(further_values(row)) ^ set(further_columns(stage))) - {"warmup_jump"}
            if differing:
                yield f"{key}: the manifest and the row do not both have {min(differing)}"
            elif not _adds_up(row) or not _net_score_adds_up(row, stage.settings):
                yield f"{key}: its scores do not follow from its totals"


def _is_scored_episode(key: Key, row: Row) -> bool:
    return key.policy != BOUND and not row["failure"]


def _adds_up(row: Row) -> bool:
    """Whether a row's scores follow from its totals, and its hits and misses make up its requests."""
    try:
        requests = row["requests"]
        hits = row["local_hits"] + row["neighbor_hits"]
        delay_saved = 1 - (row["delay"] + row["fetch_delay"]) / row["no_cache_delay"] if requests else 0
        return (
            agree(row["delay_saved"], delay_saved)
            and agree(row["mean_delay"] * requests, row["delay"])
            and agree(row["hit_ratio"] * requests, hits)
            and hits + row["misses"] == requests
        )
    except (TypeError, ZeroDivisionError):  # A field is empty, or requests have no delay.
        return False


def _net_score_adds_up(row: Row, scenario: Scenario) -> bool:
    """Whether a row's charges and net score follow from its prices, as far as it keeps the totals that those need."""
    if not scenario.prices or not row["requests"]:
        return True
    if all(name in row for name in scenario.prices):
        charges = sum(scenario.price_of(name) * row[name] for name in scenario.prices)
        if not agree(row[CHARGES], charges):
            return False
    denominator = DENOMINATORS[scenario.objective_metric]
    if denominator not in row:
        return True
    return agree(row["net_score"], row[scenario.objective_metric] - row[CHARGES] / row[denominator])


def slot_problems(manifest: Manifest, rows: Rows, slots: Slots) -> Iterator[str]:
    """A message for each episode that the table of slots lacks, or whose slots do not add up to its row."""
    if manifest.keeps_slots:
        for key, row in rows.items():
            if key not in slots and _is_scored_episode(key, row):
                yield f"{key}: some of its slots are missing"
    for key, values in slots.items():
        problem = sum_difference(values, rows.get(key, {}), manifest.scenarios[key.scenario].slot_columns)
        if problem:
            yield f"{key}: {problem}"


def difference(saved: Row, replayed: Row) -> str:
    """How a replay differs from its saved row, in words. It is empty if they agree."""
    if replayed.get("failure") and not saved["failure"]:
        return f"it now fails ({replayed['failure']})"
    if saved["failure"] and not replayed.get("failure"):
        return "it was saved as failed, and now plays"

    columns = differing_columns(saved, replayed)[:_MOST_COLUMNS_NAMED]
    return "; ".join(f"{name} is {saved[name]}, but replays as {replayed[name]}" for name in columns)


def _changed_slot(manifest: Manifest, slots: Slots, key: Key, replayed: Row) -> str:
    """A message if any stored value of the episode's slots is not the replay's. Otherwise it is empty."""
    if key not in slots or "_by_slot" not in replayed:
        return ""
    change = slot_difference(slots[key], np.array(replayed["_by_slot"]), manifest.scenarios[key.scenario].slot_columns)
    return f"{change} in the replay" if change else ""


def _unrecorded_scenario_module(manifest: Manifest, key: Key, replayed: Row) -> str:
    """A message if a twist or a part loaded a module that the manifest does not know. Otherwise it is empty."""
    known_hashes = set(manifest.scenarios[key.scenario].sources.values())
    for path, digest in replayed.get("_scenario_sources", {}).items():
        if digest not in known_hashes:
            return f"its scenario now loads {path}, which it did not run with"
    return ""


def _unrecorded_module(manifest: Manifest, key: Key, replayed: Row) -> str:
    """A message if the replay loaded a module of the user's that the manifest does not know. Otherwise it is empty."""
    entry = manifest.scenarios[key.scenario].entry(key)
    if entry is None or not entry.sources or replayed.get("failure"):
        return ""
    # Its worker still holds what it loaded in other scenarios.
    same_policy = [other for other in manifest.entries() if other.name == entry.name]
    known_hashes = {digest for other in same_policy for digest in other.sources.values()}
    for path, digest in replayed["_sources"].items():
        if digest not in known_hashes:
            return f"it now loads {path}, which it did not run with"
    return ""


def _unrecorded_per_cell(manifest: Manifest, key: Key, replayed: Row) -> str:
    """A message if the policy runs in each cell apart, and its tables do not say so. Otherwise it is empty."""
    entry = manifest.scenarios[key.scenario].entry(key)
    if entry and replayed.get("_per_cell") and not entry.per_cell:
        return "it runs in each cell apart, and the manifest says that it does not"
    return ""
