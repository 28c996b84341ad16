"""Measures every speed figure of docs/speed.md in one run, as ratios. Needs the `speed` extra and idle cores."""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv
from matching.games import HospitalResident
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnvWrapper

import edgecache_baselines
import edgecache_env
from edgecache_agents import SB3VecEnv
from edgecache_env import wrappers

FLAGSHIP, LARGE, STREETS = "EdgeCache-v0", "EdgeCache-Large-v0", "EdgeCache-Streets-v0"


def stepping(env, steps):
    """A job that takes `steps` steps with pre-drawn random actions, resets included, and its number of steps."""
    num_envs = getattr(env, "num_envs", 0)
    env.action_space.seed(0)
    actions = itertools.cycle([env.action_space.sample() for _ in range(min(steps, 20 if num_envs else 100))])
    env.reset(seed=0)

    def job():
        for action in itertools.islice(actions, steps):
            _, _, terminated, truncated, _ = env.step(action)
            if not num_envs and (terminated or truncated):
                env.reset()

    return job, steps * (num_envs or 1)


def stepping_cells(env, steps):
    """The same for one agent a cell."""
    for seed, agent in enumerate(env.possible_agents):
        env.action_space(agent).seed(seed)
    actions = itertools.cycle(
        [{cell: env.action_space(cell).sample() for cell in env.possible_agents} for _ in range(100)]
    )
    env.reset(seed=0)

    def job():
        for action in itertools.islice(actions, steps):
            env.step(action)
            if not env.agents:
                env.reset()

    return job, steps


def repeating(function, times):
    return lambda: [function() for _ in range(times)], times


def ratio(one, other, rounds=3):
    """One's time a unit over the other's: the median of rounds in which they take turns, after a warm-up."""

    def seconds(job, units):
        start = time.perf_counter()
        job()
        return (time.perf_counter() - start) / units

    return statistics.median([seconds(*one) / seconds(*other) for _ in range(rounds + 1)][1:])


def greedy_solve(env_id):
    env = gym.make(env_id, reveal_popularity=True)
    policy = edgecache_env.make_policy("flexible-greedy", env, period=1)
    observation, _ = env.reset(seed=0)
    return lambda: policy.act(observation)


def matching_solves():
    by_file, by_cell = np.random.default_rng(0).random((2, 10, 150))
    files = {f"f{file}": [f"c{cell}" for cell in np.argsort(-column)] for file, column in enumerate(by_file.T)}
    cells = {f"c{cell}": [f"f{file}" for file in np.argsort(-row)] for cell, row in enumerate(by_cell)}
    theirs = repeating(
        lambda: HospitalResident.create_from_dictionaries(files, cells, dict.fromkeys(cells, 11)).solve(), 2
    )
    return theirs, repeating(lambda: edgecache_baselines.deferred_acceptance(by_file, by_cell, 11), 500)


def in_new_process(code, **variables):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | variables, capture_output=True, text=True, check=True
    )
    return float(done.stdout)


PEAK_MB = "print(next(int(row.split()[1]) for row in open('/proc/self/status') if 'VmHWM' in row) / 1000)"


def peak_mb(env_id, slots, policy=None):
    act = f"edgecache_env.make_policy({policy!r}, env).act" if policy else "lambda _, a=env.action_space.sample(): a"
    return in_new_process(f"""
import gymnasium as gym, edgecache_env
env = gym.make({env_id!r}, slots={slots})
act, observation = {act}, env.reset(seed=0)[0]
for _ in range({slots}):
    observation = env.step(act(observation))[0]
{PEAK_MB}""")


def first_step_seconds(**variables):
    code = f"""
import time
start = time.perf_counter()
import gymnasium as gym, edgecache_env
env = gym.make({FLAGSHIP!r})
env.reset(seed=0)
env.step(env.action_space.sample())
print(time.perf_counter() - start)"""
    return in_new_process(code, **variables)


PATHS = {
    "One env": lambda env_id: stepping(gym.make(env_id), 2000),
    "With `SwapActions`": lambda env_id: stepping(wrappers.SwapActions(gym.make(env_id)), 1000),
    "`parallel_env`, team reward": lambda env_id: stepping_cells(edgecache_env.parallel_env(env_id), 1000),
    "`parallel_env`, marginal reward": lambda env_id: stepping_cells(
        edgecache_env.parallel_env(env_id, reward="marginal"), 1000
    ),
    "64 envs": lambda env_id: stepping(gym.make_vec(env_id, 64), 201),
    "64 envs with `SwapActions`": lambda env_id: stepping(wrappers.vector.SwapActions(gym.make_vec(env_id, 64)), 201),
}


def paths():
    cartpole = stepping(gym.make("CartPole-v1"), 10_000)
    for name, path in PATHS.items():
        flagship = path(FLAGSHIP)
        yield name, ratio(cartpole, flagship, rounds=15), ratio(path(STREETS), flagship, rounds=7)


def share_of_training(num_envs, steps, **settings):
    """The percentage of PPO's wall time that is spent in the batch, its swap wrapper and the adapter."""
    spent = []

    class Timed(VecEnvWrapper):
        def reset(self):
            return self.timed(self.venv.reset)

        def step_wait(self):
            return self.timed(self.venv.step_wait)

        def timed(self, call):
            start = time.perf_counter()
            result = call()
            spent.append(time.perf_counter() - start)
            return result

    envs = Timed(SB3VecEnv(wrappers.vector.SwapActions(gym.make_vec(FLAGSHIP, num_envs))))
    envs.reset()
    envs.step(np.zeros((num_envs, 8)))  # loads the compiled code
    spent.clear()
    model, start = PPO("MultiInputPolicy", envs, seed=0, **settings), time.perf_counter()
    model.learn(steps)
    return 100 * sum(spent) / (time.perf_counter() - start)


