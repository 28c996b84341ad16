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
    """A policy's episodes. Printing it gives the score with its interval."""

    episodes: tuple[Episode, ...]
    windows: int | None = None  # how many episodes the trace holds, if there is one
    metric: str = "delay_saved"  # what the scenario's objective stands for
    _slots: tuple[FloatArray, ...] = field(default=(), compare=False)
    _warmup_slots: int = 0

    def _scores(self, name: str = "delay_saved") -> FloatArray:
        metric = find_metric(name)
        seeds, scores = zip(*((each.seed, getattr(each, metric.column)) for each in self.episodes), strict=True)
        return by_window(metric.scale * np.array([scores], float), seeds, self.windows)

    def episode_table(self) -> "DataFrame":
        """A pandas DataFrame with a row for each episode, and the fields of `Episode` as its columns."""
        import pandas as pd  # Slow to import.

        return pd.DataFrame([asdict(episode) for episode in self.episodes])

    def slot_table(self) -> "DataFrame":
        """A pandas DataFrame with a row for each slot of each episode. `scored` is false in the warm-up."""
        if not self._slots:
            raise EdgeCacheError("This Evaluation was put together from episodes, so it has no slots.")
        pairs = zip(self.episodes, self._slots, strict=True)
        return slot_frame(({"seed": episode.seed}, slots, self._warmup_slots) for episode, slots in pairs)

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
        """The same share of the requested bytes."""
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
        if [e.seed for e in self.episodes] != [e.seed for e in other.episodes]:
            raise EdgeCacheError("A paired difference needs the same seeds on both sides.")
        for ours, theirs in zip(self.episodes, other.episodes, strict=True):
            for what, name in (("slots", "slots"), ("requests", "requests"), ("requests", "requests_hash")):
                if len({getattr(ours, name), getattr(theirs, name)} - {None}) > 1:
                    raise EdgeCacheError(
                        f"A paired difference needs the same episodes, and on seed {ours.seed} the {what} differ."
                    )
        return paired_estimate(self._scores(metric), other._scores(metric))

    def __repr__(self) -> str:
        basis = {None: "episodes", "all": "windows of the whole trace"}.get(
            self.part, f"windows of the {self.part} part"
        )
        hits = f" (hit ratio {self.hit_ratio:.3f}, byte hit ratio {self.byte_hit_ratio:.3f})"
        return f"delay saved {self.score} over {self._scores().size} {basis}" + hits * (
            self.episodes[0].hit_ratio is not None
        )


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
    chosen = seed_list(seeds)
    made, played = prepare(policy, env, options or {}, settings, chosen[0])
    setup = core_of(played).setup

    def play_anew(seed: int) -> Played:
        own, own_env = prepare(policy, env, options or {}, settings, seed)
        with frozen(own_env, seed):
            return play(own, own_env, seed)

    if setup.scenario.vary:
        return _evaluation(play_anew, setup, chosen)
    with frozen(played, chosen[0]):
        return _evaluation(lambda seed: play(made, played, seed), setup, chosen)


def _evaluation(episode_of: Callable[[int], Played], setup: Setup, seeds: list[int]) -> Evaluation:
    if len(parts := {setup.part(seed) or "" for seed in seeds}) > 1:
        raise EdgeCacheError(f"These seeds would mix the trace's {' and '.join(sorted(parts))} parts in one score.")
    episodes, slots = zip(*map(episode_of, seeds), strict=True)
    return Evaluation(episodes, setup.windows_for(seeds[0]), setup.scenario.metric, slots, setup.scenario.warmup_slots)


def seed_list(seeds: int | Iterable[int]) -> list[int]:
    chosen = list(seeds) if isinstance(seeds, Iterable) else list(range(seeds))
    if not chosen or not all(isinstance(seed, Integral) and seed >= 0 for seed in chosen):
        raise EdgeCacheError(f"seeds should be a count of 1 or more, or seeds of 0 or more, not {seeds!r:.80}.")
    return [int(seed) for seed in chosen]


def evaluate_yardstick(
    name: str, env: ScenarioSource = FLAGSHIP, seeds: int | Iterable[int] = 20, **settings: Any
) -> Evaluation:
    """Score a yardstick, which knows more than a policy may, on the episodes that `evaluate` would use."""
    yardstick, setup = find_yardstick(name), load_setup(env, **settings).for_scoring()
    if not yardstick.applies(setup.scenario):
        raise EdgeCacheError(
            f"The yardstick {name} does not apply to this scenario; docs/policies.md says where it does."
        )
    return _evaluation(lambda seed: yardstick.play(setup.drawn(seed), seed), setup, seed_list(seeds))
