"""The search behind a learned rival's hyperparameters: python examples/rival_search.py dqn FOLDER

It trains one short run from a first guess, and one with each change to that. Each is scored on validation seeds.
"""

import sys
from importlib import import_module
from pathlib import Path

import edgecache_agents
import edgecache_env
from edgecache_env.seeds import VALIDATION_SEEDS

STEPS = {"dqn": 10_000, "wolpertinger": 60_000}
IDS = {
    "dqn": ["EdgeCache-v0", "EdgeCache-Streets-v0", "EdgeCache-Video-v0"],
    "wolpertinger": ["EdgeCache-Single-v0", "EdgeCache-Web-v0"],
}
# Where the first guess differs from the shipped settings.
FIRST_GUESS = {
    "dqn": {
        "learning_rate": 2e-3,
        "gamma": {"instant": 0.8, "queued": 0.8},
        "epsilon": 0.1,
        "target_rate": 0.03,
        "batch_size": 1024,
    },
    "wolpertinger": {"neighbor_share": 0.1},
}
CHANGES = {
    "dqn": [
        {"learning_rate": 7e-4},
        {"learning_rate": 6e-3},
        {"gamma": {"instant": 0.5, "queued": 0.6}},
        {"gamma": {"instant": 0.9, "queued": 0.9}},
        {"epsilon": 0.03},
        {"epsilon": 0.3},
        {"target_rate": 0.1},
        {"batch_size": 256},
    ],
    "wolpertinger": [
        {"sorts_files": False},
        {"relative_reward": False},
        {"sorts_files": False, "relative_reward": False},
        {"gamma": 0.5},
        {"neighbor_share": 0.3},
        {"long_term_weight": 0.1},
        {"critic_learning_rate": 5e-4},
        {"actor_learning_rate": 5e-5},
        {"epsilon": 0.1},
        {"gamma": 0.5, "neighbor_share": 0.3, "long_term_weight": 0.1},
    ],
}


def scores(agent, policy):
    envs = [edgecache_env.EdgeCacheEnv(env_id) for env_id in IDS[agent]]
    return " ".join(f"{edgecache_env.evaluate(policy, env, VALIDATION_SEEDS[:4]).score.value:.3f}" for env in envs)


def try_change(agent, change, folder):
    settings = import_module(f"edgecache_agents.{agent}.learning").SETTINGS
    shipped = dict(settings)
    settings.update(FIRST_GUESS[agent] | change)
    try:
        edgecache_agents.train(agent, out=folder, steps=STEPS[agent], checkpoints=1, validation_episodes=1)
    finally:
        settings.update(shipped)
    return scores(agent, folder)


if __name__ == "__main__":
    agent, root = sys.argv[1:]
    print("On", *IDS[agent])
    print(scores(agent, "lru"), "lru")
    for number, change in enumerate([{}, *CHANGES[agent]]):
        print(try_change(agent, change, Path(root) / f"{agent}-{number}"), change, flush=True)
