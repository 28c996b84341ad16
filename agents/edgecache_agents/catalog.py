"""`AGENTS`, the registry of all agents that can be trained. It imports torch only when one is trained or played."""

import inspect
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from edgecache_agents.recipes import RECIPES, Recipe
from edgecache_env import EdgeCacheError, Scenario
from edgecache_env.errors import unknown_name
from edgecache_env.loading.setup import Setup
from edgecache_env.policies.names import import_named
from edgecache_env.scenario.ids import DATA_SET_OF
from edgecache_env.scenario.settings import FLAGSHIP

if TYPE_CHECKING:
    from edgecache_agents.learner import Learner
    from edgecache_agents.weights import Weights

BEST_WEIGHTS = "best.safetensors"  # in a training folder


@dataclass(frozen=True)
class OwnAgent:
    """An agent that this package implements. Its code is named as `module:name`, and imported when first used.

    Attributes:
        learner_path: of a `Learner`'s class or maker, which takes what to train on, a seed and a device.
        player_path: of a policy's class or maker, which takes a scenario and weights.
        steps: the default length of training, in environment steps.
        scenario_mix: if it can train on several scenarios at once, its default ones. Its learner then takes a list.
    """

    learner_path: str
    player_path: str
    steps: int
    scenario_mix: tuple[str | Path, ...] = ()

    depends_on_catalog = False  # Their networks treat all files alike.

    @property
    def learner(self) -> Any:
        return resolve_name(self.learner_path)

    @property
    def player(self) -> Any:
        return resolve_name(self.player_path)


@dataclass(frozen=True)
class LearnerAgent:
    """An agent of which one subclass of `Learner` says all. That is named as `module:Class`, and imported when used."""

    path: str

    @property
    def learner(self) -> Any:
        from edgecache_agents.learner import Learner

        found = import_named(self.path)
        if not (isinstance(found, type) and issubclass(found, Learner)):
            raise EdgeCacheError(f"{self.path} is not a subclass of edgecache_agents.Learner.")
        if found.policy is Learner.policy or inspect.isabstract(found):
            raise EdgeCacheError(f"{self.path} needs the methods learn(...) and policy(scenario, weights).")
        return found

    @property
    def steps(self) -> int:
        return int(self.learner.steps)

    @property
    def scenario_mix(self) -> tuple[str | Path, ...]:
        return tuple(self.learner.scenario_mix)

    @property
    def depends_on_catalog(self) -> bool:
        return bool(self.learner.depends_on_catalog)

    def player(self, scenario: Scenario, weights: "Weights") -> Any:
        from edgecache_agents.federation import weights_by_cell

        if weights.about.get("federation", {}).get("kind") != "none":
            return self.learner.policy(scenario, dict(weights.tensors))
        by_cell = weights_by_cell(weights.tensors)
        if len(by_cell) != scenario.cells:
            raise EdgeCacheError(
                f"These weights are of {len(by_cell)} cells that learned alone, not of {scenario.cells}."
            )
        return self.learner.policy_of_cells(scenario, by_cell)


Agent = OwnAgent | LearnerAgent | Recipe

_STREETS = "EdgeCache-Streets-v0"
_VARIED = Path(__file__).with_name("scenarios")  # files in which settings vary between episodes

# A scenario that is listed twice is played twice as often. A seed's draws, and a checkpoint, depend on the order.
_GENERALIST_MIX = (
    FLAGSHIP,
    _VARIED / "cells.toml",
    _STREETS,
    _VARIED / "streets.toml",
    FLAGSHIP,
    _VARIED / "cells.toml",
    _STREETS,
    _VARIED / "streets.toml",
    FLAGSHIP,
    _STREETS,
    FLAGSHIP,
    _VARIED / "places.toml",
    "EdgeCache-Video-v0",
    "EdgeCache-Movies-v0",
    _VARIED / "web.toml",
    _VARIED / "few-cells.toml",
    _VARIED / "one-cell.toml",
    _VARIED / "friends.toml",
    _VARIED / "queued-cells.toml",
)
_MAPPO_MIX = (FLAGSHIP, FLAGSHIP, _VARIED / "cells.toml", _STREETS)

