"""Chen et al.'s Figs. 4 to 7, at 5,000 files."""

from functools import cache
from itertools import product
from typing import Any, NamedTuple

from edgecache_baselines.reproductions.claims import (
    Claim,
    Interpretation,
    Reproduction,
    across,
    equals,
    measure,
    positive,
    weakest,
)
from edgecache_env.benchmark.statistics import mean_estimate
from edgecache_env.support.arrays import FloatArray

_GAME = "restaurant-game"
_POPULAR = "most-popular"
_DEAL = "round-select"
_FILL = "round-select,order=fill"

_SLOTS = 5
_STABLE = 20  # percent; what we take "remains stable" and "basically unchanged" to allow


class _Network(NamedTuple):
    """One way to read the paper's network: a scenario, and what the names of its figures' files end with."""

    env_id: str
    settings: dict[str, Any]
    file_suffix: str


# The two questions that the paper leaves open: what its network is, and how round-select hands out the files.
_CLOSEST = "fixed server delay, hits interfere"
_NETWORKS = {
    _CLOSEST: _Network("EdgeCache-Spectrum-v0", {}, ""),
    "fixed server delay, all interfere": _Network("EdgeCache-Spectrum-v0", {"interferers": "all"}, "-all"),
    "backhauls, all interfere": _Network("EdgeCache-Congested-v0", {}, "-backhauls"),
}
_ROUND_SELECTS = {"dealt in turn": _DEAL, "filled in turn": _FILL}


class _Figure(NamedTuple):
    """The setting on a figure's x axis, and the one that changes between its panels, with their values."""

    x_setting: str
    x_values: tuple[int, ...]
    panel_setting: str
    panel_values: tuple[int, ...]

    def points(self) -> list[dict[str, int]]:
        """The two settings at each point of the figure."""
        return [{self.x_setting: x, self.panel_setting: panel} for panel in self.panel_values for x in self.x_values]


_USERS = (20, 60, 100, 140, 200)
_CROSSING_USERS = 120  # where round-select and most-popular change places in Fig. 4
_CAPACITIES = (100, 200, 300, 400)
_FIGURES = {
    4: _Figure("users", _USERS, "capacity", (100, 200, 300)),
    5: _Figure("cells", (2, 4, 6, 8, 10), "users", (50, 100, 150)),
    6: _Figure("capacity", _CAPACITIES, "cells", (2, 3, 4)),
    7: _Figure("capacity", _CAPACITIES, "users", (20, 100, 200)),
}


class _Experiment:
    """The policies' download times on one network. Each point is played once, however often it is asked for."""

    def __init__(self, network: _Network, seeds: int) -> None:
        self._network = network
        self._seeds = seeds
        self._play_once = cache(self._play)

    def time(self, policy: str, users: int = 100, cells: int = 5, capacity: int = 200) -> FloatArray:
        """The mean download time of each episode, in seconds."""
        return self._play_once(policy, users, cells, capacity)

    def change(self, policy: str, cells: int, **point: int) -> FloatArray:
        """The change in time from 2 cells to this many, in percent."""
        return 100 * (self.time(policy, cells=cells, **point) / self.time(policy, cells=2, **point) - 1)

    def _play(self, policy: str, users: int, cells: int, capacity: int) -> FloatArray:
        settings = self._network.settings | {"users": users, "cells": cells, "capacity": capacity}
        options = {"period": _SLOTS}  # Nothing moves, so one solve serves the episode.
        return measure(policy, self._network.env_id, self._seeds, slots=_SLOTS, options=options, **settings).mean_delay


def reproduce(seeds: int) -> Reproduction:
    """The paper's figures and claims, with `seeds` episodes behind each point."""
    result = Reproduction()
    experiments = {name: _Experiment(network, seeds) for name, network in _NETWORKS.items()}
    for number, network_name in product(_FIGURES, _NETWORKS):
        _draw(result, number, network_name, experiments[network_name])

    claims: dict[Interpretation, list[Claim]] = {}
    for network_name, experiment in experiments.items():
        for order, round_select in _ROUND_SELECTS.items():
            is_fitted = network_name == _CLOSEST and round_select == _FILL
            claims[network_name, order] = [
                *_claims_that_the_game_wins(experiment, round_select),
                *_claims_of_fig_4(experiment, round_select, is_fitted),
                *_claims_of_figs_5_to_7(experiment, round_select),
            ]
    result.claims += across(claims)
    return result


