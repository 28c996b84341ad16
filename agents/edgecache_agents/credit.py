"""What lets a policy gradient give each file credit of its own: the reward split by file, and a price on room.

Rewards here are in *typical hits*: the objective's unit for one request, which for delay is the time of a typical
miss. The environment's own reward is that divided by the most requests in a slot.
"""

import warnings

import numpy as np
import torch
from torch import Tensor

from edgecache_env import Scenario, Snapshot
from edgecache_env.errors import DataWarning
from edgecache_env.simulation.records import Deliveries, Source
from edgecache_env.support.arrays import BoolArray, FloatArray
from edgecache_env.vector import EdgeCacheVectorEnv

_BISECTIONS = 12
_PRICE_MARGIN = 10  # At a price this far above its best score, a cell holds next to nothing.


def warn_of_prices(scenario: Scenario, agent: str) -> None:
    """Say that an agent which learns from `file_rewards` does not learn of prices."""
    if scenario.prices:
        message = (
            f"{agent} learns from each file's part of the objective, which leaves out prices. They only choose its "
            "best checkpoint. generalist and the stock recipes learn from the whole reward."
        )
        warnings.warn(message, DataWarning, stacklevel=1)


def file_rewards(envs: EdgeCacheVectorEnv, before: Snapshot, after: Snapshot) -> FloatArray:
    """Each file's part of the last step's reward: what its requests gained, less its fetches, [envs, files].

    Args:
        before, after: the batch's snapshots on either side of that step.
    """
    deliveries = envs.deliveries()
    rewards = -_fetch_charges(before, after).sum(axis=1)
    in_catalog = deliveries.file >= 0
    env, _ = np.nonzero(in_catalog)
    np.add.at(rewards, (env, deliveries.file[in_catalog]), _request_gains(deliveries, after)[in_catalog])
    return _in_typical_hits(rewards, envs)


def copy_rewards(envs: EdgeCacheVectorEnv) -> FloatArray:
    """The batch's own `copy_rewards()` in typical hits, [envs, cells, files]."""
    return _in_typical_hits(envs.copy_rewards() * envs.reward_unit, envs)


def _fetch_charges(before: Snapshot, after: Snapshot) -> FloatArray:
    """The seconds that the last step charged for fetching each copy, [envs, cells, files]."""
    scenario = before.scenario
    if scenario.objective != "delay":
        return np.zeros(after.wanted.shape)
    if not scenario.is_queued:
        return np.where(after.wanted, before.fetch_delay, 0.0)
    # A download pays for its progress. A file that has just been relayed became whole for nothing.
    progress = np.maximum(before.fetch_delay - after.fetch_delay, 0)
    return np.where(after.wanted & ~after.free_to_keep, progress, 0.0)


def _request_gains(deliveries: Deliveries, after: Snapshot) -> FloatArray:
    """What the caches gained on each request, in the objective's seconds, hits or bytes, [envs, requests]."""
    objective = after.scenario.objective
    if objective == "delay":
        return deliveries.no_cache_delay - deliveries.delay
    if objective == "byte-hits":
        size_bytes = np.take_along_axis(after.size_bytes, deliveries.file, axis=1)
        return np.where(_is_hit(deliveries), size_bytes, 0.0)
    return _is_hit(deliveries).astype(float)


def _is_hit(deliveries: Deliveries) -> BoolArray:
    return np.isin(deliveries.source, (Source.LOCAL, Source.NEIGHBOR))


def _in_typical_hits(gains: FloatArray, envs: EdgeCacheVectorEnv) -> FloatArray:
    return np.asarray(gains * (max(envs.scenario.max_requests, 1) / envs.reward_unit))


def less_price(scores: Tensor, sizes: Tensor, room: Tensor) -> Tensor:
    """The log-odds of holding each file: its score, less the price at which a cell expects to just fill its room.

    A cell holds file f with the chance p_f = sigmoid(score_f − price). The price solves Σ size_f · p_f = room, and is
    0 if the files fit without one. Through it, raising one file's score pushes the others out, and the gradient says
    so. By the implicit function theorem, while the price is above 0,

        ∂price/∂score_f = size_f · p_f · (1 − p_f) ÷ Σ_g size_g · p_g · (1 − p_g)

    Args:
        scores, sizes: with the files along axis 1.
        room: in the unit of `sizes`. It broadcasts against them, with a length of 1 along the files.
    """
    with torch.no_grad():
        price = _clearing_price(scores, sizes, room)
        chance = (scores - price).sigmoid()
        load_slope = sizes * chance * (1 - chance)
        price_gradient = torch.where(price > 0, load_slope / (load_slope.sum(1, keepdim=True) + 1e-9), 0.0)
    # This term is 0, so the price keeps the bisection's value. It only hands the gradient to autograd.
    gradient_carrier = (price_gradient * (scores - scores.detach())).sum(1, keepdim=True)
    return scores - (price + gradient_carrier)


def _clearing_price(scores: Tensor, sizes: Tensor, room: Tensor) -> Tensor:
    """The price of `less_price` by bisection. It returns the last interval's low end, and so exactly 0 if all fit."""
    high = scores.amax(1, keepdim=True).clamp(min=0) + _PRICE_MARGIN
    low = torch.zeros_like(high)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        expected_load = (sizes * (scores - middle).sigmoid()).sum(1, keepdim=True)
        is_overfull = expected_load > room
        low = torch.where(is_overfull, middle, low)
        high = torch.where(is_overfull, high, middle)
    return low
