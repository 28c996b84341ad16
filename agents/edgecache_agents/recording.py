"""`record`: training episodes as tensors. The world depends on no action, so they can be played with any placement."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from edgecache_agents.serving_table import ServingTable
from edgecache_agents.training_plan import training_part
from edgecache_env import EdgeCacheError, Scenario
from edgecache_env.benchmark.evaluation import seed_list
from edgecache_env.errors import unknown_name
from edgecache_env.loading.sources import ScenarioSource
from edgecache_env.scenario.settings import FLAGSHIP
from edgecache_env.seeds import TEST_SEEDS, TRAINING_SEEDS
from edgecache_env.support.arrays import Array, Observation
from edgecache_env.vector import EdgeCacheVectorEnv
from edgecache_env.wrappers import GraphBuilder

Graph = dict[str, Tensor]

_ENTRIES_OF_THE_CACHES = ("copy_held", "copy_wanted", "copy_in_hand")  # `RelaxedCache` gives these.
_ALWAYS_KEPT = ("request_user", "request_files", "link_saving", "file_is_new")
# What `ServingTable` reads of the observations.
_WORLD_ENTRIES = (
    *("request_user", "request_files", "link_rate", "macro_rate", "backhaul_rate", "cell_cluster", "capacity"),
    *("file_size", "file_server", "file_known", "file_is_new"),
)


@dataclass(frozen=True)
class Recording:
    """Some episodes of one scenario, side by side. Each tensor's first two axes are the slot and the env.

    Attributes:
        graphs: the entries of `GraphObservations` before each slot and after the last, [slots + 1, envs, ...]. Those
            about the caches are left out, since they depend on the actions.
        serving: who could serve each request, and what that would gain. It holds the future, so it is for losses only.
    """

    scenario: Scenario
    graphs: Graph
    serving: ServingTable

    @property
    def slots(self) -> int:
        return self.scenario.slots

    @property
    def num_envs(self) -> int:
        return self.graphs["link_saving"].shape[1]

    def graph(self, slot: Any, env: Any = slice(None)) -> Graph:
        """The graphs that a policy sees before a slot, [envs, ...]. Each argument may be any index of a tensor."""
        return {name: entry[slot, env] for name, entry in self.graphs.items()}

    def demand(self, discount: float = 0.0) -> Tensor:
        """What to forecast: the requests that each copy could serve, by `link_saving`, [slots, envs, cells, files].

        With a `discount` it is a weighted mean, over the slot and the later ones that the episode still has. A file
        that a rolling catalog forgets has no more requests.
        """
        graphs = self.graphs
        is_new = graphs["file_is_new"][1:] > 0
        user = graphs["request_user"][1:]
        files = graphs["request_files"][1:]
        slot, env, request, option = torch.nonzero(files >= 0, as_tuple=True)
        demand = torch.zeros(self.slots, self.num_envs, self.scenario.cells, self.scenario.files, device=user.device)
        savings = graphs["link_saving"][slot, env, user[slot, env, request]]
        demand.mT.index_put_((slot, env, files[slot, env, request, option]), savings, accumulate=True)

        total_weight = 0.0
        later = torch.zeros_like(demand[0])
        for index in reversed(range(self.slots)):
            total_weight = 1 + discount * total_weight
            later = torch.lerp(later, demand[index], 1 / total_weight)
            if self.scenario.is_rolling:  # Until this slot, a new file's number stood for another file.
                later = later.masked_fill(is_new[index, :, None], 0)
            demand[index] = later
        return demand

    def to(self, device: str | torch.device) -> "Recording":
        """The same episodes on a torch device."""
        graphs = {name: entry.to(device) for name, entry in self.graphs.items()}
        return Recording(self.scenario, graphs, ServingTable._make(tensor.to(device) for tensor in self.serving))


def record(
    scenario: ScenarioSource = FLAGSHIP,
    seeds: int | Iterable[int] = 8,
    *,
    entries: Collection[str] | None = None,
    **settings: Any,
) -> Recording:
    """Record training episodes, for `RelaxedCache` and for forecasts. Of a trace, it takes the earlier part.

    Args:
        scenario: an id, a TOML file, a `Scenario`, or the setup that a `Learner` is given.
        seeds: the episodes' seeds, or N for the first N training seeds. Those of the suites are refused.
        entries: the graph's entries to keep, to save memory; by default all. Those that `demand` needs are always kept.
        settings: changes to the scenario, as for `gym.make`.
    """
    episode_seeds = seed_list(seeds)
    if not isinstance(seeds, Iterable):
        episode_seeds = list(TRAINING_SEEDS[:seeds])
    for seed in episode_seeds:
        if seed in TEST_SEEDS:
            raise EdgeCacheError(f"The seed {seed} is kept for the suites. Train on seeds from {TRAINING_SEEDS[0]:,}.")
    setup = training_part(scenario, settings)
    if setup.scenario.is_twisted:
        raise EdgeCacheError(
            "record takes no twists or prices, since RelaxedCache does not model them. Learn from the environment's "
            "reward, or from its copy_rewards()."
        )

    envs = EdgeCacheVectorEnv(len(episode_seeds), setup, threads=1)
    builder = GraphBuilder(setup.scenario)
    kept = _kept_entries(builder, entries)
    slots = setup.scenario.slots
    graphs: dict[str, Array] = {}
    world: dict[str, Array] = {}
    observations, _ = envs.reset(seed=episode_seeds)
    empty_caches = np.zeros(observations["placement"].shape, np.float32)
    for slot in range(slots + 1):
        if slot > 0:
            observations, *_ = envs.step(empty_caches)
        _store(graphs, builder.observe(observations), kept, slot=slot, slots=slots)
        _store(world, observations, _WORLD_ENTRIES, slot=slot, slots=slots)

    serving = ServingTable.of(
        envs.episode_scenarios, world, reward_unit=envs.reward_unit, setup=setup, seeds=episode_seeds
    )
    return Recording(setup.scenario, {name: torch.from_numpy(array) for name, array in graphs.items()}, serving)


def _kept_entries(builder: GraphBuilder, asked: Collection[str] | None) -> list[str]:
    available = [name for name in builder.space if name not in _ENTRIES_OF_THE_CACHES]
    for name in asked or ():
        if name not in available:
            raise unknown_name("entry of the graph", name, available)
    return [name for name in available if asked is None or name in asked or name in _ALWAYS_KEPT]


def _store(arrays: dict[str, Array], values: Observation, names: Iterable[str], slot: int, slots: int) -> None:
    """Write the named values, where there are such, into their arrays [slots + 1, ...]. The first call makes those."""
    for name in names:
        if name in values:
            if name not in arrays:
                arrays[name] = np.empty((slots + 1, *values[name].shape), values[name].dtype)
            arrays[name][slot] = values[name]
