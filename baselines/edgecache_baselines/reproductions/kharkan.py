"""Kharkan's cases 1 to 7 and Table 4.4.

The thesis names a *situation* by two codes. Under A1 all users share one popularity, and under A2 they differ. B1, B2
and B3 are ever wider spreads of the files' sizes. Its *skew* is the Zipf exponent.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from edgecache_baselines.exact.programs import shares_that_fit, usable_capacity
from edgecache_baselines.reproductions.claims import (
    Claim,
    Interpretation,
    Reproduction,
    across,
    equals,
    measure,
    positive,
)
from edgecache_env import EdgeCacheEnv, Snapshot, make_policy
from edgecache_env.benchmark.statistics import mean_estimate
from edgecache_env.planning.estimate import revealed_law
from edgecache_env.support.arrays import BoolArray, FloatArray

_ID = "EdgeCache-Cluster-v0"
_BYTES_PER_MB = 1e6
_SIZE_SPREADS = {"B1": 0.0, "B2": 0.25, "B3": 0.75}  # 40 MB, 30 to 50, and 10 to 70

# The questions that the thesis leaves open: how cells weigh size, how users differ in A2, and what Table 4.4 rests on.
_WEIGHTINGS = {"popularity ÷ size": "divide", "the printed popularity × size": "multiply"}
_OWN_RANKINGS: dict[str, Any] = {"communities": "users", "rankings": "own"}
_A2_USERS: dict[str, dict[str, Any]] = {
    "a ranking each": _OWN_RANKINGS,
    "an exponent each": {"communities": "users", "zipf_spread": 0.3},
}
_TABLE_RANKINGS = {"a shared ranking": {}, "a ranking each": _OWN_RANKINGS}


class _Case(NamedTuple):
    """A situation, by its two codes, and a skew."""

    users: str
    sizes: str
    skew: float

    @property
    def situation(self) -> str:
        return self.users + self.sizes

    def settings(self) -> dict[str, Any]:
        """The settings for its sizes and its skew. Those for its users depend on the interpretation."""
        return {"size_spread": _SIZE_SPREADS[self.sizes], "zipf": self.skew}


_CASES = {
    1: _Case("A1", "B1", 0.4),
    2: _Case("A1", "B2", 0.4),
    3: _Case("A1", "B3", 0.4),
    4: _Case("A2", "B1", 0.4),
    5: _Case("A2", "B2", 0.4),
    6: _Case("A2", "B3", 0.4),
    7: _Case("A2", "B3", 0.9),
}

# The percentages of hits in Table 4.4.
_TABLE = {
    _Case("A1", "B1", 0.4): {"local": 26, "neighbor": 69, "total": 95},
    _Case("A1", "B1", 0.9): {"local": 32, "neighbor": 44, "total": 76},
    _Case("A1", "B2", 0.6): {"local": 36, "neighbor": 46, "total": 82},
    _Case("A1", "B3", 0.9): {"local": 36, "neighbor": 58, "total": 94},
}
_TABLE_AT_RANDOM = {"local": 19, "neighbor": 32, "total": 51}
_TOLERANCE = 3  # points; the thesis gives whole percentages of one run

# Columns of a `_Holdings` array.
_BEST_CELL = 0
_WORST_CELL = -1


class _Holdings(NamedTuple):
    """What the matching puts in the cells, which are ordered from the best summed SINR to the worst.

    Attributes:
        popularity: the `max`, `mean` and `min` over each cell's files, each [episodes, cells].
        files: how many each cell holds, [episodes, cells].
        size_mb: their mean size, [episodes, cells].
        most_hits: the percentage of hits that no placement can pass, [episodes].
    """

    popularity: dict[str, FloatArray]
    files: FloatArray
    size_mb: FloatArray
    most_hits: FloatArray


@cache
def _hit_percent(policy: str, seeds: int, **settings: Any) -> dict[str, FloatArray]:
    return measure(policy, _ID, seeds, slots=50, **settings).hit_percent


@cache
def _holdings(size_weighting: str, seeds: int, **settings: Any) -> _Holdings:
    """Run the matching once in each episode, and describe what the cells then hold."""
    env = EdgeCacheEnv(_ID, slots=1, **settings)
    policy = make_policy("deferred-acceptance", env, size_weighting=size_weighting)
    placements = []
    popularities = []
    sizes = []
    most_hits = []
    for seed in range(seeds):
        observation, _ = env.reset(seed=seed)
        snapshot = Snapshot(env.scenario, observation)
        policy.reset()
        after, *_ = env.step(policy.act(observation))
        best_cell_first = np.argsort(-snapshot.sinr.sum(axis=0), kind="stable")
        popularity = revealed_law(snapshot).overall() / env.scenario.users

        placements.append(after["placement"][best_cell_first] > 0)
        popularities.append(popularity)
        sizes.append(snapshot.size_bytes)
        most_hits.append(_most_hits(popularity, snapshot.size_bytes, snapshot.capacity_bytes))

    return _Holdings(
        popularity={
            "max": _over_files_held(np.max, popularities, placements),
            "mean": _over_files_held(np.mean, popularities, placements),
            "min": _over_files_held(np.min, popularities, placements),
        },
        files=np.sum(placements, axis=2, dtype=float),
        size_mb=_over_files_held(np.mean, sizes, placements) / _BYTES_PER_MB,
        most_hits=np.array(most_hits),
    )


def _over_files_held(
    statistic: Callable[[FloatArray], Any], values: Sequence[FloatArray], placements: Sequence[BoolArray]
) -> FloatArray:
    """A statistic of each episode's `values` [files] over the files that each cell holds, [episodes, cells]."""
    rows = []
    for of_files, placement in zip(values, placements, strict=True):
        rows.append([statistic(of_files[held]) for held in placement])
    return np.array(rows)


