"""Hamidouche, Saad and Debbah's Figs. 2 and 3, with Section V's Zipf law in each cell.

The paper's *satisfaction* is the hit ratio, and its *storage* β is the share of the videos that fits in a cell.
"""

from itertools import product
from typing import Any

from edgecache_baselines.hamidouche import SocialMatching
from edgecache_baselines.reproductions.claims import (
    Claim,
    Measures,
    Reproduction,
    across,
    equals,
    measure,
    positive,
    weakest,
)
from edgecache_env import Snapshot
from edgecache_env.benchmark.statistics import Estimate, mean_estimate
from edgecache_env.planning import RequestLaw
from edgecache_env.support.arrays import FloatArray

_MATCHING = "social-matching"
_RANDOM = "random"
_CELLS = 150
_VIDEOS = 100
_STORAGES = (0.25, 0.75, 1.0)
_STORAGES_OF_FIG_3 = (0.25, 1.0)
_FEW_REQUESTS = 400
_MANY_REQUESTS = 12800
_REQUESTS = (_FEW_REQUESTS, 1600, 3200, _MANY_REQUESTS)
_ALL_HELD = "every cell holds every video"

# The question that the paper leaves open: whether a user may ask for a video again.
_DEMANDS = {"independent requests": "zipf", "no repeats": "no-repeats"}

# Samples at each point, by policy, storage and number of requests.
_Grid = dict[tuple[str, float, int], FloatArray]


class _WithoutEq2(SocialMatching):
    """The matching with random numbers for the videos' preferences, to show what eq. 2 adds."""

    def file_preference(self, snapshot: Snapshot, law: RequestLaw, demand: FloatArray) -> FloatArray:
        return self.rng.random(demand.shape)


def _measure(policy: Any, storage: float, requests: int, seeds: int, demand: str, quota: int = _CELLS) -> Measures:
    """A policy's results on one slot of requests, whose popularity it is told."""
    return measure(
        policy,
        "EdgeCache-Social-v0",
        seeds,
        slots=1,
        options={} if policy == _RANDOM else {"quota": quota},
        demand=demand,
        reveal_popularity=True,
        capacity=round(storage * _VIDEOS),
        requests_per_slot=requests,
    )


def reproduce(seeds: int) -> Reproduction:
    """The paper's figures and claims, with `seeds` episodes behind each point."""
    result = Reproduction()
    result.claims += across({(demand_name,): _draw_and_judge(result, demand_name, seeds) for demand_name in _DEMANDS})
    _draw_quotas(result, seeds)
    return result


def _draw_quotas(result: Reproduction, seeds: int) -> None:
    """Add a figure of our own, with quotas small enough to bind."""

    def satisfaction(policy: Any, quota: int = _CELLS) -> Estimate:
        measures = _measure(policy, storage=0.25, requests=800, seeds=seeds, demand="zipf", quota=quota)
        return mean_estimate(measures.hit_percent["total"])

    curves = result.figure("quota", "Quotas at β = 0.25 and 800 requests", "quota (cells a video)", "satisfaction (%)")
    at_random = satisfaction(_RANDOM)
    for quota in (5, 10, 20, 40, 80, _CELLS):
        curves.add(_MATCHING, quota, satisfaction(_MATCHING, quota))
        curves.add("random numbers for eq. 2", quota, satisfaction(_WithoutEq2, quota))
        curves.add(_RANDOM, quota, at_random)


