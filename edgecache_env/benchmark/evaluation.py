"""`evaluate`: one policy's score from Python."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from edgecache_env.benchmark.episode import Episode, Played, core_of, no_requests_error, play
from edgecache_env.benchmark.explanation import Explanation, summed
from edgecache_env.benchmark.freezing import frozen
from edgecache_env.benchmark.metrics import METRICS, Metric, find_metric, metrics_of
from edgecache_env.benchmark.preparing import prepare
from edgecache_env.benchmark.slots import SlotColumns, slot_frame
from edgecache_env.benchmark.statistics import (
    Cycle,
    Estimate,
    Stretches,
    by_sample,
    independent_samples,
    paired_estimate,
)
from edgecache_env.benchmark.used_rows import refuse_used_rows
from edgecache_env.benchmark.yardsticks import LEFT_OUT_WHEN_TWISTED, find_yardstick
from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.setup import Setup
from edgecache_env.loading.sources import ScenarioSource, load_setup
from edgecache_env.scenario.settings import FLAGSHIP, Scenario
from edgecache_env.support.arrays import Array, FloatArray
from edgecache_env.twists.building import Additions
from edgecache_env.world.mobility.recorded import count_stretches, other_stretches

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Evaluation:
    """The episodes that a policy played, and its scores over them. Printing it gives the score with its interval.

    Where no metric is named, it is that of the scenario's objective, or with prices `net_score`. Episodes that have the
    same seed, or replay the same window of a trace or stretch of recorded movement, count as one.
    """

    episodes: tuple[Episode, ...]
    windows: int | None = None  # how many episodes the trace holds, if there is one
    metric: str = "delay_saved"  # the one that ranks in the scenario
    _slots: tuple[FloatArray, ...] = field(default=(), compare=False)  # each episode's `Played.slots`
    stretches: int | None = None  # how many episodes the recorded movement holds, if there is any
    _scenario: Scenario = field(default_factory=Scenario, compare=False)
    _measures: dict[str, str] = field(default_factory=dict, compare=False)  # the unit of each, by its name
    _causes: tuple[Array, ...] = field(default=(), compare=False)  # each episode's `Played.causes`
    _other_stretches: dict[int, int] = field(default_factory=dict, compare=False)  # see `other_stretches`

    @property
    def _metrics(self) -> dict[str, Metric]:
        return metrics_of(self._scenario, self._measures)

    def _seeds(self) -> list[int]:
        return [episode.seed for episode in self.episodes]

    def _scores(self, metric_name: str) -> FloatArray:
        """A metric of each episode, [1, episodes]."""
        metric = find_metric(metric_name, self._metrics)
        if not self.episodes:
            raise ValueError("An Evaluation without episodes has no scores.")
        values = [episode.as_row()[metric.column] for episode in self.episodes]
        return np.asarray(metric.scale * np.array([values], float))

    def episode_table(self) -> "DataFrame":
        """A pandas DataFrame with a row for each episode, and the fields of `Episode` and any measures as columns."""
        import pandas as pd  # Slow to import.

        return pd.DataFrame([episode.as_row() for episode in self.episodes])

    def slot_table(self) -> "DataFrame":
        """A pandas DataFrame with a row for each slot of each episode. `scored` is false in the warm-up."""
        if not self._slots:
            raise EdgeCacheError("This Evaluation was put together from episodes, so it has no slots.")
        episodes = [({"seed": seed}, slots) for seed, slots in zip(self._seeds(), self._slots, strict=True)]
        return slot_frame(episodes, SlotColumns.of(self._scenario, self._measures))

    def estimate(self, metric: str | None = None) -> Estimate:
        """The mean of a metric with its 95% interval; by default, of the one that ranks in the scenario.

        Args:
            metric: `delay_saved`, `hit_ratio`, `byte_hit_ratio`, `mean_delay` or `p95_delay` in seconds, or
                `backhaul` in GB an episode. With twists and prices, also `net_score` or a measure's name.
        """
        scores = self._scores(metric or self.metric)
        return paired_estimate(by_sample(scores, _samples_of([self])))

    @property
    def hit_ratio(self) -> float:
        """The mean share of requests that a cache served."""
        return self.estimate("hit_ratio").value

    @property
    def byte_hit_ratio(self) -> float:
        """The mean share of the requested bytes that a cache served."""
        return self.estimate("byte_hit_ratio").value

    @property
    def part(self) -> str | None:
        """The part of the trace that was played, if there is a trace."""
        return self.episodes[0].part

    @property
    def score(self) -> Estimate:
        """The mean of the metric that ranks, with its 95% interval. That is `delay_saved` on all ids but Viewers."""
        return self.estimate()

    @property
    def delay_saved(self) -> float:
        """The mean share of the delay without caches that the policy removed, after paying for its fetches."""
        return self.estimate("delay_saved").value

    def minus(self, other: "Evaluation", metric: str | None = None) -> Estimate:
        """This score less the other's, paired by episode. Both must have met the same requests.

        Args:
            metric: as for `estimate`.
        """
        _require_same_episodes(self, other, what="A paired difference")
        metric = metric or _common_metric(self, other)
        samples = _samples_of([self, other])
        our_scores = by_sample(self._scores(metric), samples)
        their_scores = by_sample(other._scores(metric), samples)
        return paired_estimate(our_scores, minus=their_scores)

    def explain(self, others: Mapping[str, "Evaluation"] | None = None, name: str = "policy") -> Explanation:
        """Why the policy lost: its misses by cause, its wasted fetches and its idle backhaul, overall and by cell.

        Args:
            others: evaluations on the same episodes to show beside it, by name.
            name: what to call this one.
        """
        others = others or {}
        if not isinstance(others, Mapping) or name in others:
            raise EdgeCacheError(f"explain takes a dict of other evaluations, by names other than {name!r}.")
        counts = {}
        for label, evaluation in {name: self, **others}.items():
            if not evaluation._causes:
                raise EdgeCacheError(f"Only a result of evaluate can be explained, and {label!r} is not one.")
            _require_same_episodes(self, evaluation, what="An explanation")
            counts[label] = summed(np.array(evaluation._causes))
        return Explanation(counts, episodes=len(self.episodes))

    def __repr__(self) -> str:
        words = find_metric(self.metric, self._metrics).words
        text = f"{words} {self.score} over {len(_samples_of([self]))} {self._sample_words()}"
        if self.episodes[0].hit_ratio is None:
            return text
        other_shares = [
            f"{metric.words} {self.estimate(name).value:.3f}"
            for name, metric in METRICS.items()
            if metric.is_share and name != self.metric
        ]
        return f"{text} ({', '.join(other_shares)})"

    def _sample_words(self) -> str:
        """What the interval is over, in the plural."""
        trace = "the whole trace" if self.part == "all" else f"the {self.part} part"
        if self._scenario.has_histories:
            samples = "stretches of the movement" if self.stretches else "episodes"
            return f"{samples} that share the people of {trace}"
        if self.part and self.stretches:
            return f"groups of episodes that share no window of {trace} and no stretch of the movement"
        if self.part:
            return f"windows of {trace}"
        if self.stretches:
            return "stretches of the movement"
        return "episodes"


def mean_over_scenarios(results: Sequence[Evaluation]) -> Estimate:
    """The mean score of one policy on the same seeds of several scenarios, each of which weighs the same."""
    scores_by_seed: dict[int, list[float]] = {}  # A scenario lacks a seed on which it has no requests.
    for result in results:
        (scores,) = result._scores(result.metric)
        for seed, score in zip(result._seeds(), scores, strict=True):
            scores_by_seed.setdefault(seed, []).append(score)
    mean_by_seed = np.array([[np.mean(scores) for scores in scores_by_seed.values()]])
    samples = independent_samples(list(scores_by_seed), _cycles_of(results))
    return paired_estimate(by_sample(mean_by_seed, samples))


def _samples_of(results: Sequence[Evaluation]) -> list[list[int]]:
    """The groups of episodes that are independent in all these results, which have the same seeds."""
    return independent_samples(results[0]._seeds(), _cycles_of(results))


def _cycles_of(results: Sequence[Evaluation]) -> list[Cycle]:
    """After how many seeds each recording behind these results starts over."""
    windows: list[Cycle] = [result.windows for result in results]
    return [*windows, *(Stretches(result.stretches, result._other_stretches) for result in results)]


def _common_metric(ours: Evaluation, theirs: Evaluation) -> str:
    """The metric of the objective that both have. If they differ it is delay saved, with a warning."""
    if ours.metric == theirs.metric:
        return ours.metric
    warnings.warn(
        f"One side played for {ours.metric} and the other for {theirs.metric}, so this difference is in delay_saved. "
        f"To choose, name a metric, as in minus(other, {ours.metric!r}).",
        stacklevel=3,
    )
    return "delay_saved"


def _require_same_episodes(ours: Evaluation, theirs: Evaluation, what: str) -> None:
    """Refuse to compare evaluations of other problems or episodes. `what` names the comparison."""
    if ours._scenario.twists != theirs._scenario.twists or ours._scenario.prices != theirs._scenario.prices:
        raise EdgeCacheError(f"{what} needs the same twists and prices on both sides.")
    if ours._seeds() != theirs._seeds():
        raise EdgeCacheError(f"{what} needs the same seeds on both sides.")
    for our_episode, their_episode in zip(ours.episodes, theirs.episodes, strict=True):
        differing = _difference(our_episode, their_episode)
        if differing:
            seed = our_episode.seed
            raise EdgeCacheError(f"{what} needs the same episodes, and on seed {seed} the {differing} differ.")


def _difference(ours: Episode, theirs: Episode) -> str | None:
    """What differs between two episodes, if their lengths or requests do. A field that one lacks is not compared."""

    def differ(one: object, other: object) -> bool:
        return one is not None and other is not None and one != other

    if differ(ours.slots, theirs.slots):
        return "slots"
    if differ(ours.requests, theirs.requests) or differ(ours.requests_hash, theirs.requests_hash):
        return "requests"
    return None


def evaluate(
    policy: Any,
    env: ScenarioSource | gym.Env[Any, Any] | Any = FLAGSHIP,
    seeds: int | Iterable[int] = 20,
    *,
    options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Evaluation:
    """Score a policy. The same seeds give every policy the same episodes.

    Where settings vary, a policy given by its name or class is built anew for each episode, with the drawn values.

    Args:
        policy: anything that `make_policy` takes.
        env: an id, a TOML file, a `Scenario`, or an environment with the wrappers that the policy needs. That may
            be a Stable-Baselines3 `VecEnv`, or `parallel_env` for policies that each run one cell.
        seeds: the episodes' seeds, or N for seeds 0 to N − 1.
        options: the policy's.
        settings: changes to the scenario, as for `gym.make`.
    """
    episode_seeds = seed_list(seeds)
    first_seed = episode_seeds[0]
    first_policy, first_env = prepare(policy, env, options or {}, settings, first_seed)
    setup = core_of(first_env).setup
    refuse_used_rows(policy, options or {}, setup, first_seed)

    def play_with_first_policy(seed: int) -> Played:
        return play(first_policy, first_env, seed, counts_causes=True)

    def play_with_new_policy(seed: int) -> Played:
        new_policy, new_env = prepare(policy, env, options or {}, settings, seed)
        with frozen(new_env, seed):
            return play(new_policy, new_env, seed, counts_causes=True)

    if setup.scenario.vary:
        return _play_all(play_with_new_policy, setup, episode_seeds)
    with frozen(first_env, first_seed):
        return _play_all(play_with_first_policy, setup, episode_seeds)


def evaluate_yardstick(
    name: str, env: ScenarioSource = FLAGSHIP, seeds: int | Iterable[int] = 20, **settings: Any
) -> Evaluation:
    """Score a yardstick, which knows more than a policy may, on the episodes that `evaluate` would use."""
    yardstick = find_yardstick(name)
    setup = load_setup(env, **settings).for_scoring()
    if setup.scenario.is_twisted:
        raise EdgeCacheError(LEFT_OUT_WHEN_TWISTED)
    if not yardstick.applies(setup.scenario):
        raise EdgeCacheError(
            f"The yardstick {name} does not apply to this scenario; docs/policies.md says where it does."
        )
    return _play_all(lambda seed: yardstick.play(setup.drawn(seed), seed), setup, seed_list(seeds))


def seed_list(seeds: int | Iterable[int]) -> list[int]:
    """The seeds as a checked list. A count N stands for seeds 0 to N − 1."""
    listed = list(seeds) if isinstance(seeds, Iterable) else list(range(seeds))
    if not listed or not all(isinstance(seed, Integral) and seed >= 0 for seed in listed):
        raise EdgeCacheError(f"seeds should be a count of 1 or more, or seeds of 0 or more, not {seeds!r:.80}.")
    return [int(seed) for seed in listed]


def _play_all(play_episode: Callable[[int], Played], setup: Setup, seeds: list[int]) -> Evaluation:
    """Play the episode of each seed. On a trace, they must all lie in the same part of it."""
    parts = {setup.part(seed) or "" for seed in seeds}
    if len(parts) > 1:
        raise EdgeCacheError(f"These seeds would mix the trace's {' and '.join(sorted(parts))} parts in one score.")
    played = _with_requests([play_episode(seed) for seed in seeds])
    return Evaluation(
        episodes=tuple(each.episode for each in played),
        windows=setup.windows_for(seeds[0]),
        stretches=count_stretches(setup),
        _other_stretches=other_stretches(setup, seeds),
        metric=setup.scenario.metric,
        _slots=tuple(each.slots for each in played),
        _causes=tuple(each.causes for each in played if each.causes is not None),
        _scenario=setup.scenario,
        _measures=Additions.of(setup.scenario).measures,
    )


def _with_requests(played: list[Played]) -> list[Played]:
    """The episodes that have a scored request. The others have no score, and are the same for every policy."""
    kept = [each for each in played if each.episode.requests > 0]
    if not kept:
        raise no_requests_error("this scenario")
    if len(kept) < len(played):
        left_out = len(played) - len(kept)
        message = f"Left out, since no request is scored in them: {left_out} of the {len(played)} episodes played."
        warnings.warn(message, stacklevel=4)  # at the call of `evaluate`
    return kept