_OWN_AGENTS = {
    "graph-net": LearnerAgent("edgecache_agents.graph_net.learning:GraphNetLearner"),
    "sequence-net": LearnerAgent("edgecache_agents.sequence_net.learning:SequenceNetLearner"),
    "dqn": LearnerAgent("edgecache_agents.dqn.learning:DQNLearner"),
    "wolpertinger": LearnerAgent("edgecache_agents.wolpertinger.learning:WolpertingerLearner"),
    "generalist": OwnAgent(
        learner_path="edgecache_agents.generalist.learning:GeneralistLearner",
        player_path="edgecache_agents.generalist.player:GeneralistPlayer",
        steps=1_500_000,
        scenario_mix=_GENERALIST_MIX,
    ),
    "mappo": OwnAgent(
        learner_path="edgecache_agents.mappo.learning:MappoLearner",
        player_path="edgecache_agents.mappo.player:cell_players",
        steps=100_000,
        scenario_mix=_MAPPO_MIX,
    ),
    "ppo": OwnAgent(
        learner_path="edgecache_agents.ppo:ppo_learner",
        player_path="edgecache_agents.ppo:PPOPlayer",
        steps=80_000,
    ),
    "forecast": OwnAgent(
        learner_path="edgecache_agents.forecast:ForecastLearner",
        player_path="edgecache_agents.forecast:ForecastPlayer",
        steps=120_000,
    ),
}
# A live view of both, so that a recipe which a user replaces in `RECIPES` takes effect. It lists our own agents first.
AGENTS: Mapping[str, Agent] = ChainMap[str, Any](RECIPES, _OWN_AGENTS)


def find_agent(name: str) -> Agent:
    """The entry of `AGENTS` or the user's `module:Class`, or an error that suggests the nearest name."""
    if ":" in name:
        return LearnerAgent(name)
    if name not in AGENTS:
        raise unknown_name("agent", name, AGENTS)
    return AGENTS[name]


def make_learner(name: str, setups: Sequence[Setup], seed: int, device: str, cell: int | None = None) -> "Learner":
    """An agent's learner, untrained. Only an agent with a `scenario_mix` takes more than one setup.

    Args:
        cell: in federated training, the one whose data it learns from.
    """
    agent = find_agent(name)
    keywords = {} if cell is None else {"cell": cell}
    learner: Learner
    if not isinstance(agent, Recipe) and agent.scenario_mix:
        learner = agent.learner(setups, seed, device, **keywords)
    else:
        (setup,) = setups
        learner = agent.learner(setup, seed, device, **keywords)
    return learner


def can_federate(name: str) -> bool:
    """Whether an agent can learn from one cell's data."""
    agent = find_agent(name)
    return isinstance(agent, LearnerAgent) and "cell" in inspect.signature(agent.learner).parameters


def make_player(scenario: Scenario, weights: "Weights") -> Any:
    """The policy that these weights stand for. It refuses to be scored on a trace that it may have trained on."""
    agent = find_agent(weights.about["agent"])
    trained_on = [weights.about.get("scenario", {}), *weights.about.get("others", ())]
    plays_whole_trace = scenario.is_trace and scenario.trace_split == "all"
    if plays_whole_trace and any(_may_be_same_trace(stored, scenario) for stored in trained_on):
        raise EdgeCacheError("This agent was trained on the first part of a trace. Score it with trace_split=test.")
    return agent.player(scenario, weights)


def _may_be_same_trace(stored: dict[str, Any], scenario: Scenario) -> bool:
    """Whether a stored training scenario may have used the first part of the trace that `scenario` plays.

    A policy is not told which file it plays. Only an id's own public trace is known to differ from others.
    """
    if stored.get("trace_split") not in ("train", "auto"):
        return False
    is_public_trace = stored.get("base") in DATA_SET_OF and not stored.get("trace")
    return not is_public_trace or stored["base"] == scenario.base
