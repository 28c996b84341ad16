"""What lets a policy gradient give each file credit of its own: the reward split by file, and a price on room."""

import numpy as np
import torch
from torch import Tensor

from edgecache_env import Snapshot
from edgecache_env.planning import Routes
from edgecache_env.simulation.records import Deliveries, Source
from edgecache_env.support.arrays import FloatArray
from edgecache_env.vector import EdgeCacheVectorEnv


def file_rewards(envs: EdgeCacheVectorEnv, before: Snapshot, after: Snapshot) -> FloatArray:
    """Each file's part of the last step's reward, in typical misses, [copies, files]."""
    served = envs.deliveries()
    earned, known = -_paid(before, after).sum(axis=1), served.file >= 0
    np.add.at(earned, (np.nonzero(known)[0], served.file[known]), _gained(served, after)[known])
    return np.asarray(earned * (max(envs.scenario.max_requests, 1) / envs.reward_unit))


def copy_rewards(envs: EdgeCacheVectorEnv, before: Snapshot, after: Snapshot) -> FloatArray:
    """What each copy earned beyond the next best holder, less its fetch, in typical misses, [copies, cells, files].

    The next best holder is judged by `Routes`, so under other routing or congestion this is an estimate.
    """
    served, routes = envs.deliveries(), Routes.of(before)
    hit = np.isin(served.source, (Source.LOCAL, Source.NEIGHBOR))
    copy, user, cell, file = np.nonzero(hit)[0], served.user[hit], served.cell[hit], served.file[hit]
    others = after.placement[copy, :, file] & (np.arange(envs.scenario.cells) != cell[:, None])
    second = np.where(others, routes.cache[copy, user], np.inf).min(axis=1)
    own, miss = routes.cache[copy, user, cell], routes.origin[copy, user, routes.server[copy, file]]
    alone = np.clip((second - own) / np.maximum(miss - own, 1e-300), 0, 1)
    earned = -_paid(before, after)
    np.add.at(
        earned,
        (copy, cell, file),
        _gained(served, after)[hit] * (alone if envs.scenario.objective == "delay" else np.isinf(second)),
    )
    return np.asarray(earned * (max(envs.scenario.max_requests, 1) / envs.reward_unit))


def _paid(before: Snapshot, after: Snapshot) -> FloatArray:
    s, fetch_delay = before.scenario, before.fetch_delay
    paid = np.maximum(fetch_delay - after.fetch_delay, 0) * ~after.free_to_keep if s.is_queued else fetch_delay
    return np.asarray(paid * after.wanted * (s.objective == "delay"))


def _gained(served: Deliveries, after: Snapshot) -> FloatArray:
    """By each request, in the objective's unit."""
    if after.scenario.objective == "delay":
        return served.no_cache_delay - served.delay
    sizes = (
        np.take_along_axis(after.size_bytes, served.file, axis=1) if after.scenario.objective == "byte-hits" else 1.0
    )
    return np.asarray(np.isin(served.source, (Source.LOCAL, Source.NEIGHBOR)) * sizes, float)


def less_price(scores: Tensor, sizes: Tensor, room: Tensor) -> Tensor:
    """The log-odds of holding each file: its score, less the price at which a cell expects to just fill its room.

    Files lie along axis 1. Through the price, raising one file's score pushes the others out, and the gradient says so.
    """
    with torch.no_grad():
        high = scores.amax(1, keepdim=True).clamp(min=0) + 10
        low = torch.zeros_like(high)
        for _ in range(12):
            middle = (low + high) / 2
            over = (sizes * (scores - middle).sigmoid()).sum(1, keepdim=True) > room
            low, high = torch.where(over, middle, low), torch.where(over, high, middle)
        chance = (scores - low).sigmoid()
        pull = sizes * chance * (1 - chance)
        pull = pull / (pull.sum(1, keepdim=True) + 1e-9) * (low > 0)
    # The price's value is the bisection's, and its gradient that of the implicit function.
    return scores - (low + (pull * (scores - scores.detach())).sum(1, keepdim=True))
