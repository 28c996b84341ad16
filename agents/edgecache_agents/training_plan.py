"""What a training run is: its agent, scenarios and schedule, checked, and the command that stands for it."""

import json
import os
import shlex
from dataclasses import asdict, dataclass
from typing import Any

from edgecache_agents.catalog import AGENTS, can_federate, find_agent
from edgecache_agents.federation_plan import Federation
from edgecache_env import EdgeCacheError, Scenario, load_scenario
from edgecache_env.benchmark.inputs import code_hashes, input_hashes
from edgecache_env.benchmark.used_rows import UsedRows
from edgecache_env.data.data_sets import DATA_SETS, paths_of
from edgecache_env.loading.setup import Setup
from edgecache_env.loading.sources import ScenarioSource, load_setup
from edgecache_env.scenario.ids import DATA_SET_OF
from edgecache_env.scenario.own_code import CodeSpec, as_list_of_twists
from edgecache_env.scenario.settings import FLAGSHIP
from edgecache_env.seeds import TRAINING_SEEDS

# The training seeds that are set aside for a run, and within those for each time that it starts or resumes.
_SEEDS_A_RUN = 100_000
_SEEDS_A_START = 100
_MOST_CHECKPOINTS = _SEEDS_A_RUN // _SEEDS_A_START
_CENTRAL = Federation()
# The entries of a schedule, each with its least and greatest value.
_LIMITS = {
    "seed": (0, len(TRAINING_SEEDS) // _SEEDS_A_RUN - 1),
    "steps": (1, 10**12),
    "checkpoints": (1, _MOST_CHECKPOINTS),
    "validation_episodes": (1, 10**6),
}


@dataclass(frozen=True)
class TrainingPlan:
    """All that defines one training run.

    Attributes:
        setups: the scenarios to train on. One may be listed several times.
        schedule: the run's `seed`, `steps`, `checkpoints` and `validation_episodes`.
        command: the `edgecache train` command that makes this run.
    """

    agent: str
    setups: list[Setup]
    schedule: dict[str, int]
    command: str
    federation: Federation = _CENTRAL

    @classmethod
    def of(
        cls, agent: str, env: Any, schedule: dict[str, Any], settings: dict[str, Any], federation: Federation = _CENTRAL
    ) -> "TrainingPlan":
        """Check the arguments of `train`, and fill in the agent's defaults."""
        default_steps = find_agent(agent).steps
        sources = _as_list(env)
        if federation.is_by_cell:
            _check_can_federate(agent, sources)
        setups = _training_setups(agent, sources, settings)
        given_steps = schedule["steps"]
        _check_schedule(schedule | {"steps": default_steps if given_steps is None else given_steps})
        federation, steps = federation.filled_in(given_steps, usual_steps=default_steps)
        schedule = schedule | {"steps": steps}
        command = _command(agent, sources, setups, schedule, settings, federation)
        return cls(agent, setups, schedule, command, federation)

    @property
    def distinct_setups(self) -> list[Setup]:
        """The setups, with each scenario only once."""
        return list({setup.scenario: setup for setup in self.setups}.values())

    def stored(self) -> dict[str, Any]:
        """What a checkpoint must agree with to be resumed."""
        first, *others = (_portable(setup.scenario).model_dump(mode="json") for setup in self.setups)
        federation = asdict(self.federation)
        return {"agent": self.agent, "scenario": first, "others": others, "federation": federation} | self.schedule

    def used_rows(self) -> list[dict[str, Any]]:
        """The rows of each trace that the run uses, as its weights record them."""
        return [UsedRows.of(setup)._asdict() for setup in self.setups if setup.scenario.is_trace]

    def catalog_hash(self) -> str | None:
        """The hash of the one catalog of histories that the weights will fit, or None if they are to fit any."""
        hashes = {setup.people.catalog_hash if setup.people else None for setup in self.setups}
        return hashes.pop() if len(hashes) == 1 and find_agent(self.agent).depends_on_catalog else None

    def data_terms(self) -> list[str]:
        """The credit and terms of each public data set that the run learns from."""
        digests = {digest for setup in self.distinct_setups for digest in input_hashes(setup.scenario).values()}
        used = [data_set for data_set in DATA_SETS.values() if digests & set(data_set.files.values())]
        return [f"{data_set.credit}. Terms: {data_set.terms}." for data_set in used]

    def code_hashes(self) -> list[str]:
        """The SHA-256 of each module of the scenarios' twists and named parts."""
        return sorted({digest for setup in self.setups for digest in code_hashes(setup.scenario).values()})

    def differences(self, about: dict[str, Any]) -> list[str]:
        """The names of what differs between this run and the one that a checkpoint describes."""
        # Loading the stored scenarios fills in any newer setting.
        stored_scenarios = [_portable(Scenario(**stored)) for stored in (about["scenario"], *about.get("others", ()))]
        differing = []
        if about["agent"] != self.agent:
            differing.append("agent")
        if stored_scenarios != [_portable(setup.scenario) for setup in self.setups]:
            differing.append("scenario")
        elif about.get("used_rows", self.used_rows()) != self.used_rows():  # Earlier releases stored none.
            differing.append("trace")
        elif about.get("catalog_hash") != self.catalog_hash():
            differing.append("catalog")
        elif about.get("code_hashes", []) != self.code_hashes():
            differing.append("code of a twist or a world part")
        if about.get("federation", asdict(_CENTRAL)) != asdict(self.federation):
            differing.append("federation")
        return differing + [name for name, value in self.schedule.items() if about[name] != value]

    def learner_seed(self, checkpoints_made: int) -> int:
        """The seed for a learner that starts after so many checkpoints. So a resumed run meets new episodes."""
        first_of_run = self.schedule["seed"] * _SEEDS_A_RUN
        return TRAINING_SEEDS[first_of_run + (checkpoints_made % _MOST_CHECKPOINTS) * _SEEDS_A_START]

    def next_checkpoint(self, done: int) -> int:
        """The first step after `done` at which a checkpoint is due. They are evenly spaced, and rounded up."""
        total = self.schedule["steps"]
        checkpoints = self.schedule["checkpoints"]
        number = done * checkpoints // total + 1
        return min(total, (total * number + checkpoints - 1) // checkpoints)


def _as_list(env: Any) -> list[ScenarioSource]:
    """The `env` of `train`, which is none, one scenario or several."""
    if env is None:
        return []
    return list(env) if isinstance(env, list | tuple) else [env]


def _check_can_federate(agent: str, sources: list[ScenarioSource]) -> None:
    if not can_federate(agent):
        raise EdgeCacheError(
            f"{agent} trains only centrally. dqn and sequence-net can be federated, and so can a Learner of your own "
            "whose __init__ has the parameter cell."
        )
    has_several = len(sources) > 1 or (not sources and find_agent(agent).scenario_mix)
    if has_several:
        raise EdgeCacheError("Federated training is among the cells of one scenario, so give one --env.")


def _training_setups(agent: str, sources: list[ScenarioSource], settings: dict[str, Any]) -> list[Setup]:
    """The scenarios that were asked for, or else the agent's default ones, loaded."""
    scenario_mix = find_agent(agent).scenario_mix
    if len(sources) > 1 and not scenario_mix:
        takers = ", ".join(name for name, other in AGENTS.items() if other.scenario_mix)
        raise EdgeCacheError(f"{agent} trains on one scenario; {takers} take several.")
    if not sources:
        sources = list(scenario_mix) if scenario_mix else [FLAGSHIP]
    loaded: dict[Any, Setup] = {}  # A file or an id that is listed twice is loaded once.
    setups = []
    for source in sources:
        key = source if isinstance(source, str | os.PathLike) else id(source)
        if key not in loaded:
            loaded[key] = training_part(source, settings)
        setups.append(loaded[key])
    if len({setup.scenario.metric for setup in setups}) > 1 and any(setup.scenario.prices for setup in setups):
        raise EdgeCacheError("Either all the scenarios need prices, or none.")
    objectives = {setup.scenario.objective for setup in setups}
    if len(objectives) > 1:
        raise EdgeCacheError(f"The scenarios need one objective, not {' and '.join(sorted(objectives))}.")
    return setups


def training_part(source: ScenarioSource, settings: dict[str, Any]) -> Setup:
    """A scenario, loaded. Of a trace it has only the earlier part, which is for training."""
    setup = load_setup(source, **settings)
    if not setup.scenario.is_trace or setup.scenario.trace_split in ("train", "auto"):
        return setup if setup.is_for_training else setup.for_training()
    if setup.scenario.trace_split == "test":
        raise EdgeCacheError("Training on trace_split=test would spoil the test windows.")
    return load_setup(source, **(settings | {"trace_split": "train"})).for_training()


def _check_schedule(schedule: dict[str, Any]) -> None:
    for name, (low, high) in _LIMITS.items():
        value = schedule[name]
        if not isinstance(value, int) or not low <= value <= high:
            raise EdgeCacheError(f"{name} should be a whole number from {low} to {high:,}, not {value!r}.")


def _portable(scenario: Scenario) -> Scenario:
    """The scenario without the place where this machine keeps an id's public trace."""
    if scenario.base not in DATA_SET_OF:
        return scenario
    try:
        is_public = list(scenario.data_files().values()) == list(paths_of(DATA_SET_OF[scenario.base]))
    except EdgeCacheError:  # It has not been downloaded, so this is another.
        is_public = False
    return scenario.model_copy(update={"trace": None}) if is_public else scenario


def _command(
    agent: str,
    sources: list[ScenarioSource],
    setups: list[Setup],
    schedule: dict[str, int],
    settings: dict[str, Any],
    federation: Federation,
) -> str:
    """The command line for a run. One scenario is written as its id and its changes, and several as they were given."""
    if len(setups) == 1:
        env_names = [setups[0].scenario.base]
        changes = _changes_from_id(setups[0].scenario)
    else:
        env_names = [os.fspath(source) if isinstance(source, str | os.PathLike) else "FILE" for source in sources]
        changes = _given_changes(settings)

    words = ["edgecache", "train", agent]
    for name in env_names:
        words += ["--env", name]
    for name in _LIMITS:
        words += [f"--{name.replace('_', '-')}", str(schedule[name])]
    words += federation.flags()
    for twist in as_list_of_twists(changes.pop("twists", None)):
        words += ["--twist", str(CodeSpec.of(twist))]
    changes |= dict(changes.pop("named_parts", ()))
    for name, value in changes.items():
        words += ["--set", f"{name}={_as_setting(value)}"]
    return shlex.join([*words, "--out", "DIR"])


def _changes_from_id(scenario: Scenario) -> dict[str, Any]:
    """The settings in which a scenario differs from its id, but for those that are None."""
    preset = load_scenario(scenario.base).model_dump(mode="json")
    own = scenario.model_dump(mode="json")
    return {name: value for name, value in own.items() if value is not None and value != preset[name]}


def _given_changes(settings: dict[str, Any]) -> dict[str, Any]:
    """The `settings` of `train` in one dict. The command line passes its own as a dict under `scenario`."""
    nested = settings.get("scenario")
    changes = dict(nested) if isinstance(nested, dict) else {}
    return changes | {name: value for name, value in settings.items() if name != "scenario"}


def _as_setting(value: Any) -> str:
    """A value as `--set` takes it: a string as it is, and anything else as in TOML."""
    return value if isinstance(value, str) else _as_toml(value)


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name} = {_as_toml(entry)}" for name, entry in value.items()) + "}"
    return json.dumps(value, default=str)
