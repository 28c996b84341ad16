"""For each request of some recorded episodes: which copies could serve it, and what each would gain.

A copy is named here by its *place* in a flat [cells × files] array. Gains and costs are in the reward's unit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from edgecache_env import Scenario, Snapshot
from edgecache_env.loading.setup import Setup
from edgecache_env.planning import Routes
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, IntArray, Observation
from edgecache_env.world.world import World


class ServingTable(NamedTuple):
    """What `RelaxedCache` needs to play some episodes. Each tensor's first two axes are the slot and the env.

    Attributes:
        holders: the places of the copies that could serve each request, in the order of routing, [requests, holders].
        can_serve: 1 where `holders` names a copy, and 0 where it is only padding.
        gains: what the request gains if that copy serves it.
        relay_cell: the cell that relays the request if it misses, [requests].
        relay_seconds: the backhaul time that this takes, or 0 if no cell relays it.
        relay_copy: the place of the copy that is then free to keep, or −1.
        sizes: bytes before the slot, [files].
        known: whether each number stands for a file before the slot, [files].
        renewed: whether it passes to another file in the slot, [files].
        backhaul_rate: bit/s, [servers, cells].
        server: each file's before the slot, [files].
        capacity: bytes, [cells].
        backhaul_seconds: what a cell has in the slot, with queued fetching.
        cost_of_a_second: of fetching.
    """

    holders: Tensor
    can_serve: Tensor
    gains: Tensor
    relay_cell: Tensor
    relay_seconds: Tensor
    relay_copy: Tensor
    sizes: Tensor
    known: Tensor
    renewed: Tensor
    backhaul_rate: Tensor
    server: Tensor
    capacity: Tensor
    backhaul_seconds: Tensor
    cost_of_a_second: Tensor

    @classmethod
    def of(
        cls, scenarios: Sequence[Scenario], world: Observation, reward_unit: float, setup: Setup, seeds: Sequence[int]
    ) -> "ServingTable":
        """The table of some episodes.

        Args:
            scenarios: each env's, with the values that `vary` drew.
            world: their observations, [slots + 1, envs, ...].
        """
        by_env = []
        for env, (scenario, seed) in enumerate(zip(scenarios, seeds, strict=True)):
            episode = {name: np.ascontiguousarray(array[:, env]) for name, array in world.items()}
            by_env.append(_of_episode(scenario, episode, reward_unit, _outside_bytes(setup, seed, episode)))
        return cls(**{name: _side_by_side([arrays[name] for arrays in by_env]) for name in cls._fields})


def _outside_bytes(setup: Setup, seed: int, episode: Observation) -> FloatArray:
    """The size of each request's file if that is outside the catalog, [slots, requests]. No observation shows it."""
    slots = setup.scenario.slots
    is_request = episode["request_user"][1:] > 0
    is_outside = is_request & (episode["request_files"][1:, :, 0] == 0)
    if is_outside.any() and setup.scenario.is_queued:  # Only then does a miss's size matter.
        sizes = World(setup, seed).advance(slots).requests.size_bytes
        if sizes is not None:
            return sizes
    return np.full(is_request.shape, float(setup.drawn(seed).scenario.file_bytes))


def _side_by_side(arrays: list[Array]) -> Tensor:
    """The envs' arrays [slots, ...] as one tensor [slots, envs, ...]. A shorter last axis is padded with 0."""
    shape = np.max([array.shape for array in arrays], axis=0)
    stacked = np.zeros((shape[0], len(arrays), *shape[1:]), arrays[0].dtype)
    for env, array in enumerate(arrays):
        stacked[:, env][..., : array.shape[-1]] = array
    return torch.from_numpy(stacked)


