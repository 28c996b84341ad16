"""What a training run is: its agent, scenarios and schedule, checked, and the command that stands for it."""

import json
import os
import shlex
from dataclasses import dataclass
from typing import Any

from edgecache_agents.catalog import SCENARIOS, STEPS, check_agent
from edgecache_env import EdgeCacheError, Scenario, load_scenario
from edgecache_env.data.data_sets import paths_of
from edgecache_env.loading.setup import Setup
from edgecache_env.loading.sources import ScenarioSource, load_setup
from edgecache_env.scenario.ids import DATA_SET_OF
from edgecache_env.scenario.settings import FLAGSHIP
from edgecache_env.seeds import TRAINING_SEEDS

_SEEDS_A_RUN, _SEEDS_A_START = 100_000, 100  # training seeds set aside for a run, and for each of its starts
_MOST_CHECKPOINTS = _SEEDS_A_RUN // _SEEDS_A_START
_LIMITS = {
    "seed": (0, len(TRAINING_SEEDS) // _SEEDS_A_RUN - 1),
    "steps": (1, 10**12),
    "checkpoints": (1, _MOST_CHECKPOINTS),
    "validation_episodes": (1, 10**6),
}


@dataclass(frozen=True)
class Plan:
    """`schedule` has the seed, steps, checkpoints and validation_episodes, and `words` name the scenarios."""

    agent: str
    setups: list[Setup]
    schedule: dict[str, int]
    words: list[str]

    @classmethod
    def of(cls, agent: str, env: Any, schedule: dict[str, Any], settings: dict[str, Any]) -> "Plan":
        check_agent(agent)
        given = list(env) if isinstance(env, list | tuple) else [env] * (env is not None)
        if len(given) > 1 and agent not in SCENARIOS:
            raise EdgeCacheError(f"{agent} trains on one scenario; {' and '.join(SCENARIOS)} take several.")
        setups = [_training_part(source, settings) for source in given or SCENARIOS.get(agent, [FLAGSHIP])]
        if len(metrics := {setup.scenario.objective for setup in setups}) > 1:
            raise EdgeCacheError(f"The scenarios need one objective, not {' and '.join(sorted(metrics))}.")
        schedule = schedule | ({"steps": STEPS[agent]} if schedule["steps"] is None else {})
        for name, (low, high) in _LIMITS.items():
            if not isinstance(schedule[name], int) or not low <= schedule[name] <= high:
                raise EdgeCacheError(f"{name} should be a whole number from {low} to {high:,}, not {schedule[name]!r}.")
        if len(setups) == 1:
            names, changes = [setups[0].scenario.base], _changes(setups[0].scenario)
        else:
            names = [os.fspath(each) if isinstance(each, str | os.PathLike) else "FILE" for each in given]
            changes = dict(settings.get("scenario") or {}) if isinstance(settings.get("scenario"), dict) else {}
            changes |= {key: value for key, value in settings.items() if key != "scenario"}
        words = [word for name in names for word in ("--env", name)]
        words += [word for name in _LIMITS for word in (f"--{name.replace('_', '-')}", str(schedule[name]))]
        words += [word for key, value in changes.items() for word in ("--set", f"{key}={_as_setting(value)}")]
        return cls(agent, setups, schedule, words)

    @property
    def distinct(self) -> list[Setup]:
        return list({setup.scenario: setup for setup in self.setups}.values())

    @property
    def command(self) -> str:
        return shlex.join(["edgecache", "train", self.agent, *self.words, "--out", "DIR"])

    def stored(self) -> dict[str, Any]:
        """What a checkpoint must agree with to be resumed."""
        first, *others = (_portable(setup.scenario).model_dump(mode="json") for setup in self.setups)
        return {"agent": self.agent, "scenario": first, "others": others} | self.schedule

    def differences(self, about: dict[str, Any]) -> list[str]:
        """From the run that a checkpoint describes. Loading its scenarios fills in any newer setting."""
        scenarios = [_portable(Scenario(**each)) for each in (about["scenario"], *about.get("others", ()))]
        same = {
            "agent": about["agent"] == self.agent,
            "scenario": scenarios == [_portable(s.scenario) for s in self.setups],
        }
        return [
            key for key, holds in (same | {k: about[k] == v for k, v in self.schedule.items()}).items() if not holds
        ]

    def first_seed(self, start: int) -> int:
        """A resumed run meets new episodes."""
        return TRAINING_SEEDS[self.schedule["seed"] * _SEEDS_A_RUN + start % _MOST_CHECKPOINTS * _SEEDS_A_START]


def _training_part(source: ScenarioSource, settings: dict[str, Any]) -> Setup:
    setup = load_setup(source, **settings)
    if not setup.scenario.is_trace or setup.scenario.trace_split in ("train", "auto"):
        return setup
    if setup.scenario.trace_split == "test":
        raise EdgeCacheError("Training on trace_split=test would spoil the test windows.")
    return load_setup(source, **settings | {"trace_split": "train"})


def _portable(scenario: Scenario) -> Scenario:
    """Without the place where this machine keeps an id's public trace."""
    if scenario.base not in DATA_SET_OF:
        return scenario
    try:
        is_public = list(scenario.data_files().values()) == list(paths_of(DATA_SET_OF[scenario.base]))
    except EdgeCacheError:  # It has not been downloaded, so this is another.
        is_public = False
    return scenario.model_copy(update={"trace": None}) if is_public else scenario


def _changes(scenario: Scenario) -> dict[str, Any]:
    preset = load_scenario(scenario.base).model_dump(mode="json")
    return {key: value for key, value in scenario.model_dump(mode="json").items() if value not in (preset[key], None)}


def _as_setting(value: Any, quoted: bool = False) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_as_setting(each, quoted=True)}" for key, each in value.items()) + "}"
    return value if isinstance(value, str) and not quoted else json.dumps(value, default=str)
