"""A program written against release 0.2.0. Run it in a copy of this folder; it writes its figures to the path given.

It uses what that release added to 0.1.0. Its figures come only from policies without knobs, from knobs that it sets,
and from stored weights. None comes from a planner under another objective than delay.
"""

import csv
import gzip
import json
import sys
import warnings
from dataclasses import KW_ONLY, dataclass
from importlib.util import find_spec
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

import edgecache_env
from edgecache_baselines import FetchAwareGreedy, Follower, Planner, plan_with_fetches, round_select
from edgecache_baselines.knobs import improved, knob
from edgecache_env import EdgeCacheError, evaluate, evaluate_yardstick, wrappers
from edgecache_env.cli import main
from edgecache_env.errors import DataWarning
from edgecache_env.planning import (
    DemandEstimator,
    PastRequests,
    RequestLaw,
    Routes,
    Snapshot,
    copy_values,
    revealed_law,
)

SMALL = "EdgeCache-Small-v0"
SINGLE = "EdgeCache-Single-v0"
STEPS = 6

EPISODE_FIELDS = [
    "seed",
    "delay_saved",
    "mean_delay",
    "p95_delay",
    "requests",
    "local_hits",
    "neighbor_hits",
    "misses",
    "backhaul_bytes",
    "no_cache_delay",
    "delay",
    "fetch_delay",
    "slots",
    "hit_ratio",
    "byte_hit_ratio",
]
INFO_KEYS = [
    "no_cache_delay",
    "delay",
    "fetch_delay",
    "requests",
    "local_hits",
    "neighbor_hits",
    "misses",
    "backhaul_bytes",
]
TOTALS = [*INFO_KEYS, "requested_bytes", "hit_bytes"]
DELIVERY_FIELDS = ["user", "source", "cell", "file", "delay", "no_cache_delay"]
METRICS = ["delay_saved", "hit_ratio", "byte_hit_ratio", "mean_delay", "p95_delay", "backhaul"]
SNAPSHOT_ARRAYS = [
    "placement",
    "wanted",
    "in_hand",
    "free_to_keep",
    "link_rate",
    "sinr",
    "fastest_cell",
    "macro_rate",
    "backhaul_rate",
    "bandwidth_hz",
    "size_bytes",
    "capacity_bytes",
    "cell_positions",
    "user_positions",
    "user_velocity",
    "successor",
    "title",
    "server",
    "cluster",
    "community",
    "fetch_delay",
]
STREETS_ENTRIES = [
    "wanted",
    "download_progress",
    "user_velocity",
    "file_title",
    "file_successor",
    "turn_odds",
    "go_on_odds",
]
CELL_ENTRIES = ["wanted", "download_progress", "file_successor", "last_request", "user_velocity", "user_nearby"]

# Changes to the small id.
SETTINGS = {
    "streets": {"mobility": "streets", "streets": 3, "platoon_size": 2, "turn_skew": 0.5},
    "sessions": {"demand": "sessions", "title_parts": 4, "go_on_range": [0.7, 0.9]},
    "queued": {"fetching": "queued", "backhaul_seconds": 40, "size_spread": 0.5},
    "no repeats": {"demand": "no-repeats"},
    "at cells": {"mobility": "at-cells"},
    "interferers": {"congestion": "interference", "interferers": "hits", "server_seconds": 9},
    "warm-up": {"warmup_slots": 3},
    "a capacity for each cell": {"capacity": [1, 2, 4]},
    "vary": {"vary": {"zipf": (0.6, 1.2), "capacity": [1, 3], "file_mb": {"low": 1, "high": 50, "log": True}}},
}

