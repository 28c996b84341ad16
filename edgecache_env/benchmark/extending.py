"""Joins what a command asks for with the run that its folder already holds, so that the run can resume or grow."""

from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

from edgecache_env.benchmark.inputs import changes_to_data, changes_to_policy
from edgecache_env.benchmark.manifest import Entry, Manifest, Stage, mixes_oracles
from edgecache_env.benchmark.results import Rows
from edgecache_env.errors import EdgeCacheError

_MOST_SCENARIOS_NAMED = 3

_Value = TypeVar("_Value")


class _DifferentRunError(Exception):
    """What is asked for cannot join the stored run. The message says how the stored one differs."""


def extended(stored: Manifest, asked: Manifest, finished: Rows, folder: Path) -> Manifest:
    """A manifest with all the scenarios, seeds and policies of both.

    Whatever a `finished` row depends on must be as it was. `folder` is only named in the error if it is not.
    """
    try:
        _require_same_kind_of_run(stored, asked)
        stages = {
            name: _extended_stage(name, stage, asked.scenarios.get(name), finished, is_suite=bool(stored.suite))
            for name, stage in stored.scenarios.items()
        }
    except _DifferentRunError as error:
        raise EdgeCacheError(f"{folder} holds a different run ({error}); choose another --out.") from None
    for name, stage in asked.scenarios.items():
        stages.setdefault(name, stage)

    return stored.model_copy(
        update={
            "scenarios": stages,
            "later_versions": _with_current(stored.later_versions, first=stored.versions, current=asked.versions),
            "later_commits": _with_current(stored.later_commits, first=stored.commit, current=asked.commit),
            "keeps_slots": stored.keeps_slots or asked.keeps_slots,
        }
    )


def _with_current(later: list[_Value], first: _Value, current: _Value) -> list[_Value]:
    """The versions or commits that went on with a run after the `first`, with the `current` one added if it is new."""
    if current == first or current in later:
        return later
    return [*later, current]


def _require_same_kind_of_run(stored: Manifest, asked: Manifest) -> None:
    """Both must be of the same suite and sweep. Outside a suite, one's scenarios must also include the other's."""
    stored_names = set(stored.scenarios)
    asked_names = set(asked.scenarios)
    one_includes_other = stored_names <= asked_names or asked_names <= stored_names
    if stored.suite == asked.suite and stored.sweep == asked.sweep and (stored.suite or one_includes_other):
        return
    first_names = list(stored.scenarios)[:_MOST_SCENARIOS_NAMED]
    raise _DifferentRunError(f"of {stored.suite or ', '.join(first_names)}")


def _extended_stage(name: str, stored: Stage, asked: Stage | None, finished: Rows, is_suite: bool) -> Stage:
    """One scenario with the seeds and policies of both. `asked` is None if the command does not name the scenario."""
    if asked is None:
        _refuse_any(changes_to_data(stored))
        asked = stored.model_copy(update={"policies": []})
    _refuse_any(_changes_to_scenario(name, stored, asked))
    # A twist or a part may be mended for as long as no row depends on it.
    code = {"sources": asked.sources, "folders": asked.folders}
    if stored.sources and any(key.scenario == name for key in finished):
        _refuse_any(_changes_to_code(name, stored, asked))
        code = {"sources": stored.sources, "folders": stored.folders}
    seeds = list(dict.fromkeys(stored.seeds + asked.seeds))

    unmatched = {(entry.label, entry.run): entry for entry in asked.policies}
    entries = []
    for entry in stored.policies:
        asked_entry = unmatched.pop((entry.label, entry.run), None)
        finished_count = sum(key in finished for key in entry.row_keys(name, seeds))
        entries.append(_continued_entry(entry, asked_entry, finished_count, seed_count=len(seeds)))

    # A run from before there were yardsticks resumes as it was, without them. A board gains what its suite has.
    has_yardsticks = any(entry.yardstick for entry in stored.policies)
    predates_yardsticks = stored.bound and not has_yardsticks and not is_suite
    entries += [entry for entry in unmatched.values() if not (entry.yardstick and predates_yardsticks)]
    if mixes_oracles(entries):
        raise _DifferentRunError("a label would have runs that are oracles and runs that are not")
    kept = {
        "seeds": seeds,
        "bound": stored.bound or asked.bound,
        "policies": entries,
        "has_earlier_sizes": stored.has_earlier_sizes,
        "other_stretches": {} if stored.has_earlier_sizes else stored.other_stretches | asked.other_stretches,
    }
    return asked.model_copy(update=kept | code)