def _of_episode(
    scenario: Scenario, episode: Observation, reward_unit: float, outside_bytes: FloatArray
) -> dict[str, Array]:
    """One env's part of the table. The snapshots here are batches whose first axis is the slot."""
    before = Snapshot(scenario, {name: array[:-1] for name, array in episode.items()})
    after = Snapshot(scenario, {name: array[1:] for name, array in episode.items()})  # It shows the slot's requests.
    slots = scenario.slots
    slot = np.arange(slots)[:, None]
    user = after.numbers("request_user", scenario.users)  # [slots, requests]
    files = after.numbers("request_files", scenario.files)  # [slots, requests, flexibility]
    in_catalog = files >= 0
    sizes = np.where(in_catalog, after.size_bytes[slot[..., None], files], outside_bytes[..., None])
    server = np.where(in_catalog, after.server[slot[..., None], files], 0)
    routes = Routes.of(before)

    # A miss gets the file that is fastest from the origin.
    origin_seconds = sizes * routes.origin[slot[..., None], user[..., None], server]
    sent = origin_seconds.argmin(axis=2)[..., None]
    sent_file, sent_size, sent_server = (np.take_along_axis(each, sent, 2)[..., 0] for each in (files, sizes, server))
    miss_seconds = origin_seconds.min(axis=2)[..., None, None]
    home = before.fastest_cell[slot, user]
    is_relayed = (user >= 0) & (home >= 0) & (scenario.origin == "relay")
    is_then_free = is_relayed & (sent_file >= 0) & scenario.free_admission

    # These are [slots, requests, cells, flexibility].
    hit_seconds = routes.cache[slot, user][..., None] * sizes[:, :, None]
    can_serve = np.isfinite(hit_seconds) & in_catalog[:, :, None]
    if scenario.routing == "fastest":
        can_serve &= hit_seconds <= miss_seconds
    is_neighbor = (before.link_rate[slot, user] == 0)[..., None]
    gains = {"delay": miss_seconds - hit_seconds, "hits": 1.0, "byte-hits": sizes[:, :, None]}[scenario.objective]
    places = np.arange(scenario.cells)[:, None] * scenario.files + files[:, :, None]
    order = _order_of_routing(hit_seconds, can_serve, comes_later=is_neighbor & (scenario.routing != "fastest"))

    def listed(values: Array | float) -> Array:
        """Those of the copies that can serve, in order, [slots, requests, holders]."""
        flat = np.where(can_serve, values, 0).reshape(*order.shape[:2], -1)
        return np.take_along_axis(flat, order, axis=2)

    is_charged = scenario.objective == "delay"
    no_files = np.zeros((slots, scenario.files), np.int8)
    return {
        "holders": listed(places),
        "can_serve": listed(1.0),
        "gains": listed(gains) / reward_unit,
        "relay_cell": np.maximum(home, 0),
        "relay_seconds": np.where(is_relayed, 8 * sent_size / before.backhaul_rate[slot, sent_server, home], 0),
        "relay_copy": np.where(is_then_free, home * scenario.files + sent_file, -1),
        "sizes": before.size_bytes,
        "known": before.observation.get("file_known", no_files + 1) > 0,
        "renewed": after.observation.get("file_is_new", no_files) > 0,
        "backhaul_rate": before.backhaul_rate,
        "server": before.server,
        "capacity": before.capacity_bytes,
        "backhaul_seconds": np.full(slots, scenario.slot_backhaul_seconds),
        "cost_of_a_second": np.full(slots, scenario.fetch_cost / reward_unit if is_charged else 0.0),
    }


def _order_of_routing(hit_seconds: FloatArray, can_serve: BoolArray, comes_later: BoolArray) -> IntArray:
    """For each request, the copies that can serve it, best first, as indices into its flat [cells, flexibility]."""
    longest = hit_seconds.max(where=can_serve, initial=0)
    rank = np.where(can_serve, hit_seconds + np.where(comes_later, 2 * longest, 0), np.inf)
    most_holders = max(int(can_serve.sum(axis=(2, 3)).max()), 1)
    return np.argsort(rank.reshape(*rank.shape[:2], -1), axis=2, kind="stable")[..., :most_holders]