# Every knob is set, so that tuning moves no figure.
PLANNER_KNOBS = {"period": 2, "half_life": 4, "pooling": 0.3, "frugal": True, "keep_bonus": 0.1, "keep_ties": True}
GREEDY_KNOBS = PLANNER_KNOBS | {"horizon": 3}
LOOK_AHEAD_KNOBS = {
    "slots_ahead": 3,
    "half_life": 4,
    "pooling": 0.3,
    "discount": 0.8,
    "fallback": 1.0,
    "patience": 0.6,
    "keep_bonus": 0.3,
}
BASELINES = [
    ("sieve", "rolling.toml", {}),
    ("s3-fifo", "rolling.toml", {}),
    ("arc", "rolling.toml", {}),
    ("gdsf", "rolling.toml", {}),
    ("decayed-lfu", "cells.toml", {"half_life": 4, "counts": "reach", "keep_ties": True}),
    ("online-gradient", "cells.toml", {"step": 0.1, "loyalty": 0.2, "rounding": "joint"}),
    ("round-select", "cells.toml", PLANNER_KNOBS | {"group_size": 2, "order": "fill"}),
    ("deferred-acceptance", "cells.toml", PLANNER_KNOBS | {"group_size": 2, "size_weighting": "multiply"}),
    ("social-matching", "friends.toml", PLANNER_KNOBS | {"quota": 2, "gamma": 0.5, "count_viewer": True}),
    ("fetch-aware-greedy", "streets.toml", GREEDY_KNOBS),
    ("two-rate-greedy", "rolling.toml", GREEDY_KNOBS | {"slow_half_life": 50, "slow_share": 0.3}),
    ("trend-greedy", "cells.toml", GREEDY_KNOBS),
    ("social-feed-greedy", "friends.toml", GREEDY_KNOBS),
    ("local-search", "friends.toml", GREEDY_KNOBS | {"tries": 30}),
    ("look-ahead", "cells.toml", LOOK_AHEAD_KNOBS),
    ("look-ahead", "streets.toml", LOOK_AHEAD_KNOBS),
]


class RunningMean:
    """A `Predictor`: everyone's recent requests, as one row of popularity."""

    def __init__(self, scenario):
        self.counts = np.zeros(scenario.files)

    @property
    def informed(self):
        return bool(self.counts.any())

    def update(self, snapshot):
        self.counts *= 0.8
        np.add.at(self.counts, snapshot.requests.served_file, 1)

    def law(self, snapshot):
        users = snapshot.scenario.users
        popularity = self.counts / self.counts.sum()
        return RequestLaw(popularity=popularity[None], row=np.zeros(users, int), activity=np.ones(users))


class RunningMeanGreedy(FetchAwareGreedy):
    """The shipped planner on a prediction of our own."""

    def reset(self, seed=None):
        super().reset(seed)
        self.estimator = RunningMean(self.scenario)


@dataclass
class Patient(Planner):
    """A planner with options of its own."""

    _: KW_ONLY
    repay_slots: float = knob(2.0, [1.0, 2.0, 4.0])
    cautious: bool = improved(True, earlier=False)

    def solve(self, snapshot, law):
        return plan_with_fetches(snapshot=snapshot, law=law, horizon=self.repay_slots, keep_ties=self.cautious)


@dataclass
class Counting(Follower):
    """Counts requests at each user's fastest cell, and forgets a file when a rolling catalog does."""

    def start(self, snapshot):
        self.counts = self.rng.random((self.scenario.cells, self.scenario.files)) / 100

    def forget(self, snapshot):
        self.counts[:, snapshot.new_files] = 0

    def follow(self, then, now):
        for user, file in zip(now.requests.user, now.requests.served_file, strict=True):
            cell = then.fastest_cell[user]
            if cell >= 0 and file >= 0:
                self.counts[cell, file] += self.slot
        return self.counts / self.counts.max()


class AskingForSpaces:
    """A policy that names the spaces, and so is given them."""

    def __init__(self, scenario, observation_space, action_space):
        assert observation_space["placement"].shape == action_space.shape
        self.solver_gap = 0.25

    def reset(self, seed=None):
        pass

    def act(self, observation):
        return by_demand(observation)


class AlwaysSwapping:
    """A model in Stable-Baselines3's mold, whose spaces show its wrapper."""

    def __init__(self, env):
        self.observation_space = env.observation_space
        self.action_space = env.action_space

    def predict(self, observation, deterministic):
        return np.ones(self.action_space.shape, np.int8), None


def by_demand(observation):
    return observation["cell_demand"]


def by_demand_apart(observation):
    """Each file has one cell that may hold it, so that every cell adds something to the others."""
    demand = observation["cell_demand"]
    cells, files = demand.shape[-2:]
    is_allowed = np.arange(files) % cells == np.arange(cells)[:, None]
    return np.where(is_allowed, demand, 0)


def make(scenario_file, **settings):
    return gym.make(SMALL, scenario=scenario_file, **settings)


def scores(result):
    """The fields of each episode of an `Evaluation`."""
    return [[getattr(episode, name) for name in EPISODE_FIELDS] for episode in result.episodes]


def digest(array):
    """One number that depends on an array's values and on their places. An infinite value counts as −1."""
    values = np.nan_to_num(np.asarray(array, float), posinf=-1).ravel()
    places = np.arange(1, values.size + 1)
    return float(np.sum(values * places))


def play(env, act):
    """Takes a few steps. Returns the last observation, the rewards, and the last `info`."""
    observation, _ = env.reset(seed=1)
    rewards = []
    for _ in range(STEPS):
        observation, reward, _, _, info = env.step(act(observation))
        rewards.append(reward)
    return observation, rewards, info


