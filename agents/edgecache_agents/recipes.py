"""Stock Stable-Baselines3, with hyperparameters that work here.

A placement pays off within a few slots, so all use a far lower `gamma` than SB3's 0.99. The command line lists these
agents, so torch is imported only when one is trained or played.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from edgecache_env import Scenario
from edgecache_env.loading.setup import Setup
from edgecache_env.policies.sb3.model import ModelPolicy
from edgecache_env.twists.building import action_space, observation_space, refuse_further_actions
from edgecache_env.vector import EdgeCacheVectorEnv
from edgecache_env.wrappers import adapters
from edgecache_env.wrappers.downloads import Downloads
from edgecache_env.wrappers.vector import AdapterWrapper

if TYPE_CHECKING:
    from edgecache_agents.sb3_learner import SB3Learner
    from edgecache_agents.weights import Weights

_POLICY = "MultiInputPolicy"  # SB3's, for observations that are dicts


class RecipePlayer(ModelPolicy):
    """A trained recipe as a policy. It applies its action wrapper itself, and so plays the bare environment."""

    plays_unwrapped = True


class _Algorithm:
    """A field that holds an algorithm's class. One that is given by name is imported only when the field is read."""

    def __set__(self, recipe: "Recipe", algorithm: Any) -> None:
        vars(recipe)["algorithm"] = algorithm

    def __get__(self, recipe: "Recipe | None", _owner: type) -> Any:
        if recipe is None:
            raise AttributeError("algorithm")  # This tells `dataclass` that the field has no default.
        algorithm = vars(recipe)["algorithm"]
        if isinstance(algorithm, str):
            return getattr(import_module("stable_baselines3"), algorithm)
        return algorithm


@dataclass(frozen=True)
class Recipe:
    """An agent that is a stock algorithm with an action wrapper and hyperparameters.

    Attributes:
        algorithm: its class. It may be given as a name in `stable_baselines3`.
        form: makes the action wrapper's adapter for a scenario; None for no wrapper.
        copies: the number of envs in the batch that it trains on.
        settings: the algorithm's keyword arguments.
        steps: the default length of training, in environment steps.
    """

    algorithm: Any
    form: Callable[[Scenario], adapters.ActionAdapter] | None
    copies: int
    settings: dict[str, Any]
    steps: int = 400_000

    if not TYPE_CHECKING:  # mypy would take this for a default.
        algorithm = _Algorithm()

    scenario_mix = ()  # It trains on one scenario.

    @property
    def depends_on_catalog(self) -> bool:
        """Whether the network has an output for each file. The other wrappers show it no file's number."""
        return self.form in (None, adapters.Binary)

    def learner(self, setup: Setup, seed: int, device: str) -> "SB3Learner":
        """An untrained model, on a new batch of envs."""
        from edgecache_agents.sb3_learner import SB3Learner
        from edgecache_agents.vec_env import SB3VecEnv

        refuse_further_actions(setup.scenario, what="a stock recipe")
        envs = EdgeCacheVectorEnv(self.copies, setup, threads=1)
        vec_env = SB3VecEnv(AdapterWrapper(envs, self.form(setup.scenario)) if self.form else envs)
        model = self.algorithm(_POLICY, vec_env, seed=seed, device=device, **self.settings)
        return SB3Learner(model, self.settings | {"n_envs": self.copies})

    def player(self, scenario: Scenario, weights: "Weights") -> RecipePlayer:
        """The policy that these trained weights stand for."""
        from edgecache_agents.networks import keeping_torch_rng

        refuse_further_actions(scenario, what="a stock recipe")
        adapter = adapters.with_twists(self.form(scenario)) if self.form else None
        observations = adapter.observation_space if adapter else observation_space(scenario)
        actions = adapter.action_space if adapter else action_space(scenario)
        network_class = self.algorithm.policy_aliases[_POLICY]
        keywords = weights.about["settings"].get("policy_kwargs", {})
        with keeping_torch_rng():
            network = network_class(observations, actions, lr_schedule=lambda _: 0.0, **keywords)
        weights.fill(network)
        return RecipePlayer(network, adapter, steps=(), masks=None, unflattened_actions=None, statistics_file=None)


_ON_POLICY = {"gamma": 0.8, "gae_lambda": 0.7}
# Swap observations are 40 numbers on the flagship, so these buffers take about 40 MB.
_OFF_POLICY = {"gamma": 0.8, "buffer_size": 100_000, "learning_starts": 2000, "batch_size": 256, "train_freq": 1}
RECIPES = {
    "sb3-ppo": Recipe(
        "PPO",
        form=adapters.Swap,
        copies=64,
        settings=_ON_POLICY | {"n_steps": 64, "batch_size": 512, "n_epochs": 4, "learning_rate": 2e-3},
    ),
    # A download pays off slots later, and three numbers a cell tell the critic little of it. So returns run long.
    "sb3-ppo-downloads": Recipe(
        "PPO",
        form=Downloads,
        copies=64,
        settings={
            "gamma": 0.9,
            "gae_lambda": 0.95,
            "n_steps": 100,
            "batch_size": 1600,
            "n_epochs": 5,
            "learning_rate": 3e-3,
            "policy_kwargs": {"log_std_init": -0.7, "net_arch": {"pi": [], "vf": [64, 64]}},
        },
        steps=1_500_000,
    ),
    "sb3-ppo-bare": Recipe(
        "PPO",
        form=None,
        copies=64,
        settings={
            "gamma": 0.5,
            "gae_lambda": 0.7,
            "n_steps": 32,
            "batch_size": 512,
            "n_epochs": 3,
            "learning_rate": 1e-3,
        },
    ),
    "sb3-a2c": Recipe(
        "A2C",
        form=adapters.Swap,
        copies=64,
        settings=_ON_POLICY | {"n_steps": 8, "normalize_advantage": True, "learning_rate": 2e-3},
    ),
    "sb3-sac": Recipe(
        "SAC",
        form=partial(adapters.Swap, continuous=True),
        copies=32,
        settings=_OFF_POLICY | {"ent_coef": 0.001, "learning_rate": 1e-3, "policy_kwargs": {"net_arch": [64, 64]}},
        steps=100_000,
    ),
    "sb3-dqn": Recipe(
        "DQN",
        form=adapters.SwapCount,
        copies=32,
        settings=_OFF_POLICY | {"target_update_interval": 2000, "learning_rate": 1e-3},
        steps=150_000,
    ),
}
