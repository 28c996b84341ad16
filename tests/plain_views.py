"""The views that learners get, in plain NumPy. The package computes them in kernels, which must equal these."""

import numpy as np

from edgecache_env.world.sampling import normalized
from edgecache_env.wrappers.next_parts import next_parts


def routes(snapshot):
    """The seconds a byte that each user waits from each cache, [users, cells], and each server, [users, servers]."""
    scenario = snapshot.scenario
    home = snapshot.fastest_cell
    with np.errstate(divide="ignore"):
        from_cache = 8 / snapshot.link_rate
    from_home = np.take_along_axis(from_cache, home[:, None], axis=1)
    if scenario.neighbor_mbps:
        same_cluster = snapshot.cluster[home, None] == snapshot.cluster
        through_home = from_home + 16 / (1e6 * scenario.neighbor_mbps)
        from_cache = np.where(same_cluster, np.minimum(from_cache, through_home), from_cache)

    is_relayed = (home >= 0) & (scenario.origin == "relay")
    by_relay = from_home + 8 / snapshot.backhaul_rate.T[home]
    by_macro = 8 / snapshot.macro_rate[:, None]
    from_origin = np.where(is_relayed[:, None], by_relay, by_macro)
    if scenario.server_seconds:
        from_origin = np.full_like(from_origin, 8 * scenario.server_seconds_per_bit)
    return from_cache, from_origin


def copy_values(snapshot, popularity):
    """The seconds a byte that each copy saves, given what the other cells hold, [cells, files]."""
    from_cache, from_origin = routes(snapshot)
    times = np.where(snapshot.wanted, from_cache[..., None], np.inf)  # [users, cells, files]
    values = []
    for cell in range(snapshot.scenario.cells):
        from_other_cells = np.delete(times, cell, axis=1).min(axis=1, initial=np.inf)
        without_cell = np.minimum(from_origin[:, snapshot.server], from_other_cells)
        saving = np.maximum(without_cell - from_cache[:, cell, None], 0)
        values.append((saving * popularity[snapshot.community]).sum(axis=0))
    return np.array(values)


def swap_values(snapshot, batched_snapshot):
    """Each copy's value in fetches a slot, [cells, files]. The second snapshot is the first as a batch of one."""
    scenario = snapshot.scenario
    if scenario.reveal_popularity and not scenario.has_user_laws:
        popularity = snapshot.observation["popularity"]
    else:
        counts = snapshot.observation["community_demand"]
        popularity = normalized(0.7 * counts + 0.3 * counts.mean(axis=0))
    value = copy_values(snapshot, popularity) * 1e6 * scenario.backhaul_mbps / 8
    if scenario.demand == "sessions":
        return 2 * value + next_parts(batched_snapshot)[0]
    return value


def swap_appeal(snapshot, value):
    """How good a candidate each file is, [cells, files]. A cell's candidate is the file with the most."""
    is_too_large = snapshot.size_bytes > snapshot.capacity_bytes[:, None]
    is_unused = snapshot.observation.get("file_known", 1) == 0
    bonus = np.where(snapshot.free_to_keep, 0.15 * swap_price(snapshot.scenario), 0)
    return np.where(snapshot.wanted | is_too_large | is_unused, -1, value + bonus)


def swap_price(scenario):
    """The cost of fetching a candidate that is not free to keep."""
    return max(scenario.fetch_cost, 1.0) if scenario.is_queued else scenario.fetch_cost


def swap_features(snapshot, value, candidate):
    """`SWAP_FEATURES` for each cell's given candidate, [cells, 5]."""
    held = snapshot.wanted
    cells = np.arange(len(candidate))
    candidate_value = value[cells, candidate]
    fits = held @ snapshot.size_bytes + snapshot.size_bytes[candidate] <= snapshot.capacity_bytes
    drops_nothing = fits | ~held.any(axis=1)
    least_value = np.where(drops_nothing, 0, np.where(held, value, np.inf).min(axis=1))
    gain = 4 * (candidate_value - least_value)
    fetch = np.where(snapshot.free_to_keep[cells, candidate], 0, swap_price(snapshot.scenario))
    return np.clip(np.stack([candidate_value, least_value, gain, fetch, fits], axis=1), -5, 5)


def held_nearby(snapshot):
    """The share of each cell's users who can reach the file in another cell, [cells, files]."""
    in_reach = (snapshot.link_rate > 0).astype(float)  # [users, cells]
    copies_in_reach = in_reach @ snapshot.placement  # [users, files]
    elsewhere = copies_in_reach[:, None] - snapshot.placement > 0  # [users, cells, files]
    return (in_reach[..., None] * elsewhere).sum(axis=0) / np.maximum(in_reach.sum(axis=0), 1)[:, None]