def command(line):
    """Runs `edgecache` with these words, and checks that it succeeds."""
    status = None
    try:
        main(line.split())
    except SystemExit as stop:
        status = stop.code
    assert status == 0, line


def column(path, name):
    with Path(path).open(newline="") as file:
        return [float(row[name]) for row in csv.DictReader(file)]


def scenarios():
    for env_id in ["EdgeCache-Streets-v0", "EdgeCache-Spectrum-v0", *edgecache_env.SHIFT_IDS[:11]]:
        yield env_id, scores(evaluate("lru", env_id, seeds=[7], slots=3))
    assert {"EdgeCache-Video-v0", "EdgeCache-Movies-v0", "EdgeCache-Web-v0"} <= set(edgecache_env.TRACE_IDS)
    for name, settings in SETTINGS.items():
        yield f"settings: {name}", scores(evaluate("lfu", SMALL, seeds=1, slots=8, **settings))

    env = make("varied.toml")
    env.reset(seed=3)
    drawn = env.unwrapped.episode_scenario
    yield "drawn settings", [drawn.zipf, drawn.file_mb, drawn.hot_spots, drawn.capacity_bytes]
    envs = gym.make_vec(SMALL, num_envs=2, scenario="varied.toml")
    envs.reset(seed=3)
    yield "drawn settings of a batch", [scenario.zipf for scenario in envs.episode_scenarios]


def data():
    result = evaluate("lru", "rolling.toml", seeds=2)
    assert result.part == "test"
    yield "rolling catalog", scores(result)
    observation, _, _ = play(make("rolling.toml"), by_demand)
    yield "rolling entries", [observation["file_known"], observation["file_is_new"]]

    frame = pd.read_csv("requests.csv")
    frame["repeats"] = 1 + frame.index % 2
    counted = edgecache_env.read_trace(frame, trace_columns={"count": "repeats"})
    yield "count column", scores(evaluate("lru", SINGLE, seeds=1, trace=counted, slots=60, capacity=3))

    lines = Path("requests.csv").read_text().splitlines(keepends=True)
    lines.insert(100, "1700000400,u1\n")
    Path("cut.csv.gz").write_bytes(gzip.compress("".join(lines).encode()))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        result = evaluate("lru", SINGLE, seeds=1, trace="cut.csv.gz", bad_rows="skip", slots="all", capacity=3)
    yield "bad rows", scores(result)


def accounts():
    """What an environment says of a slot and an episode, under each objective."""
    for scenario_file in ("cells.toml", "streets.toml"):
        for objective in ("delay", "hits", "byte-hits"):
            label = f"{scenario_file}, {objective}"
            env = make(scenario_file, objective=objective, warmup_slots=2).unwrapped
            env.track_contributions()
            observation, rewards, info = play(env, by_demand_apart)
            totals = env.episode_totals()
            yield f"{label}: reward unit", env.reward_unit
            yield f"{label}: rewards", rewards
            yield f"{label}: info", [info[name] for name in INFO_KEYS]
            yield f"{label}: last totals", env.last_totals()[: len(TOTALS)]
            yield f"{label}: episode totals", [totals[name] for name in TOTALS]
            yield f"{label}: last contributions", env.last_contributions()
            yield f"{label}: contributions", env.contributions(action=by_demand_apart(observation))

            envs = gym.make_vec(SMALL, num_envs=2, scenario=scenario_file, objective=objective)
            envs.track_contributions()
            _, rewards, info = play(envs, by_demand_apart)
            yield f"{label}: a batch's rewards", rewards
            yield f"{label}: a batch's info", [info[name] for name in INFO_KEYS]
            yield f"{label}: a batch's contributions", envs.last_contributions()


def stepping():
    env = make("cells.toml").unwrapped
    play(env, by_demand)
    reward, is_over, info = env.advance(action=by_demand(env.live_observation()))
    yield "advance", [reward, is_over, info["delay"]]
    yield "last requests", env.last_requests()
    deliveries = env.deliveries()
    yield "deliveries", [digest(getattr(deliveries, name)) for name in DELIVERY_FIELDS]

    observation, _, _ = play(make("streets.toml", reveal_popularity=True), by_demand)
    yield "entries on streets", [digest(observation[name]) for name in STREETS_ENTRIES]


