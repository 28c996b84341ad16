"""Joins what a command asks for with the run that its folder already holds."""

from pathlib import Path

from edgecache_env.benchmark.inputs import changes_to_data, changes_to_policy
from edgecache_env.benchmark.manifest import Entry, Key, Manifest, Stage
from edgecache_env.benchmark.results import Rows
from edgecache_env.errors import EdgeCacheError


class _DifferentRunError(Exception):
    pass


def extended(stored: Manifest, asked: Manifest, finished: Rows, folder: Path) -> Manifest:
    """All the scenarios, seeds and policies of both. Whatever a `finished` row depends on must be as it was."""
    old, new = set(stored.scenarios), set(asked.scenarios)
    try:
        if (stored.suite, stored.sweep) != (asked.suite, asked.sweep) or not (stored.suite or old <= new or new <= old):
            raise _DifferentRunError(f"of {stored.suite or ', '.join(list(stored.scenarios)[:3])}")
        stages = {n: _stage(n, stage, asked.scenarios.get(n), finished) for n, stage in stored.scenarios.items()}
    except _DifferentRunError as error:
        raise EdgeCacheError(f"{folder} holds a different run ({error}); choose another --out.") from None
    stages |= {name: stage for name, stage in asked.scenarios.items() if name not in old}
    later = stored.later_versions + [asked.versions] * (asked.versions not in (stored.versions, *stored.later_versions))
    keeps_slots = stored.keeps_slots or asked.keeps_slots
    return stored.model_copy(update={"scenarios": stages, "later_versions": later, "keeps_slots": keeps_slots})


def _stage(name: str, old: Stage, new: Stage | None, finished: Rows) -> Stage:
    if new is None:
        _refuse(*changes_to_data(old))
        new = old.model_copy(update={"policies": []})
    (settings, data, _), (new_settings, new_data, _) = old.episodes(), new.episodes()
    _refuse(*(f"{name} had {key}={value!r:.40}" for key, value in settings.items() if new_settings[key] != value))
    _refuse(*(f"the {key} of {name} has changed" for key in data | new_data if data.get(key) != new_data.get(key)))
    seeds = list(dict.fromkeys(old.seeds + new.seeds))
    entries = {(entry.label, entry.run): entry for entry in new.policies}
    policies = []
    for entry in old.policies:
        done = sum(Key(name, entry.label, entry.run, seed) in finished for seed in seeds)
        again = entries.pop((entry.label, entry.run), None)
        # One that has no score yet may be mended. If it is unchanged, it keeps the defaults that it was planned with.
        if again and not done and (not _is_same(entry, again) or any(changes_to_policy(entry))):
            entry = again
        elif again or done < len(seeds):
            _refuse(*changes_to_policy(entry))
            _refuse(*[f"{entry.label!r} was another policy"] * (again is not None and not _is_same(entry, again)))
        policies.append(entry)
    # A run from before there were yardsticks resumes as it was.
    as_it_was = old.bound and not any(entry.yardstick for entry in old.policies)
    policies += [entry for entry in entries.values() if not (entry.yardstick and as_it_was)]
    if len({(entry.label, entry.oracle) for entry in policies}) > len({entry.label for entry in policies}):
        _refuse("a label would have runs that are oracles and runs that are not")
    return new.model_copy(update={"seeds": seeds, "bound": old.bound or new.bound, "policies": policies})


def _is_same(old: Entry, new: Entry) -> bool:
    """Tuned defaults may have changed since. The stored ones then stay, and only what the user wrote must agree."""
    written = [key for key in (old.given or {}) | (new.given or {}) if key not in new.inputs]
    agree = all(old.options.get(key) == new.options.get(key) for key in written)
    return agree and old.is_same_as(new) and old.per_cell >= new.per_cell


def _refuse(*reasons: str) -> None:
    if reasons:
        raise _DifferentRunError(reasons[0])
