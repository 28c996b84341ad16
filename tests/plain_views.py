"""The views that learners get, in plain NumPy. The package computes them in kernels."""

import numpy as np

from edgecache_env.world.sampling import normalized
from edgecache_env.wrappers.next_parts import next_parts


def routes(view):
    """Seconds a byte from each cache and from each server."""
    s, home = view.scenario, view.fastest_cell
    with np.errstate(divide="ignore"):
        cache = 8 / view.link_rate
    radio = np.take_along_axis(cache, home[:, None], axis=1)
    if s.neighbor_mbps:
        same_cluster = view.cluster[home, None] == view.cluster
        cache = np.where(same_cluster, np.minimum(cache, radio + 16 / (1e6 * s.neighbor_mbps)), cache)
    relayed = (home >= 0) & (s.origin == "relay")
    origin = np.where(relayed[:, None], radio + 8 / view.backhaul_rate.T[home], 8 / view.macro_rate[:, None])
    return cache, np.full_like(origin, 8 * s.server_seconds_per_bit) if s.server_seconds else origin


def copy_values(view, popularity):
    cache, origin = routes(view)
    times = np.where(view.wanted, cache[..., None], np.inf)  # [users, cells, files]
    values = []
    for cell in range(view.scenario.cells):
        without = np.minimum(origin[:, view.server], np.delete(times, cell, axis=1).min(axis=1, initial=np.inf))
        values.append((np.maximum(without - cache[:, cell, None], 0) * popularity[view.community]).sum(axis=0))
    return np.array(values)


def swap_values(view, batched_view):
    s, shown = view.scenario, view.observation
    counts = shown["community_demand"]
    revealed = s.reveal_popularity and not s.has_user_laws
    popularity = shown["popularity"] if revealed else normalized(0.7 * counts + 0.3 * counts.mean(axis=0))
    value = copy_values(view, popularity) * 1e6 * s.backhaul_mbps / 8
    return 2 * value + next_parts(batched_view)[0] if s.demand == "sessions" else value


def swap_appeal(view, value):
    """The candidate is the file with the most."""
    unfit = view.wanted | (view.size_bytes > view.capacity_bytes[:, None])
    unfit |= view.observation.get("file_known", 1) == 0
    return np.where(unfit, -1, value + 0.15 * swap_price(view.scenario) * view.free_to_keep)


def swap_price(scenario):
    return max(scenario.fetch_cost, float(scenario.is_queued))


def swap_features(view, value, candidate):
    held, chosen = view.wanted, (np.arange(len(candidate)), candidate)
    room = held @ view.size_bytes + view.size_bytes[candidate] <= view.capacity_bytes
    least = np.where(room | ~held.any(axis=1), 0, np.where(held, value, np.inf).min(axis=1))
    fetch = swap_price(view.scenario) * ~view.free_to_keep[chosen]
    return np.clip(np.stack([value[chosen], least, 4 * (value[chosen] - least), fetch, room], axis=1), -5, 5)


def held_nearby(view):
    reached = (view.link_rate > 0).astype(float)
    elsewhere = (reached @ view.placement)[:, None] - view.placement > 0  # [users, cells, files]
    return (reached[..., None] * elsewhere).sum(axis=0) / np.maximum(reached.sum(axis=0), 1)[:, None]