def _changes_to_scenario(name: str, stored: Stage, asked: Stage) -> Iterator[str]:
    """A message for each setting and each data file in which the two differ."""
    before = stored.episodes()
    now = asked.episodes()
    for setting, value in before.settings.items():
        if now.settings[setting] != value:
            yield f"{name} had {setting}={value!r:.40}"
    for setting in before.data | now.data:
        if before.data.get(setting) != now.data.get(setting):
            yield f"the {setting} of {name} has changed"


def _changes_to_code(name: str, stored: Stage, asked: Stage) -> Iterator[str]:
    """A message for each module of the scenario's twists and parts that is not the one behind the stored rows."""
    yield from changes_to_data(stored)
    if not set(asked.sources.values()) <= set(stored.sources.values()):
        yield f"the code of a twist or a part of {name} has changed"


def _continued_entry(stored: Entry, asked: Entry | None, finished_count: int, seed_count: int) -> Entry:
    """The entry with which the run goes on. A policy that has changed may not add rows to those that it has.

    Args:
        asked: the command's entry of the same label and training run, if it has one.
        finished_count: on how many of the scenario's `seed_count` seeds the stored entry has a score.
    """
    if asked is None:
        if finished_count < seed_count:  # It will be played all the same.
            _refuse_any(changes_to_policy(stored))
        return stored

    # One that has no score yet may be mended. If it is unchanged, it keeps the defaults that it was planned with.
    if finished_count == 0 and (not _is_same_policy(stored, asked) or any(changes_to_policy(stored))):
        return asked
    _refuse_any(changes_to_policy(stored))
    if not _is_same_policy(stored, _without_new_hashes(asked, stored)):
        raise _DifferentRunError(f"{stored.label!r} was another policy")
    return stored


def _without_new_hashes(asked: Entry, stored: Entry) -> Entry:
    """The asked entry, with each file that the stored one has no hash of as a plain option again.

    Earlier releases hashed only a model's `statistics`. Their runs still go on, and a replay then stands for the hash.
    """
    unhashed = asked.inputs.keys() - stored.inputs.keys() - {"statistics"}
    as_written = stored.options | (asked.given or {})
    options = asked.options | {option: as_written.get(option) for option in unhashed}
    inputs = {option: digest for option, digest in asked.inputs.items() if option not in unhashed}
    return asked.model_copy(update={"options": options, "inputs": inputs})


def _is_same_policy(stored: Entry, asked: Entry) -> bool:
    """Whether a command names the stored policy again.

    Tuned defaults may have changed since. The stored ones then stay, and only what the user wrote must agree. An option
    that names a file is compared by the file's hash, in `is_same_as`.
    """
    written = (stored.given or {}) | (asked.given or {})
    compared = [option for option in written if option not in asked.inputs]
    if any(stored.options.get(option) != asked.options.get(option) for option in compared):
        return False
    # The stored entry may know from a worker that it is per cell, where a new plan cannot tell yet.
    if asked.per_cell and not stored.per_cell:
        return False
    return stored.is_same_as(asked)


def _refuse_any(changes: Iterator[str]) -> None:
    """Refuse to extend the run if there is any change, and name the first."""
    found = list(changes)
    if found:
        raise _DifferentRunError(found[0])
