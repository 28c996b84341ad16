"""Stock DQN learns what to evict from a trace's earlier part, and is scored on its later part.

Run `edgecache download movietweetings-100k` first.
"""

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import FlattenObservation
from stable_baselines3 import DQN

import edgecache_env
from edgecache_env.wrappers import EvictActions

ONE_CACHE = {"cells": 1, "users": 1, "requests_per_slot": 1, "reach_m": 1e9, "capacity": 5, "files": 200}


def make(part):
    env = gym.make("EdgeCache-Movies-v0", **ONE_CACHE, objective="hits", slots=1000, trace_split=part)
    return FlattenObservation(EvictActions(env))


# An eviction pays or costs only many requests later, hence the returns over 10 steps.
learning = {"learning_rate": 5e-4, "batch_size": 128, "target_update_interval": 500, "exploration_fraction": 0.5}
model = DQN("MlpPolicy", make("train"), n_steps=10, gamma=0.95, seed=0, **learning).learn(20_000)

rng = np.random.default_rng(0)
rivals = {"DQN": model, "random eviction": lambda _: rng.integers(5), "lru": "lru", "lfu": "lfu"}
results = {name: edgecache_env.evaluate(policy, make("test"), seeds=10) for name, policy in rivals.items()}
for name, result in results.items():
    print(f"{name}: hit ratio {result.estimate()}, {result.minus(results['random eviction'])} over random")