def _draw(result: Reproduction, number: int, network_name: str, experiment: _Experiment) -> None:
    """Add one of the paper's figures, on one network, to the result."""
    figure = _FIGURES[number]
    curves = result.figure(
        name=f"fig-{number}{_NETWORKS[network_name].file_suffix}",
        title=f"Chen et al., Fig. {number}: {network_name}",
        x_label=figure.x_setting,
        y_label="mean download time (s)",
    )
    for point in figure.points():
        panel = f"{figure.panel_setting} = {point[figure.panel_setting]}"
        for policy in (_GAME, _POPULAR, _DEAL, _FILL):
            curves.add(policy, point[figure.x_setting], mean_estimate(experiment.time(policy, **point)), panel)


def _claims_that_the_game_wins(experiment: _Experiment, round_select: str) -> list[Claim]:
    time = experiment.time
    claims = []
    for number, figure in _FIGURES.items():
        for rival_name, rival in {"most-popular": _POPULAR, "round-select": round_select}.items():
            leads = [time(rival, **point) - time(_GAME, **point) for point in figure.points()]
            text = f"Fig. {number}: the game is faster than {rival_name} at every point (s)"
            claims.append(positive(text, weakest(leads)))
    return claims


def _claims_of_fig_4(experiment: _Experiment, round_select: str, is_fitted: bool) -> list[Claim]:
    """The claims on the number of users. `is_fitted` marks the interpretation in which we made the curves cross."""
    time = experiment.time
    growths = [time(policy, users=200) - time(policy, users=20) for policy in (_GAME, _POPULAR, round_select)]

    # How much slower round-select is than most-popular.
    lag = {users: time(round_select, users, capacity=100) - time(_POPULAR, users, capacity=100) for users in _USERS}
    leads_below = [-lag[users] for users in _USERS if users < _CROSSING_USERS]
    lags_above = [lag[users] for users in _USERS if users > _CROSSING_USERS]
    crossing = [
        positive("Fig. 4: below 120 users, round-select beats most-popular (s)", weakest(leads_below)),
        positive("Fig. 4: above 120 users, most-popular beats round-select (s)", weakest(lags_above)),
    ]
    if is_fitted:
        crossing = [claim.calibrated("the server's delay") for claim in crossing]
    return [positive("Fig. 4: time grows with users, for each policy (s)", weakest(growths)), *crossing]


def _claims_of_figs_5_to_7(experiment: _Experiment, round_select: str) -> list[Claim]:
    """The claims on the number of cells and on their capacity."""
    time = experiment.time
    policies = (_GAME, _POPULAR, round_select)
    game_change = experiment.change(_GAME, cells=10, users=50)
    rival_change = experiment.change(round_select, cells=10, users=50)
    capacity_gains = [time(policy, cells=3, capacity=100) - time(policy, cells=3, capacity=400) for policy in policies]
    changes = [experiment.change(policy, cells=4, capacity=capacity) for policy in policies for capacity in _CAPACITIES]
    largest_change = max(changes, key=lambda samples: abs(samples.mean()))
    lag_at_ten_cells = time(round_select, cells=10) - time(_POPULAR, cells=10)
    return [
        equals("Fig. 5: change in the game's time from 2 cells to 10 (%)", 0, game_change, tolerance=_STABLE),
        positive("Fig. 5: round-select's time grows from 2 cells to 10 (%)", rival_change),
        positive("Fig. 5: round-select's change is worse than the game's (points)", rival_change - game_change),
        positive("Fig. 6: larger caches help each policy (s)", weakest(capacity_gains)),
        equals("Fig. 6: the largest change in time from 2 cells to 4 (%)", 0, largest_change, tolerance=_STABLE),
        positive("Fig. 7: at 10 cells, most-popular beats round-select (s)", lag_at_ten_cells),
    ]