def training():
    yield "The environment's share of PPO's time, with PPO's defaults (%)", share_of_training(32, 32 * 2048)
    light = {"n_steps": 32, "batch_size": 256, "n_epochs": 4}
    yield "The same with the lighter updates of examples/train_sb3.py (%)", share_of_training(32, 100_000, **light)


def steps_a_second(job, steps, rounds=15):
    """The median of some rounds, after a warm-up."""
    job()
    return steps / statistics.median(timeit.repeat(job, number=1, repeat=rounds))


def environments():
    flagship = stepping(gym.make(FLAGSHIP), 4000)
    yield "One env on the flagship: steps a second", steps_a_second(*flagship)
    with warnings.catch_warnings(action="ignore"):
        mobile = stepping(gym.make("mobile_env:mobile-large-central-v0"), 20)
        yield (
            "13 cells, 30 users: steps/s ÷ mobile-env's",
            ratio(mobile, stepping(gym.make(FLAGSHIP, cells=13, users=30), 4000)),
        )
    idle_twist = stepping(gym.make(FLAGSHIP, twists=[edgecache_env.Twist]), 4000)
    yield "A step with a twist that does nothing, in plain steps", ratio(idle_twist, flagship, rounds=7)
    batched = stepping(gym.make_vec(FLAGSHIP, 64), 402)
    yield ("64 envs' steps/s ÷ SyncVectorEnv's", ratio(stepping(gym.make_vec(FLAGSHIP, 64, "sync"), 201), batched))
    yield "Deferred acceptance: solves/s ÷ matching's", ratio(*matching_solves())
    yield "A greedy solve, in steps", ratio(repeating(greedy_solve(FLAGSHIP), 200), flagship)
    large = stepping(gym.make(LARGE), 200)
    yield "Large: a step, in flagship steps", ratio(large, flagship)
    yield "Large: a greedy solve, in its own steps", ratio(repeating(greedy_solve(LARGE), 3), large)
    yield "Large: peak MB with greedy", peak_mb(LARGE, 20, "flexible-greedy")
    for name, value in (("users", 640), ("files", 2000), ("slots", 2000)):
        job, _ = stepping(gym.make(FLAGSHIP, **{name: value}), 2000)
        yield (f"An episode's time at 10 × the {name}", ratio((job, 1 if name == "slots" else 10), (flagship[0], 20)))
    yield "Peak memory at 20,000 slots ÷ at 2,000", peak_mb(FLAGSHIP, 20_000) / peak_mb(FLAGSHIP, 2000)
    yield "Import to first step, warm (s)", statistics.median(first_step_seconds() for _ in range(3))
    with tempfile.TemporaryDirectory() as empty:
        yield "Import to first step, cold (s)", first_step_seconds(NUMBA_CACHE_DIR=empty)


def write_trace(path, rows, text_ids=False):
    """Unsorted times, and a tenth as many distinct files and a hundredth as many users as rows."""
    rng = np.random.default_rng(0)
    columns = {
        "user": rng.integers(rows // 100, size=rows),
        "item": (rows // 10 * rng.random(rows) ** 3).astype(int),
        "size": rng.integers(1, 10**6, size=rows),
        "time": rng.integers(1_700_000_000, 1_710_000_000, size=rows),
    }
    if text_ids:
        for name in ("user", "item"):
            columns[name] = pyarrow.compute.utf8_lpad(pa.array(columns[name]).cast(pa.string()), 7, name[0])
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def loading(path):
    def job():
        path.touch()  # Otherwise the parsed trace would be reused.
        edgecache_env.read_trace(path)

    return job, 1


def rolling(path, distinct):
    """Episodes of `lru` on a trace in which half the requests go round `distinct` files."""
    rng, rows = np.random.default_rng(0), 400_000
    items = np.where(np.arange(rows) % 2, np.arange(rows) // 2 % distinct, 200 * rng.random(rows) ** 3).astype(int)
    pyarrow.csv.write_csv(pa.table({"item": items}), path)
    env = gym.make("EdgeCache-Single-v0", trace=path, catalog="rolling", files=1000, slots=4000)
    return lambda: edgecache_env.evaluate("lru", env, seeds=1), 1


def traces():
    with tempfile.TemporaryDirectory() as folder:
        few, many = rolling(Path(folder, "few.csv"), 6100), rolling(Path(folder, "many.csv"), 61_000)
        yield "Rolling catalog: a step of `lru` at 10 × the distinct files", ratio(many, few)
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        write_trace(small, 1_000_000)
        write_trace(large, 10_000_000)
        bare = repeating(lambda: pyarrow.csv.read_csv(large).sort_by("time"), 1)
        yield "Loading 10 million rows, in Arrow's bare read and sort", ratio(loading(large), bare)
        yield "Loading 10 million rows, in loads of 1 million", ratio(loading(large), loading(small))
        code = f"import edgecache_env; edgecache_env.read_trace({str(large)!r}); {PEAK_MB}"
        yield "Loading 10 million rows: peak MB", in_new_process(code)
        write_trace(large, 10_000_000, text_ids=True)
        yield "The same with letters in the ids, in the bare read and sort", ratio(loading(large), bare)
        yield "The same with letters in the ids: peak MB", in_new_process(code)


if __name__ == "__main__":
    print(
        "| Path | Steps a second, as a share of CartPole-v1's | Its time on Streets ÷ on the flagship |\n|---|---|---|"
    )
    for name, share, streets in paths():
        print(f"| {name} | {share:.3f} | {streets:.1f} |", flush=True)
    print("\n| What | Measured |\n|---|---|")
    for what, value in itertools.chain(training(), environments(), traces()):
        print(f"| {what} | {value:,.{0 if value >= 100 else 2}f} |", flush=True)