def action_wrappers():
    env = wrappers.DownloadActions(make("streets.toml"))
    observation, rewards, _ = play(env, lambda _: np.full(4, 0.2, np.float32))
    yield "downloads: rewards", rewards
    yield "downloads: observation", observation["downloads"]

    envs = wrappers.vector.DownloadActions(gym.make_vec(SMALL, num_envs=2, scenario="streets.toml"))
    _, rewards, _ = play(envs, lambda _: np.full((2, 4), 0.2, np.float32))
    yield "batched downloads", rewards

    env = wrappers.EvictActions(
        make("one-cell.toml", capacity=3, files=100, zipf=0, taste=0, trend_share=0), candidates=2
    )
    observation, rewards, _ = play(env, lambda _: 1)
    yield "evictions: rewards", rewards
    yield "evictions: held", observation["held"]
    yield "evictions: missed", observation["missed"]

    env = wrappers.Flat(wrappers.SwapActions(make("streets.toml"), continuous=True))
    observation, rewards, _ = play(env, lambda _: np.ones(4, np.float32))
    yield "flat swaps: rewards", rewards
    yield "flat swaps: observation", observation

    envs = wrappers.vector.Flat(gym.make_vec(SMALL, num_envs=2))
    action = np.linspace(-1, 1, 2 * 3 * 16, dtype=np.float32).reshape(2, -1)
    observation, rewards, _ = play(envs, lambda _: action)
    yield "flat batch: rewards", rewards
    yield "flat batch: observation", digest(observation)

    env = wrappers.SwapActions(make("cells.toml"))
    yield "a model with spaces", scores(evaluate(AlwaysSwapping(env), "cells.toml", seeds=1))
    yield "a function behind wrappers", scores(evaluate(lambda _: np.ones(3, np.int8), env, seeds=1))


def toolkit():
    env = make("streets.toml", reveal_popularity=True, fetch_cost=0.5).unwrapped
    observation, _, _ = play(env, by_demand)
    snapshot = Snapshot(scenario=env.scenario, observation=observation)
    yield "snapshot", [digest(getattr(snapshot, name)) for name in SNAPSHOT_ARRAYS]
    yield "numbers", snapshot.numbers(name="request_user", count=env.scenario.users)
    requests = snapshot.requests
    assert isinstance(requests, PastRequests)
    yield "past requests", [requests.user, requests.files[:, 0], requests.served_file, requests.served_cell]
    yield "revealed law", [digest(part) for part in revealed_law(snapshot=snapshot)]

    env = make("cells.toml").unwrapped
    estimator = DemandEstimator(scenario=env.scenario, half_life=5, pooling=0.2)
    assert not estimator.informed
    observation, _ = env.reset(seed=1)
    for _ in range(STEPS):
        snapshot = Snapshot(env.scenario, observation)
        estimator.update(snapshot=snapshot)
        observation, _, _, _, _ = env.step(by_demand(observation))
    law = estimator.law(snapshot=snapshot).checked(users=env.scenario.users, files=env.scenario.files)
    yield "estimated law", [digest(law.popularity), digest(law.row), digest(law.activity)]
    yield "overall demand", law.overall()
    yield "demand in reach", digest(law.weighted(weights=snapshot.link_rate > 0))

    # Seconds a byte are tiny, so these figures are in seconds a gigabyte.
    routes = Routes.of(snapshot=snapshot)
    yield "routes", [digest(1e9 * routes.cache), digest(1e9 * routes.origin), digest(routes.server)]
    yield "savings", 1e9 * routes.savings(user=np.array([0, 5]), file=np.array([3, 1]))
    yield "copy values", digest(1e9 * copy_values(snapshot=snapshot, popularity=law.popularity))
    yield "plan with fetches", plan_with_fetches(snapshot, law, horizon=3)


def policies():
    for name, scenario_file, options in BASELINES:
        yield f"{name} on {scenario_file}", scores(evaluate(name, scenario_file, seeds=1, options=options))
    yield "filled in turn", round_select(popularity=[5, 4, 3, 2, 1], capacity=[2, 2], order="fill")

    yield "own predictor", scores(evaluate(RunningMeanGreedy, "cells.toml", seeds=1, options=GREEDY_KNOBS))
    yield "own options", scores(evaluate(Patient, "cells.toml", seeds=1, options=PLANNER_KNOBS | {"repay_slots": 4}))
    yield "own follower", scores(evaluate(Counting, "rolling.toml", seeds=1))
    yield "solver gap", evaluate(AskingForSpaces, "cells.toml", seeds=1).episodes[0].solver_gap

    yield "belady", scores(evaluate_yardstick(name="belady", env="one-cell.toml", seeds=2))
    yield "best-static", scores(evaluate_yardstick("best-static", "cells.toml", seeds=1, slots=8))
    evaluate_yardstick("foresight", "streets.toml", seeds=1)  # Its knobs cannot be set, so it need only run.
    try:
        evaluate_yardstick("belady", "cells.toml", seeds=1)
    except EdgeCacheError as error:
        yield "refused yardstick", "belady" in str(error)