def _most_hits(popularity: FloatArray, sizes: FloatArray, capacity: FloatArray) -> float:
    """The hit percentage of one cache as large as all together, which may hold parts of files."""
    room = usable_capacity(capacity, sizes).sum()
    best_first = np.argsort(-popularity / sizes, kind="stable")
    return 100 * float((popularity[best_first] * shares_that_fit(sizes[best_first], room)).sum())


def reproduce(seeds: int) -> Reproduction:
    """The thesis's figures and claims, with `seeds` episodes behind each point."""
    result = Reproduction()

    of_cases: dict[Interpretation, list[Claim]] = {}
    for weighting, a2_users in product(_WEIGHTINGS, _A2_USERS):
        _draw_cases(result, weighting, a2_users, seeds)
        of_cases[weighting, a2_users] = _claims_of_cases(weighting, a2_users, seeds)

    of_table: dict[Interpretation, list[Claim]] = {}
    for weighting, rankings in product(_WEIGHTINGS, _TABLE_RANKINGS):
        of_table[weighting, rankings] = _draw_and_judge_table(result, weighting, rankings, seeds)

    result.claims += across(of_cases) + across(of_table)
    return result


def _holdings_in(case: _Case, weighting: str, a2_users: str, seeds: int) -> _Holdings:
    """The holdings in one case, under one interpretation."""
    users = _A2_USERS[a2_users] if case.users == "A2" else {}
    return _holdings(_WEIGHTINGS[weighting], seeds, **users, **case.settings())


def _draw_cases(result: Reproduction, weighting: str, a2_users: str, seeds: int) -> None:
    """Add one interpretation's curves to the figures of the cases, which have a panel for each case."""
    x_label = "cell, by summed SINR"
    file_curves = result.figure("files", "Kharkan, Figs. 4.2b to 4.8b", x_label, "files held")
    popularity_curves = result.figure(
        name=f"popularity-{_WEIGHTINGS[weighting]}",
        title=f"Kharkan, Figs. 4.2a to 4.8a: {weighting}",
        x_label=x_label,
        y_label="popularity of the files held",
    )
    for number, case in _CASES.items():
        panel = f"Case {number}: {case.situation}, skew {case.skew}"
        held = _holdings_in(case, weighting, a2_users, seeds)
        _, cells = held.files.shape
        for cell in range(cells):
            file_curves.add(f"{weighting}, {a2_users}", cell + 1, mean_estimate(held.files[:, cell]), panel)
            for statistic, popularity in held.popularity.items():
                popularity_curves.add(f"{statistic}, {a2_users}", cell + 1, mean_estimate(popularity[:, cell]), panel)


