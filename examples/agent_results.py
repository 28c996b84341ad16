"""Measures the agents' figures that the boards lack: `python examples/agent_results.py planner|stock FOLDER`.

- `planner` prints what learning adds to `generalist` on each id, for docs/agents.md. It needs the public traces, and
  reads the trained agent's scores from the official boards, which `make leaderboard` makes.
- `stock` trains the stock algorithms, two at a time on one core each, and prints their table in docs/training.md.

What FOLDER holds already is kept, so it can be resumed.
"""

import argparse
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO

import edgecache_agents
from edgecache_agents.weights import Weights
from edgecache_env import SHIFT_IDS, evaluate
from edgecache_env.benchmark.statistics import paired_estimate
from edgecache_env.benchmark.suites import SUITES
from edgecache_env.reports.board import boards_of
from edgecache_env.reports.merging import merge_runs
from edgecache_env.scenario.ids import short_name
from edgecache_env.seeds import TRAINING_SEEDS
from edgecache_env.wrappers import SwapActions

FLAGSHIP = "EdgeCache-v0"
DOCS = Path(__file__).parents[1] / "docs"
OFFICIAL = {"standard-v2": DOCS / "leaderboard", "shift-v1": DOCS / "shift-v1"}
UNTRAINED = "untrained=generalist,untrained=true"
# The stock recipes, each with its id and its number of training runs.
STOCK = [
    ("sb3-ppo", FLAGSHIP, 1),
    ("sb3-a2c", FLAGSHIP, 1),
    ("sb3-sac", FLAGSHIP, 1),
    ("sb3-dqn", FLAGSHIP, 1),
    ("sb3-ppo-downloads", "EdgeCache-Streets-v0", 3),
    ("sb3-ppo-bare", "EdgeCache-Small-v0", 1),
]


def print_row(*entries):
    print("|", " | ".join(map(str, entries)), "|", flush=True)


def boards_with_untrained(out, suite, ids):
    """The suite's official boards by id, with the untrained `generalist` added on these ids."""
    words = ["run", *ids, "--suite", suite, "--policy", UNTRAINED, "--jobs", "2", "--out", str(out)]
    subprocess.run([sys.executable, "-m", "edgecache_env", *words], check=True, stdout=subprocess.DEVNULL)
    merged = merge_runs([OFFICIAL[suite], out])
    return {board.name: board for board in boards_of(merged.manifest.scenarios, merged.rows)}


def print_what_learning_adds(root):
    print_row("Id", "Learning adds, in points")
    for suite, ids in {"standard-v2": list(SUITES["standard-v2"].episodes), "shift-v1": SHIFT_IDS}.items():
        boards = boards_with_untrained(root / suite, suite, ids)
        for env_id in ids:
            lead = paired_estimate(boards[env_id].measure("generalist"), minus=boards[env_id].measure("untrained"))
            print_row(short_name(env_id), f"{100 * lead.value:+.2f} ± {100 * (lead.high - lead.value):.2f}")


def scores_on_test_seeds(policy, env_id):
    result = evaluate(policy, env_id, SUITES["standard-v2"].seeds(env_id))
    return [episode.delay_saved for episode in result.episodes]


def train_recipe(root, recipe, env_id, run):
    """The minutes that one training run took, and its test scores."""
    torch.set_num_threads(1)
    out = root / f"{recipe}-{run}"
    edgecache_agents.train(recipe, env_id, out=out, seed=run)
    curve = Weights.load(out / "checkpoint.safetensors").about["curve"]
    return curve[-1]["seconds"] / 60, scores_on_test_seeds(out, env_id)


def train_with_defaults(root, wrapped):
    """The test scores of Stable-Baselines3's PPO just as a newcomer calls it, after 50,000 steps."""
    torch.set_num_threads(1)
    saved = root / f"defaults-{'swap' if wrapped else 'bare'}.txt"
    if not saved.exists():
        env = SwapActions(gym.make(FLAGSHIP)) if wrapped else gym.make(FLAGSHIP)
        model = PPO("MultiInputPolicy", env, seed=TRAINING_SEEDS[0]).learn(50_000)
        np.savetxt(saved, [scores_on_test_seeds(model, FLAGSHIP)])
    return np.loadtxt(saved, ndmin=2)


def print_stock_algorithms(root):
    print_row("Recipe", "Id", "Minutes", "Delay saved")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        running = {
            (recipe, env_id): [pool.submit(train_recipe, root, recipe, env_id, run) for run in range(runs)]
            for recipe, env_id, runs in STOCK
        }
        with_defaults = {
            "PPO(SwapActions(env))": pool.submit(train_with_defaults, root, wrapped=True),
            "PPO(env)": pool.submit(train_with_defaults, root, wrapped=False),
        }
        for (recipe, env_id), futures in running.items():
            minutes, scores = zip(*(future.result() for future in futures), strict=True)
            print_row(f"`{recipe}`", short_name(env_id), f"{max(minutes):.0f}", paired_estimate(np.array(scores)))
        for name, future in with_defaults.items():
            print_row(f"`{name}`", short_name(FLAGSHIP), "", paired_estimate(future.result()))


if __name__ == "__main__":
    parts = {"planner": print_what_learning_adds, "stock": print_stock_algorithms}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    parts[arguments.part](arguments.folder)
