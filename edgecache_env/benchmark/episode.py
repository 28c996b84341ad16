"""One policy on one episode."""

import hashlib
import time
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, NamedTuple, cast

import gymnasium as gym
import numpy as np

from edgecache_env.benchmark.slots import SlotColumns, measured
from edgecache_env.benchmark.warmup import warmup_jump
from edgecache_env.env import EdgeCacheEnv
from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.protocol import Policy
from edgecache_env.seeds import policy_seed
from edgecache_env.simulation.causes import CauseCounter
from edgecache_env.support.arrays import Array, FloatArray


@dataclass(frozen=True)
class Episode:
    """An episode's totals. Delays are in seconds; `mean_delay` and `p95_delay` are per request.

    `delay_saved` is 1 − (`delay` + `fetch_delay`) ÷ `no_cache_delay`, never clipped. Without requests it is stored as
    0, and the episode is left out of every mean.
    `decision_ms` is the policy's mean time a slot, the one field that differs between runs.
    `solver_gap` is the policy's attribute of that name after the episode, if it has one.
    `requests_hash` tells whether two episodes met the same requests. `hit_ratio` counts local and neighbor hits,
    and `byte_hit_ratio` their bytes. `part` is that of the trace, if there is one. Warm-up slots count only for
    `warmup_jump`: how many times more the policy paid for fetches at the end of the warm-up than at any other time.
    `measures` has the sums of what twists and prices count, by name. `net_score` is None without prices.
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
    warmup_jump: float | None = None
    net_score: float | None = None
    measures: dict[str, float] = field(default_factory=dict, hash=False)

    def as_row(self) -> dict[str, Any]:
        """Its values by name, with each measure beside the fields. `net_score` is there only with prices."""
        row = asdict(self)
        del row["measures"]
        if self.net_score is None:
            del row["net_score"]
        return row | self.measures


class Played(NamedTuple):
    """An episode's row, and its array [slots, columns], which includes the warm-up. `SlotColumns` reads that.

    Attributes:
        causes: the counts of a `CauseCounter`, if they were asked for.
    """

    episode: Episode
    slots: FloatArray
    causes: Array | None = None


@dataclass
class _Recorder:
    """A watcher that records the episode of `seed` as the base environment played it.

    So it does not matter what wrappers skip, repeat or reset.
    """

    seed: int
    slots: int
    causes: CauseCounter | None
    begun: bool = False
    broken_off: bool = False  # by a reset after the first slot
    played: int = 0
    delays: list[FloatArray] = field(default_factory=list)
    slot_totals: list[FloatArray] = field(default_factory=list)
    requests_hash: Any = field(default_factory=hashlib.sha256)
    totals: dict[str, Any] | None = None  # once the episode is whole

    def start(self, seed: int | None) -> None:
        if self.played > 0:
            self.broken_off = True
        self.begun = self.broken_off or seed == self.seed

    def add(self, env: EdgeCacheEnv) -> None:
        if not self.begun or self.broken_off:
            return
        self.played += 1
        if self.causes:
            self.causes.add(self.played)
        self.delays.append(env.deliveries().delay)
        self.slot_totals.append(env.last_totals())
        if env.setup.trace is None:
            self.requests_hash.update(env.last_requests().astype("<i8").tobytes() + b"|")
        if self.played == self.slots:
            self.totals = env.episode_totals()


def play(policy: Policy, env: Any, seed: int, own_seed: int | None = None, counts_causes: bool = False) -> Played:
    """Run the episode of `seed` to its end, in a Gymnasium or a PettingZoo environment.

    Args:
        own_seed: the policy's; by default it follows from `seed`.
        counts_causes: whether to count why requests miss, for `Evaluation.explain`.
    """
    core = core_of(env)
    if own_seed is None:
        own_seed = policy_seed(seed)
    recorder = _Recorder(seed, core.scenario.slots, causes=core.cause_counter() if counts_causes else None)
    core.watcher = recorder
    deciding_seconds = 0.0
    try:
        observation, _ = env.reset(seed=seed)
        if not recorder.begun:
            raise EdgeCacheError(f"A wrapper did not pass the seed {seed} on to reset, so this is another episode.")
        _seed_actions(env, own_seed)
        policy.reset(own_seed)
        is_over = False
        while not (is_over or recorder.totals or recorder.broken_off):
            start = time.perf_counter()
            action = policy.act(observation)
            deciding_seconds += time.perf_counter() - start
            observation, _, terminated, truncated, _ = env.step(action)
            is_over = _is_set(terminated) or _is_set(truncated)
    finally:
        core.watcher = None
    episode = _episode_row(recorder, core, policy, deciding_seconds)
    slots = measured(recorder.slot_totals, recorder.delays)
    jump = warmup_jump(slots, core.scenario.warmup_slots)
    return Played(replace(episode, warmup_jump=jump), slots, causes=recorder.causes.counts if recorder.causes else None)


def _is_set(flag: Any) -> bool:
    """Whether `terminated` or `truncated` holds. PettingZoo gives one for each agent."""
    return any(flag.values()) if isinstance(flag, dict) else bool(flag)


def _episode_row(recorder: _Recorder, core: EdgeCacheEnv, policy: Policy, deciding_seconds: float) -> Episode:
    """The row of an episode that has ended. It keeps each total that `Episode` has a field for."""
    totals = recorder.totals
    if totals is None:
        raise EdgeCacheError(
            f"A wrapper, such as TimeLimit, ended the episode after {recorder.played} of its {recorder.slots} slots. "
            f"Leave it out, or score shorter episodes with the setting slots={max(recorder.played, 1)}."
        )
    has_requests = totals["requests"] > 0
    ratios = SlotColumns.of(core.scenario, core.measures).ratios(totals)
    scores: dict[str, Any] = {name: float(value) if has_requests else 0.0 for name, value in ratios.items()}
    kept_totals = {column.name: totals[column.name] for column in fields(Episode) if column.name in totals}
    scored_delays = np.concatenate(recorder.delays[core.scenario.warmup_slots :])
    seed = recorder.seed
    return Episode(
        seed=seed,
        p95_delay=float(np.quantile(scored_delays, 0.95)) if has_requests else 0.0,
        decision_ms=1000 * deciding_seconds / recorder.slots,
        solver_gap=getattr(policy, "solver_gap", None),
        slots=recorder.slots,
        requests_hash=core.setup.window_hash(seed) if core.setup.trace else recorder.requests_hash.hexdigest(),
        part=core.setup.part(seed),
        measures={name: totals[name] for name in core.measures},
        **kept_totals,
        **scores,
    )


def no_requests_error(where: str) -> EdgeCacheError:
    """The error for a scenario none of whose episodes has a scored request. `where` names it."""
    return EdgeCacheError(
        f"No episode of {where} has a request in its scored slots, so there is no score. "
        "Raise request_probability, requests_per_slot or slots, or lower warmup_slots."
    )


def core_of(env: Any) -> EdgeCacheEnv:
    """The base environment beneath a Gymnasium or PettingZoo environment and its wrappers."""
    return cast(EdgeCacheEnv, env.unwrapped if isinstance(env, gym.Env) else env.unwrapped.core)


def _seed_actions(env: Any, seed: int) -> None:
    """Seed the action spaces, since a policy may sample from them."""
    spaces = [env.action_space] if isinstance(env, gym.Env) else map(env.action_space, env.possible_agents)
    for index, space in enumerate(spaces):
        space.seed(seed + index)
