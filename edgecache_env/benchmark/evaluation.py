"""`evaluate`: one policy's score from Python."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from edgecache_env.benchmark.episode import Episode, Played, core_of, play
from edgecache_env.benchmark.freezing import frozen
from edgecache_env.benchmark.metrics import find_metric
from edgecache_env.benchmark.preparing import prepare
from edgecache_env.benchmark.slots import slot_frame
from edgecache_env.benchmark.statistics import Estimate, by_window, paired_estimate
from edgecache_env.benchmark.used_rows import refuse_used_rows
from edgecache_env.benchmark.yardsticks import find_yardstick
from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.setup import Setup
from edgecache_env.loading.sources import ScenarioSource, load_setup
from edgecache_env.scenario.settings import FLAGSHIP
from edgecache_env.support.arrays import FloatArray

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Evaluation:
    """The episodes that a policy played, and its scores over them. Printing it gives the score with its interval."""

    episodes: tuple[Episode, ...]
    windows: int | None = None  # how many episodes the trace holds, if there is one
    metric: str = "delay_saved"  # what the scenario's objective stands for
    _slots: tuple[FloatArray, ...] = field(default=(), compare=False)  # each episode's `Played.slots`
    _warmup_slots: int = 0

    def _seeds(self) -> list[int]:
        return [episode.seed for episode in self.episodes]

    def _scores(self, metric_name: str = "delay_saved") -> FloatArray:
        """A metric of each episode, [1, episodes]. Episodes on one window of a trace count as one."""
        metric = find_metric(metric_name)
        if not self.episodes:
            raise ValueError("An Evaluation without episodes has no scores.")
        values = [getattr(episode, metric.column) for episode in self.episodes]
        return by_window(metric.scale * np.array([values], float), self._seeds(), self.windows)

    def episode_table(self) -> "DataFrame":
        """A pandas DataFrame with a row for each episode, and the fields of `Episode` as its columns."""
        import pandas as pd  # Slow to import.

        return pd.DataFrame([asdict(episode) for episode in self.episodes])

    def slot_table(self) -> "DataFrame":
        """A pandas DataFrame with a row for each slot of each episode. `scored` is false in the warm-up."""
        if not self._slots:
            raise EdgeCacheError("This Evaluation was put together from episodes, so it has no slots.")
        return slot_frame(
            ({"seed": episode.seed}, slots, self._warmup_slots)
            for episode, slots in zip(self.episodes, self._slots, strict=True)
        )

    def estimate(self, metric: str | None = None) -> Estimate:
        """The mean of a metric with its 95% interval; by default, of the scenario's objective.

        Args:
            metric: `delay_saved`, `hit_ratio`, `byte_hit_ratio`, `mean_delay` or `p95_delay` in seconds, or
                `backhaul` in GB an episode.
        """
        return paired_estimate(self._scores(metric or self.metric))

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
        """Mean `delay_saved` with its 95% interval."""
        return paired_estimate(self._scores())

    @property
    def delay_saved(self) -> float:
        """The mean share of the delay without caches that the policy removed, after paying for its fetches."""
        return self.score.value

    def minus(self, other: "Evaluation", metric: str = "delay_saved") -> Estimate:
        """This score less the other's, paired by episode. Both must have met the same requests."""
        if self._seeds() != other._seeds():
            raise EdgeCacheError("A paired difference needs the same seeds on both sides.")
        for ours, theirs in zip(self.episodes, other.episodes, strict=True):
            _require_same_episode(ours, theirs)
        return paired_estimate(self._scores(metric), minus=other._scores(metric))

    def __repr__(self) -> str:
        if self.part is None:
            samples = "episodes"
        elif self.part == "all":
            samples = "windows of the whole trace"
        else:
            samples = f"windows of the {self.part} part"
        text = f"delay saved {self.score} over {self._scores().size} {samples}"
        if self.episodes[0].hit_ratio is not None:
            text += f" (hit ratio {self.hit_ratio:.3f}, byte hit ratio {self.byte_hit_ratio:.3f})"
        return text


def _require_same_episode(ours: Episode, theirs: Episode) -> None:
    """Refuse to pair episodes of other lengths or requests. A field that one of them lacks is not compared."""

    def differ(one: object, other: object) -> bool:
        return one is not None and other is not None and one != other

    if differ(ours.slots, theirs.slots):
        what = "slots"
    elif differ(ours.requests, theirs.requests) or differ(ours.requests_hash, theirs.requests_hash):
        what = "requests"
    else:
        return
    raise EdgeCacheError(f"A paired difference needs the same episodes, and on seed {ours.seed} the {what} differ.")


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
        return play(first_policy, first_env, seed)

    def play_with_new_policy(seed: int) -> Played:
        new_policy, new_env = prepare(policy, env, options or {}, settings, seed)
        with frozen(new_env, seed):
            return play(new_policy, new_env, seed)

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
    played = [play_episode(seed) for seed in seeds]
    return Evaluation(
        episodes=tuple(each.episode for each in played),
        windows=setup.windows_for(seeds[0]),
        metric=setup.scenario.metric,
        _slots=tuple(each.slots for each in played),
        _warmup_slots=setup.scenario.warmup_slots,
    )