def _claims_of_cases(weighting: str, a2_users: str, seeds: int) -> list[Claim]:
    held = {number: _holdings_in(case, weighting, a2_users, seeds) for number, case in _CASES.items()}

    def popularity_lead(number: int) -> FloatArray:
        mean = held[number].popularity["mean"]
        return mean[:, _BEST_CELL] - mean[:, _WORST_CELL]

    def top_popularity(users: str, skew: float) -> FloatArray:
        by_cell = _holdings_in(_Case(users, "B1", skew), weighting, a2_users, seeds).popularity["max"]
        return np.asarray(by_cell.max(axis=1))

    files_in_each = equals("Case 1: files in each cell", 11, held[1].files.min(axis=1), tolerance=0)
    size_gap = held[3].size_mb[:, _WORST_CELL] - held[3].size_mb[:, _BEST_CELL]
    rise = {users: top_popularity(users, skew=0.9) - top_popularity(users, skew=0.4) for users in ("A1", "A2")}
    return [
        files_in_each.by_construction("450 MB hold 11 of 40"),
        positive("Case 1: the best cell holds more popular files than the worst", popularity_lead(1)),
        positive("Case 2: cells hold different numbers of files", np.ptp(held[2].files, axis=1)),
        positive("Case 3: cells hold fewer files than in case 1", (held[1].files - held[3].files).mean(axis=1)),
        positive("Case 3: the best cell holds smaller files than the worst (MB)", size_gap),
        positive("Case 4: the best cell holds more popular files than the worst", popularity_lead(4)),
        positive("Case 6: cells hold fewer files than in case 4", (held[4].files - held[6].files).mean(axis=1)),
        positive("From skew 0.4 to 0.9, the top popularity rises in A1", rise["A1"]).by_construction("Zipf's law"),
        positive("It rises more in A1 than in A2", rise["A1"] - rise["A2"]),
    ]


def _draw_and_judge_table(result: Reproduction, weighting: str, rankings: str, seeds: int) -> list[Claim]:
    """Add one interpretation's curves to the figure of Table 4.4, and return its claims on that table."""
    curves = result.figure("table-4-4", "Kharkan, Table 4.4", "situation and skew", "hit ratio (%)")
    claims = []
    for case, printed in _TABLE.items():
        row = f"{case.situation} {case.skew}"
        settings = _TABLE_RANKINGS[rankings] | case.settings()
        matched = _hit_percent(f"deferred-acceptance,size_weighting={_WEIGHTINGS[weighting]}", seeds, **settings)
        at_random = _hit_percent("random", seeds, **settings)
        ceiling = _holdings("divide", seeds, **settings).most_hits  # the same under either weighting

        for kind, value in printed.items():
            curves.add(f"{weighting}, {rankings}", row, mean_estimate(matched[kind]), kind)
            curves.add(f"random, {rankings}", row, mean_estimate(at_random[kind]), kind)
            claims.append(equals(f"Table 4.4, {row}: {kind} hits (%)", value, matched[kind], _TOLERANCE, ceiling))
            if case == _CASES[1]:  # The thesis prints one random result in every row.
                claims.append(_claim_on_random(kind, at_random[kind]))
        lead = matched["total"] - at_random["total"]
        claims.append(positive(f"Table 4.4, {row}: more hits than random (points)", lead))
    return claims


def _claim_on_random(kind: str, hit_percent: FloatArray) -> Claim:
    claim = equals(f"Table 4.4, random: {kind} hits (%)", _TABLE_AT_RANDOM[kind], hit_percent, _TOLERANCE)
    # The total does not depend on the reach, which splits it into the other two.
    return claim if kind == "total" else claim.calibrated("the reach")
