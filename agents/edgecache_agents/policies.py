"""Trained agents as policies: the shipped ones by name, and any other by its path.

Listing the policies imports this module, so it imports torch only when a policy is built.
"""

from pathlib import Path
from typing import Any

from edgecache_agents.catalog import BEST_WEIGHTS, make_player
from edgecache_agents.shipped_facts import SHIPPED_FACTS
from edgecache_agents.training_data import used_rows
from edgecache_agents.wolpertinger.scope import room_in_files, why_not
from edgecache_env import EdgeCacheError, Scenario
from edgecache_env.benchmark.used_rows import UsedRows
from edgecache_env.errors import unknown_name
from edgecache_env.policies.sb3.model import Model
from edgecache_env.support.extras import has_extra, require_extra

SHIPPED_RUNS = 3  # training runs of each shipped agent

# Runs that were stored without this option replay the agents that plan as they were then: planning for delay.
_EARLIER_OPTIONS = {"follows_objective": False}


class Trained:
    """The policy in a training folder, a weights file, or a Stable-Baselines3 zip."""

    def __init__(self, path: Path) -> None:
        self._path = path / BEST_WEIGHTS if path.is_dir() else path
        self._is_sb3_zip = self._path.suffix == ".zip"
        self.plays_unwrapped = not self._is_sb3_zip  # A zip may need the wrappers that it was trained with.

    def weights_file(self, **_: Any) -> Path:
        """The file that a run records as this policy's weights."""
        return self._path

    def used_rows(self, **_: Any) -> list[UsedRows]:
        """The rows of traces that it learned from. A zip does not say."""
        require_extra("agents", "A learned agent")
        from edgecache_agents.weights import Weights

        return [] if self._is_sb3_zip else used_rows(Weights.load(self._path).about)

    def catalog_hash(self, **_: Any) -> str | None:
        """The hash of the one catalog that its weights fit, if they depend on one. A zip does not say."""
        require_extra("agents", "A learned agent")
        from edgecache_agents.weights import Weights

        return None if self._is_sb3_zip else Weights.load(self._path).about.get("catalog_hash")

    def earlier_options(self) -> dict[str, Any]:
        return dict(_EARLIER_OPTIONS)

    def __call__(self, scenario: Scenario, follows_objective: bool = True, **options: Any) -> Any:
        require_extra("agents", "A learned agent")
        from edgecache_agents.sb3_zip import load_sb3_zip
        from edgecache_agents.weights import Weights

        if self._is_sb3_zip:
            return Model(load_sb3_zip(self._path), self._path).with_options(options)
        if options:  # Only a zip takes any others.
            raise unknown_name("option", next(iter(options)), known=["follows_objective"])
        player = make_player(scenario, Weights.load(self._path))
        return _with_objective(player, follows_objective)


def _with_objective(player: Any, follows_objective: bool) -> Any:
    """The player, told whether to plan for the objective. One that does not plan plays as it was trained to."""
    if not follows_objective and hasattr(player, "ignore_objective"):
        player.ignore_objective()
    return player


class Shipped:
    """An agent that comes trained. `run` picks one of its training runs."""

    kind = "learned"
    plays_unwrapped = True

    def __init__(self, agent: str, summary: str) -> None:
        self._agent = agent
        self.facts = SHIPPED_FACTS.get(agent)  # what a board says of it
        self.__doc__ = summary  # what `edgecache list` shows
        self.quick = has_extra("agents")  # Without torch, a default run leaves it out.

    def weights_file(self, run: int = 0) -> Path:
        """The shipped weights of one training run."""
        if run not in range(SHIPPED_RUNS):
            raise EdgeCacheError(f"{self._agent} comes with runs 0 to {SHIPPED_RUNS - 1}, not {run}.")
        return Path(__file__).with_name("shipped") / f"{self._agent}-{run}.safetensors"

    def used_rows(self, run: int = 0, untrained: bool = False, **_: Any) -> list[UsedRows]:
        """The rows of traces that one training run learned from."""
        return [] if untrained else Trained(self.weights_file(run)).used_rows()

    def __call__(self, scenario: Scenario, run: int = 0) -> Any:
        return Trained(self.weights_file(run))(scenario)


class ShippedPlanner(Shipped):
    """A shipped agent that drives a planner. It plans for the objective or, without `follows_objective`, for delay."""

    def weights_file(self, run: int = 0, **_: Any) -> Path:
        return super().weights_file(run)

    def earlier_options(self) -> dict[str, Any]:
        return dict(_EARLIER_OPTIONS)

    def __call__(self, scenario: Scenario, run: int = 0, *, follows_objective: bool = True) -> Any:
        return Trained(self.weights_file(run))(scenario, follows_objective=follows_objective)


class ShippedGeneralist(ShippedPlanner):
    """The shipped `generalist`. With the option `untrained`, it is its planner alone."""

    def __call__(
        self, scenario: Scenario, run: int = 0, untrained: bool = False, *, follows_objective: bool = True
    ) -> Any:
        require_extra("agents", "A learned agent")
        from edgecache_agents.generalist.player import GeneralistPlayer

        if untrained:
            return _with_objective(GeneralistPlayer(scenario, weights=None), follows_objective)
        return super().__call__(scenario, run, follows_objective=follows_objective)


class ShippedSequenceNet(Shipped):
    """The shipped `sequence-net`, whose weights fit only the catalog of Viewers."""

    def refusal(self, scenario: Scenario) -> str | None:
        if scenario.has_histories:
            return None
        return "sequence-net predicts from people's histories, so it needs demand='histories', as Viewers has."

    def catalog_hash(self, run: int = 0) -> str | None:
        return Trained(self.weights_file(run)).catalog_hash()


class ShippedWolpertinger(Shipped):
    """The shipped `wolpertinger`, which has networks for the caches of Single and Web."""

    _ROOMS = (20, 100)

    def refusal(self, scenario: Scenario) -> str | None:
        reason = why_not(scenario)
        if reason is None and room_in_files(scenario) not in self._ROOMS:
            return (
                f"The shipped wolpertinger has networks for room for {self._ROOMS[0]} or {self._ROOMS[1]} files, "
                f"not {room_in_files(scenario)}. Train it on this scenario."
            )
        return reason


generalist = ShippedGeneralist("generalist", "A planner that tunes itself, corrected by networks trained on reward.")
graph_net = Shipped("graph-net", "A network with no planner: it forecasts requests, and scores every copy.")
mappo = Shipped("mappo", "Multi-agent PPO: one actor in every cell, which sees only that cell.")
ppo = Shipped("ppo", "PPO with shared weights and a reward for each file, trained on the flagship.")
forecast = ShippedPlanner("forecast", "A learned forecast of demand that drives the fetch-aware planner.")
sequence_net = ShippedSequenceNet(
    "sequence-net", "A recurrent network that predicts each user's next file for the planner."
)
dqn = Shipped("dqn", "Deep Q-learning in every cell, with a value for keeping and for dropping each file.")
wolpertinger = ShippedWolpertinger(
    "wolpertinger", "An actor and a critic that choose what to evict, after Zhong et al."
)