def results():
    lru = evaluate("lru", "cells.toml", seeds=3, objective="hits", warmup_slots=2)
    fifo = evaluate("fifo", "cells.toml", seeds=3, objective="hits", warmup_slots=2)
    assert lru.metric == "hit_ratio"
    assert lru.episodes[0].requests_hash == fifo.episodes[0].requests_hash
    yield "ratios", [lru.hit_ratio, lru.byte_hit_ratio, lru.estimate().value]
    yield "estimates", [lru.estimate(metric=name) for name in METRICS]
    yield "paired difference", lru.minus(other=fifo, metric="byte_hit_ratio")
    yield "episode table", lru.episode_table()[EPISODE_FIELDS]
    slots = lru.slot_table()
    yield "slot table", [digest(slots[name]) for name in ["seed", "slot", "scored", "hit_ratio", *TOTALS]]


def commands():
    command("run cells.toml --policy lru --seeds 2 --keep-slots --metric hit_ratio --out timed")
    yield "slots.csv", [digest(column("timed/slots.csv", name)) for name in TOTALS]
    command("report timed --metric backhaul --out by-backhaul")
    command("verify timed --no-traces --fresh --fresh-episodes 5")
    assert Path("timed/over-time.pdf").is_file()
    assert Path("by-backhaul/report.html").is_file()

    frame = pd.read_csv("requests.csv")
    frame[:150].to_csv("east.csv", index=False)
    frame[150:].to_csv("west.csv", index=False)
    traces = "--trace east.csv --trace west.csv --set mobility=at-cells --set slots=6"
    command(f"run {SMALL} {traces} --policy lru --seeds 1 --out two-traces")
    yield "a trace for each cell", column("two-traces/episodes.csv", "byte_hit_ratio")

    command("run EdgeCache-ShiftQuiet-v0 --suite shift-v1 --policy random --out shifted")
    yield "shift-v1", column("shifted/episodes.csv", "delay_saved")

    # These flags need only be known: to carry them out takes long, or needs the network.
    command("tune --policy lru --thorough --help")
    command("download --help")


def cells():
    env = edgecache_env.parallel_env("streets.toml", reward="marginal")
    yield "one policy for all cells", scores(evaluate(by_demand, env, seeds=1))
    policy_of_cell = dict.fromkeys(env.possible_agents, by_demand)
    policy_of_cell["cell_0"] = lambda observation: observation["free_to_keep"]
    yield "a policy for each cell", scores(evaluate(policy_of_cell, env, seeds=1))
    yield "marked as per cell", scores(evaluate("entrant:Favorites@per-cell", "cells.toml", seeds=1))

    def act(observations):
        return {name: by_demand(observation) for name, observation in observations.items()}

    observations, rewards, _ = play(env, act)
    yield "a cell's rewards", [reward["cell_1"] for reward in rewards]
    yield "a cell's entries", [digest(observations["cell_1"][name]) for name in CELL_ENTRIES]

    observations, _ = edgecache_env.parallel_env(SMALL, flat=True).reset(seed=1)
    yield "a cell's flat observation", digest(observations["cell_1"])


def agents():
    from edgecache_agents.recipes import RECIPES

    for scenario_file in ("cells.toml", "streets.toml"):
        for name in ("generalist", "mappo"):
            for run in range(3):
                result = evaluate(f"{name},run={run}", scenario_file, seeds=1)
                yield f"{name} {run} on {scenario_file}", scores(result)
            result = evaluate(Path("training", name), scenario_file, seeds=1)
            yield f"trained {name} on {scenario_file}", scores(result)
    yield "untrained generalist", scores(evaluate("generalist,untrained=true", "rolling.toml", seeds=1))
    assert RECIPES["sb3-ppo-downloads"].settings["gamma"] < 1


def write_figures(path):
    parts = [scenarios, data, accounts, stepping, action_wrappers, toolkit, policies, results, commands]
    if find_spec("pettingzoo"):
        parts.append(cells)
    if find_spec("torch"):
        parts.append(agents)
    lines = []
    for part in parts:
        for name, value in part():
            numbers = np.array(value, float).ravel().tolist()
            lines.append(f"{json.dumps(name)}: {json.dumps(numbers, allow_nan=False)}")
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write_figures(Path(sys.argv[1]))
