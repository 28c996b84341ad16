"""Amerimehr, Eslami, Amani and Efazati's Figs. 2 to 8."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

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
from edgecache_env import EdgeCacheEnv, Snapshot
from edgecache_env.benchmark.statistics import mean_estimate
from edgecache_env.support.arrays import FloatArray

_ID = "EdgeCache-Flexible-v0"
_GREEDY = "flexible-greedy"
_SLOTS = 6
_CLOSE = 5  # percent; what we take "very similar" to mean, and "notably better" to exceed
_CELLS = (5, 10, 15, 20, 25, 30)

# The questions that the paper leaves open: the noise in dBm, and the Zipf exponent λ of Fig. 7.
_NOISES = {"noise of −25 dBm": -25, "noise of −30 dBm": -30}
_QUIET = {"noise of −40 dBm, which breaks the premise": -40}  # Interference then outweighs it.
_FITTED_EXPONENT = 2
_EXPONENTS = {"λ = 2": _FITTED_EXPONENT, "the printed λ = 22": 22}


class _Experiment:
    """The paper's sweeps at one level of noise. Each draws its curve in `result`, and no point is played twice."""

    def __init__(self, result: Reproduction, noise_dbm: int, seeds: int) -> None:
        self._result = result
        self._noise_dbm = noise_dbm
        self._seeds = seeds
        self._play_once = cache(self._play)

    def sweep(
        self, figure: int, setting: str, values: Sequence[int], policy: str = _GREEDY, panel: str = "", **settings: Any
    ) -> list[FloatArray]:
        """The total delay a slot at each of the `values` of one `setting`, each [episodes]."""
        curves = self._result.figure(
            name=f"fig-{figure}",
            title=f"Amerimehr et al., Fig. {figure}",
            x_label=setting,
            y_label="total delay a slot (s)",
        )
        noise = f"{self._noise_dbm} dBm"
        panel_title = f"{panel}, {noise}" if panel else noise
        delays = []
        for value in values:
            delay = self._play_once(policy, **settings, **{setting: value})
            curves.add(policy, value, mean_estimate(delay), panel_title)
            delays.append(delay)
        return delays

    def _play(self, policy: str, **settings: Any) -> FloatArray:
        return measure(policy, _ID, self._seeds, slots=_SLOTS, noise_dbm=self._noise_dbm, **settings).slot_delay

    def links_faster_than_macro(self) -> FloatArray:
        """The percentage of the links in reach that are faster than the macro station's, [episodes]."""
        env = EdgeCacheEnv(_ID, slots=1, noise_dbm=self._noise_dbm)
        percentages = []
        for seed in range(self._seeds):
            observation, _ = env.reset(seed=seed)
            snapshot = Snapshot(env.scenario, observation)
            is_faster = snapshot.link_rate > snapshot.macro_rate[:, None]
            percentages.append(100 * is_faster[snapshot.link_rate > 0].mean())
        return np.array(percentages)


def reproduce(seeds: int) -> Reproduction:
    """The paper's figures and claims, with `seeds` episodes behind each point."""
    result = Reproduction()
    experiments = {name: _Experiment(result, noise_dbm, seeds) for name, noise_dbm in (_NOISES | _QUIET).items()}

    # Figs. 5 and 7 have interpretations of their own, so they are judged apart from the rest.
    of_most_figures: dict[Interpretation, list[Claim]] = {}
    for noise in _NOISES:
        experiment = experiments[noise]
        of_most_figures[(noise,)] = [
            _premise(experiment),
            *_claims_of_fig_2(experiment),
            *_claims_of_fig_3(experiment),
            *_claims_of_figs_4_6_and_8(experiment),
        ]
    of_fig_5: dict[Interpretation, list[Claim]] = {
        (noise,): [_claim_of_fig_5(experiment)] for noise, experiment in experiments.items()
    }
    of_fig_7: dict[Interpretation, list[Claim]] = {
        (noise, exponent): [_claim_of_fig_7(experiments[noise], zipf)]
        for noise in _NOISES
        for exponent, zipf in _EXPONENTS.items()
    }

    premise, *others = across(of_most_figures) + across(of_fig_5) + across(of_fig_7)
    result.claims = [premise, *sorted(others, key=_figure_of)]
    return result


def _figure_of(claim: Claim) -> str:
    figure, _, _ = claim.text.partition(":")
    return figure


