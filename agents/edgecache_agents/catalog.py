"""The agents that can be trained. It imports torch only when asked for one of them."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edgecache_env import EdgeCacheError, Scenario
from edgecache_env.errors import unknown_name
from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.ids import DATA_SET_OF
from edgecache_env.scenario.settings import FLAGSHIP

if TYPE_CHECKING:
    from edgecache_agents.learner import Learner
    from edgecache_agents.weights import Weights

BEST = "best.safetensors"  # in a training folder

# Each agent's default length of training, in environment steps.
STEPS = {
    "generalist": 1_500_000,
    "mappo": 100_000,
    "ppo": 80_000,
    "forecast": 120_000,
    "sb3-ppo": 400_000,
    "sb3-ppo-downloads": 1_500_000,
    "sb3-ppo-bare": 400_000,
    "sb3-a2c": 400_000,
    "sb3-sac": 100_000,
    "sb3-dqn": 150_000,
}


# The agents that train on several scenarios, with their defaults. One listed twice is drawn twice as often.
_STREETS, _VARIED = "EdgeCache-Streets-v0", Path(__file__).with_name("scenarios")
SCENARIOS: dict[str, list[str | Path]] = {
    "generalist": [
        *(FLAGSHIP, _VARIED / "cells.toml", _STREETS, _VARIED / "streets.toml") * 2,
        *(FLAGSHIP, _STREETS),
        *(FLAGSHIP, _VARIED / "places.toml", "EdgeCache-Video-v0", "EdgeCache-Movies-v0", _VARIED / "web.toml"),
        *(_VARIED / f"{name}.toml" for name in ("few-cells", "one-cell", "friends", "queued-cells")),
    ],
    "mappo": [FLAGSHIP, FLAGSHIP, _VARIED / "cells.toml", _STREETS],
}


def check_agent(agent: str) -> None:
    if agent not in STEPS:
        raise unknown_name("agent", agent, STEPS)


def make_learner(agent: str, setups: Sequence[Setup], seed: int, device: str) -> "Learner":
    from edgecache_agents import forecast, ppo, recipes
    from edgecache_agents.generalist.learning import GeneralistLearner
    from edgecache_agents.mappo.learning import MappoLearner

    if agent in SCENARIOS:
        return (GeneralistLearner if agent == "generalist" else MappoLearner)(setups, seed, device)
    (setup,) = setups
    if agent == "forecast":
        return forecast.ForecastLearner(setup, seed, device)
    return (ppo.learner if agent == "ppo" else recipes.RECIPES[agent].learner)(setup, seed, device)


def make_player(scenario: Scenario, weights: "Weights") -> Any:
    """The policy that these weights stand for."""
    from edgecache_agents import forecast, ppo, recipes
    from edgecache_agents.generalist.player import Player
    from edgecache_agents.mappo.player import team

    agent = weights.about["agent"]
    check_agent(agent)
    trained_on = (weights.about.get("scenario", {}), *weights.about.get("others", ()))
    if scenario.is_trace and scenario.trace_split == "all" and any(_may_be_same_trace(s, scenario) for s in trained_on):
        raise EdgeCacheError("This agent was trained on the first part of a trace. Score it with trace_split=test.")
    players: dict[str, Any] = {"generalist": Player, "mappo": team, "ppo": ppo.Player, "forecast": forecast.Player}
    return (players[agent] if agent in players else recipes.RECIPES[agent].player)(scenario, weights)


def _may_be_same_trace(stored: dict[str, Any], scenario: Scenario) -> bool:
    """A policy is not told which file it plays. Only an id's own public trace is known to differ from others."""
    is_public = stored.get("base") in DATA_SET_OF and not stored.get("trace")
    return stored.get("trace_split") in ("train", "auto") and (not is_public or stored["base"] == scenario.base)