def _draw_and_judge(result: Reproduction, demand_name: str, seeds: int) -> list[Claim]:
    """Add Figs. 2 and 3 under one kind of demand to the result, and return the claims on them."""
    demand = _DEMANDS[demand_name]
    is_independent = demand == "zipf"
    suffix = "" if is_independent else f"-{demand}"
    fig_2 = result.figure(f"fig-2{suffix}", f"Hamidouche et al., Fig. 2: {demand_name}", "requests", "satisfaction (%)")
    fig_3 = result.figure(
        f"fig-3{suffix}", f"Hamidouche et al., Fig. 3: {demand_name}", "requests", "mean download time (slots)"
    )

    satisfaction: _Grid = {}
    time: _Grid = {}
    for point in product((_MATCHING, _RANDOM), _STORAGES, _REQUESTS):
        policy, storage, requests = point
        measures = _measure(policy, storage, requests, seeds, demand)
        satisfaction[point] = measures.hit_percent["total"]
        time[point] = measures.mean_delay
        panel = f"β = {storage:g}"
        fig_2.add(policy, requests, mean_estimate(satisfaction[point]), panel)
        if storage in _STORAGES_OF_FIG_3:
            fig_3.add(policy, requests, mean_estimate(time[point]), panel)
    return _claims_of_fig_2(satisfaction, is_independent) + _claims_of_fig_3(time)


def _claims_of_fig_2(satisfaction: _Grid, is_independent: bool) -> list[Claim]:
    claims = []
    for policy in (_MATCHING, _RANDOM):
        when_all_fit = satisfaction[policy, 1, _MANY_REQUESTS]
        claim = equals(f"Fig. 2: satisfaction of {policy} at β = 1 (%)", 100, when_all_fit, tolerance=0)
        claims.append(claim.by_construction(_ALL_HELD))

    ratio = satisfaction[_MATCHING, 0.25, _FEW_REQUESTS] / satisfaction[_RANDOM, 0.25, _FEW_REQUESTS]
    claim = equals("Fig. 2: matching over random at β = 0.25, with few requests", 3, ratio, tolerance=0.3)
    claims.append(claim.calibrated("the Zipf exponent"))

    leads = [satisfaction[_MATCHING, 0.75, requests] - satisfaction[_RANDOM, 0.75, requests] for requests in _REQUESTS]
    claims.append(positive("Fig. 2: matching beats random at β = 0.75, at every point (points)", weakest(leads)))

    gain = satisfaction[_MATCHING, 0.75, _MANY_REQUESTS] - satisfaction[_MATCHING, 0.25, _MANY_REQUESTS]
    claims.append(positive("Fig. 2: satisfaction falls with storage (points)", gain))

    fall = satisfaction[_MATCHING, 0.25, _FEW_REQUESTS] - satisfaction[_MATCHING, 0.25, _MANY_REQUESTS]
    ruled_out_by = "independent requests hit with the same chance however many they are" if is_independent else ""
    claims.append(positive("Fig. 2: matching's satisfaction falls as requests grow (points)", fall, ruled_out_by))

    change = satisfaction[_RANDOM, 0.25, _FEW_REQUESTS] - satisfaction[_RANDOM, 0.25, _MANY_REQUESTS]
    claim = equals("Fig. 2: change in random's satisfaction (points)", 0, change, tolerance=3)
    claims.append(claim.by_construction("a random cache holds any video with chance β"))
    return claims


def _claims_of_fig_3(time: _Grid) -> list[Claim]:
    lead_when_all_fit = time[_RANDOM, 1, _MANY_REQUESTS] - time[_MATCHING, 1, _MANY_REQUESTS]
    storage_gains = [time[_MATCHING, 0.25, requests] - time[_MATCHING, 1, requests] for requests in _REQUESTS]
    growth = time[_MATCHING, 0.25, _MANY_REQUESTS] - time[_MATCHING, 0.25, _FEW_REQUESTS]
    leads = [time[_RANDOM, 0.25, requests] - time[_MATCHING, 0.25, requests] for requests in _REQUESTS]
    return [
        equals("Fig. 3: difference in time at β = 1", 0, lead_when_all_fit, tolerance=0).by_construction(_ALL_HELD),
        positive("Fig. 3: time is lower at β = 1", weakest(storage_gains)).by_construction(_ALL_HELD),
        positive("Fig. 3: time grows with requests", growth),
        positive("Fig. 3: matching is faster than random at β = 0.25, at every point", weakest(leads)),
    ]
