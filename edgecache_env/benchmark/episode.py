"""One policy on one episode."""

import hashlib
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import gymnasium as gym
import numpy as np

from edgecache_env.benchmark.slots import measured, ratios
from edgecache_env.env import EdgeCacheEnv
from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.protocol import Policy
from edgecache_env.seeds import policy_seed
from edgecache_env.support.arrays import FloatArray


@dataclass(frozen=True)
class Episode:
    """An episode's totals. Delays are in seconds; `mean_delay` and `p95_delay` are per request.

    `delay_saved` is 1 − (`delay` + `fetch_delay`) ÷ `no_cache_delay`, never clipped, and 0 without
    requests. `decision_ms` is the policy's mean time a slot, the one field that differs between runs.
    `solver_gap` is the policy's attribute of that name after the episode, if it has one.
    `requests_hash` tells whether two episodes met the same requests. `hit_ratio` counts local and neighbor hits,
    and `byte_hit_ratio` their bytes. `part` is that of the trace, if there is one. Warm-up slots count for nothing.
    """

    seed: int
    delay_saved: float
    mean_delay: float
    p95_delay: float
    requests: int
    local_hits: int
    neighbor_hits: int
    misses: int
    backhaul_bytes: int
    no_cache_delay: float
    delay: float
    fetch_delay: float
    decision_ms: float
    solver_gap: float | None
    slots: int | None = None
    requests_hash: str | None = None
    hit_ratio: float | None = None
    byte_hit_ratio: float | None = None
    part: str | None = None


class Played(NamedTuple):
    """`slots` is [slots, `slots.MEASURED`], the warm-up included."""

    episode: Episode
    slots: FloatArray


@dataclass
class _Record:
    """The episode of `seed` as the base environment played it, whatever wrappers skipped, repeated or reset."""

    seed: int
    slots: int
    begun: bool = False
    broken_off: bool = False
    played: int = 0
    delays: list[FloatArray] = field(default_factory=list)
    slot_totals: list[FloatArray] = field(default_factory=list)
    requests: Any = field(default_factory=hashlib.sha256)
    totals: dict[str, Any] | None = None  # once it is whole

    def start(self, seed: int | None) -> None:
        self.broken_off |= self.played > 0
        self.begun = self.broken_off or seed == self.seed

    def add(self, env: EdgeCacheEnv) -> None:
        if self.begun and not self.broken_off:
            self.played += 1
            self.delays.append(env.deliveries().delay)
            self.slot_totals.append(env.last_totals())
            if not env.scenario.is_trace:
                self.requests.update(env.last_requests().astype("<i8").tobytes() + b"|")
            if self.played == self.slots:
                self.totals = env.episode_totals()


def play(policy: Policy, env: Any, seed: int, own_seed: int | None = None) -> Played:
    """Run the episode of `seed` to its end, in a Gymnasium or a PettingZoo environment.

    Args:
        own_seed: the policy's; by default it follows from `seed`.
    """
    core = core_of(env)
    own_seed = policy_seed(seed) if own_seed is None else own_seed
    record = core.watcher = _Record(seed, core.scenario.slots)
    deciding, over = 0.0, False
    try:
        observation, _ = env.reset(seed=seed)
        if not record.begun:
            raise EdgeCacheError(f"A wrapper did not pass the seed {seed} on to reset, so this is another episode.")
        _seed_actions(env, own_seed)
        policy.reset(own_seed)
        while not (over or record.totals or record.broken_off):
            start = time.perf_counter()
            action = policy.act(observation)
            deciding += time.perf_counter() - start
            observation, _, *ends, _ = env.step(action)
            over = any(any(end.values()) if isinstance(end, dict) else end for end in ends)
    finally:
        core.watcher = None
    if (totals := record.totals) is None:
        raise EdgeCacheError(
            f"A wrapper, such as TimeLimit, ended the episode after {record.played} of its {record.slots} slots. "
            f"Leave it out, or score shorter episodes with the setting slots={max(record.played, 1)}."
        )
    totals |= {name: float(value) if totals["requests"] else 0.0 for name, value in ratios(totals).items()}
    del totals["requested_bytes"], totals["hit_bytes"]
    scored_delays = np.concatenate(record.delays[core.scenario.warmup_slots :])
    episode = Episode(
        seed=seed,
        p95_delay=float(np.quantile(scored_delays, 0.95)) if totals["requests"] else 0.0,
        decision_ms=1000 * deciding / record.slots,
        solver_gap=getattr(policy, "solver_gap", None),
        slots=record.slots,
        requests_hash=core.setup.window_hash(seed) if core.scenario.is_trace else record.requests.hexdigest(),
        part=core.setup.part(seed),
        **totals,
    )
    return Played(episode, measured(record.slot_totals, record.delays))


def core_of(env: Any) -> EdgeCacheEnv:
    return cast(EdgeCacheEnv, env.unwrapped if isinstance(env, gym.Env) else env.unwrapped.core)


def _seed_actions(env: Any, seed: int) -> None:
    """A policy may sample from them."""
    spaces = [env.action_space] if isinstance(env, gym.Env) else map(env.action_space, env.possible_agents)
    for index, space in enumerate(spaces):
        space.seed(seed + index)