def _percent_above(samples: FloatArray, reference: FloatArray) -> FloatArray:
    return 100 * (samples / reference - 1)


def _excess_over_curve(delays: list[FloatArray], reference: list[FloatArray]) -> FloatArray:
    """The percentage by which one sweep's delays, summed over its points, are above another's."""
    return _percent_above(np.sum(delays, axis=0), np.sum(reference, axis=0))


def _premise(experiment: _Experiment) -> Claim:
    text = "Premise: links on which the macro station is slower (%)"
    return equals(text, 100, experiment.links_faster_than_macro(), tolerance=_CLOSE).calibrated("the noise")


def _claims_of_fig_2(experiment: _Experiment) -> list[Claim]:
    """Greedy against exhaustive search, as users are added."""
    users = (10, 20, 30, 40)
    excess = {}
    for capacity in (1, 2):
        panel = f"C = {capacity}"
        greedy = experiment.sweep(2, "users", users, _GREEDY, panel, files=5, cells=3, capacity=capacity)
        best = experiment.sweep(2, "users", users, "exhaustive", panel, files=5, cells=3, capacity=capacity)
        excess[capacity] = _excess_over_curve(greedy, best)
    return [
        positive(
            f"Fig. 2: at C = 1, greedy's delay is over {_CLOSE}% above exhaustive's (points beyond)", excess[1] - _CLOSE
        ),
        equals("Fig. 2: at C = 2, greedy's delay above exhaustive's (%)", 0, excess[2], tolerance=_CLOSE),
    ]


def _claims_of_fig_3(experiment: _Experiment) -> list[Claim]:
    """Greedy against three other policies, as capacity grows."""
    rivals = ("most-popular", "random")
    delays = {
        policy: experiment.sweep(3, "capacity", (1, 2, 3), policy, files=5, cells=4)
        for policy in (_GREEDY, "exhaustive", *rivals)
    }
    excess = _excess_over_curve(delays[_GREEDY], delays["exhaustive"])
    claims = [equals("Fig. 3: greedy's delay above exhaustive's (%)", 0, excess, tolerance=_CLOSE)]
    for rival in rivals:
        lags = [_percent_above(theirs, greedy) for theirs, greedy in zip(delays[rival], delays[_GREEDY], strict=True)]
        claims.append(positive(f"Fig. 3: {rival} is slower than greedy at every point (%)", weakest(lags)))
    return claims


def _claims_of_figs_4_6_and_8(experiment: _Experiment) -> list[Claim]:
    """How greedy's delay changes with users, with cells that do not interfere, and with capacity."""
    by_users = experiment.sweep(4, "users", (10, 20, 30, 40, 50), cells=20)
    interfering = experiment.sweep(5, "cells", _CELLS, users=50)
    noise_limited = experiment.sweep(6, "cells", _CELLS, users=50, radio="noise-limited")
    by_capacity = experiment.sweep(8, "capacity", range(1, 7))

    grows_with_users = positive("Fig. 4: delay grows with users (s)", by_users[-1] - by_users[0])
    costs_of_interference = [with_it - without for with_it, without in zip(interfering, noise_limited, strict=True)]
    return [
        grows_with_users.by_construction("the delay is a sum over users"),
        positive("Fig. 6: without interference, delay falls with cells (s)", noise_limited[0] - noise_limited[-1]),
        positive("Fig. 6: delay is below Fig. 5's at every point (s)", weakest(costs_of_interference)),
        positive("Fig. 8: delay falls with capacity (s)", by_capacity[0] - by_capacity[-1]),
    ]


def _claim_of_fig_5(experiment: _Experiment) -> Claim:
    delays = experiment.sweep(5, "cells", _CELLS, users=50)
    return positive("Fig. 5: with interference, delay grows with cells (s)", delays[-1] - delays[0])


def _claim_of_fig_7(experiment: _Experiment, zipf: int) -> Claim:
    delays = experiment.sweep(7, "flexibility", range(1, 7), panel=f"λ = {zipf}", zipf=zipf)
    fall = -_percent_above(delays[-1], delays[0])
    claim = equals("Fig. 7: fall in delay from K = 1 to 6 (%)", 50, fall, tolerance=5)
    return claim.calibrated("λ") if zipf == _FITTED_EXPONENT else claim
