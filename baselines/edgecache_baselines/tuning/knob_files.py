"""Files of tuned knobs: what `edgecache tune` writes, and `edgecache run --tuned` reads.

Version 1 holds our baselines' knobs by id, as the shipped file does. Version 2 holds any policy's for any scenario.
"""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError

from edgecache_baselines.base import Baseline
from edgecache_baselines.tuned import Tuned, key_of_class
from edgecache_env import EdgeCacheError, Scenario, load_scenario
from edgecache_env.benchmark.inputs import code_hashes, input_hashes
from edgecache_env.benchmark.tuning import Knobs
from edgecache_env.benchmark.used_rows import UsedRows
from edgecache_env.data.text import read_text
from edgecache_env.loading.setup import Setup
from edgecache_env.policies.names import PolicyName, find_factory
from edgecache_env.support.files import write_atomically

FORMAT_VERSION = 2
# Scenarios that differ only in these are the same problem. An oracle's knobs are kept apart anyway.
_IMMATERIAL = {"memory_limit_mb", "trace_split", "reveal_popularity"}

Options = dict[str, Any]


class TunedScenario(BaseModel):
    """One scenario, with the knobs that were tuned on it.

    Attributes:
        name: the id or file with the user's changes, for a table's note.
        settings: without the paths of its data.
        hashes: the SHA-256 of each of its data files, and of the modules of its twists and parts.
        used_rows: those of its trace that the tuning used.
        knobs: by the policy's `key_of`.
    """

    name: str
    settings: Scenario
    hashes: list[str]
    used_rows: UsedRows | None
    knobs: dict[str, Options] = {}

    @classmethod
    def of(cls, name: str, setup: Setup) -> "TunedScenario":
        """The record of a scenario that is about to be tuned on, with no knobs yet."""
        used_rows = UsedRows.of(setup) if setup.scenario.is_trace else None
        return cls(name=name, settings=setup.scenario.without_data(), hashes=_hashes(setup), used_rows=used_rows)

    def distance(self, scenario: Scenario, hashes: list[str]) -> int:
        """In how many ways it differs from another scenario: one for each setting, and one for other files."""
        return len(_differing_settings(self.settings, scenario.without_data())) + (self.hashes != hashes)


def _hashes(setup: Setup) -> list[str]:
    return [*input_hashes(setup.scenario).values(), *code_hashes(setup.scenario).values()]


def _differing_settings(one: Scenario, other: Scenario) -> list[str]:
    compared = [name for name in Scenario.model_fields if name not in _IMMATERIAL]
    return [name for name in compared if getattr(one, name) != getattr(other, name)]


def write_scenarios(path: Path, scenarios: list[TunedScenario]) -> None:
    """Write a file of version 2."""
    content = {"version": FORMAT_VERSION, "scenarios": [scenario.model_dump(mode="json") for scenario in scenarios]}
    write_atomically(path, (json.dumps(content, indent=1) + "\n").encode())


def read_knobs(path: Path) -> tuple[Tuned, list[TunedScenario]]:
    """A file's knobs by id, and those by scenario. It has only one kind."""
    text = read_text(path, "file of knobs")
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise EdgeCacheError(f"{path} is not JSON, and so not from `edgecache tune`: {error}.") from None
    version = content.get("version") if isinstance(content, dict) else None
    try:
        if version == 1:
            return TypeAdapter(Tuned).validate_python(content.get("ids")), []
        if version == FORMAT_VERSION:
            return {}, TypeAdapter(list[TunedScenario]).validate_python(content.get("scenarios"))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(step) for step in first["loc"]) or "its top"
        raise EdgeCacheError(f"{path} is damaged at {place}: {first['msg']}.") from None
    raise EdgeCacheError(f"{path} has version {version!r:.40}; this release reads knobs of 1 to {FORMAT_VERSION}.")


class KnobFile:
    """The `KnobSource` of a run. Without a file, it only tells where the shipped knobs do not fit."""

    def __init__(self, path: Path | None) -> None:
        self._by_id, self._scenarios = read_knobs(path) if path else ({}, [])

    def knobs_for(self, policy: str, setup: Setup) -> Knobs:
        """The policy's knobs from the file's nearest scenario that has any, or else its id's."""
        name = PolicyName.parse(policy)
        factory = find_factory(name.base)
        scenario = setup.scenario
        for key in _keys(factory, is_oracle=name.oracle or scenario.reveal_popularity):
            found = self._from_scenarios(key, setup) or self._from_ids(key, scenario)
            if found:
                options = {option: value for option, value in found.options.items() if option not in name.options}
                return Knobs(options, tuned_for=found.tuned_for if options else None)

        is_baseline = isinstance(factory, type) and issubclass(factory, Baseline)
        shipped = factory.defaults(scenario).keys() if is_baseline else set()  # type: ignore[attr-defined]
        uses_shipped = bool(shipped - name.options.keys())
        return Knobs({}, tuned_for=_id_if_changed(scenario) if uses_shipped else None)

    def _from_scenarios(self, key: str, setup: Setup) -> Knobs | None:
        candidates = [tuned for tuned in self._scenarios if key in tuned.knobs]
        if not candidates:
            return None
        hashes = _hashes(setup)
        nearest = min(candidates, key=lambda tuned: tuned.distance(setup.scenario, hashes))
        part = setup.part(seed=0)
        if part and nearest.used_rows and nearest.used_rows.overlap(setup, part):
            raise EdgeCacheError(
                f"These knobs were tuned on this trace's first {nearest.used_rows.validation_end:,} requests, some of "
                "which are to be scored. Give --set trace_split=test, with a trace_train_share that leaves those out."
            )
        tuned_for = None
        if nearest.distance(setup.scenario, nearest.hashes):
            tuned_for = nearest.name
        elif nearest.hashes != hashes:
            tuned_for = f"{nearest.name} with other code or data"
        return Knobs(nearest.knobs[key], tuned_for)

    def _from_ids(self, key: str, scenario: Scenario) -> Knobs | None:
        options = self._by_id.get(scenario.base, {}).get(key)
        return None if options is None else Knobs(options, tuned_for=_id_if_changed(scenario))


def _keys(factory: Any, is_oracle: bool) -> list[str]:
    """The keys under which a policy's knobs may stand, best first: its own, and then its lender's."""
    if not hasattr(factory, "__qualname__"):  # It is a trained agent.
        return []
    own = key_of_class(factory)
    keys = [f"{own}@oracle", own] if is_oracle else [own]
    lender = factory.lender() if hasattr(factory, "lender") else None
    return keys + _keys(lender, is_oracle) if lender else keys


def _id_if_changed(scenario: Scenario) -> str | None:
    """The scenario's base id, if the scenario is not just that id."""
    preset = _preset(scenario.base)
    return scenario.base if preset is None or _differing_settings(preset, scenario) else None


def _preset(env_id: str) -> Scenario | None:
    try:
        return load_scenario(env_id)
    except EdgeCacheError:  # Its public trace is not here, so the one being played is another.
        return None
