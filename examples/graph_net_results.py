"""Measures the figures of docs/graph-net.md: `python examples/graph_net_results.py`.

All are from validation episodes, and on one core.
"""

import tempfile
import time

import numpy as np
import torch

import edgecache_agents
from edgecache_agents import policies
from edgecache_agents.graph_net.learning import GraphNetLearner
from edgecache_agents.graph_net.network import networks
from edgecache_agents.weights import Weights
from edgecache_env import evaluate
from edgecache_env.benchmark.statistics import paired_estimate
from edgecache_env.scenario.ids import short_name
from edgecache_env.seeds import VALIDATION_SEEDS

EPISODES = VALIDATION_SEEDS[10:18]  # These chose no checkpoint.
# For each id: its best baseline, and the steps of a short training run.
SHORT_RUNS = {"EdgeCache-v0": ("trend-greedy", 15_000), "EdgeCache-Streets-v0": ("look-ahead", 16_000)}


def print_row(*entries):
    print("| " + " | ".join(entries) + " |", flush=True)


def points(lead):
    return f"{100 * lead.value:+.2f} ± {100 * (lead.high - lead.value):.2f}"


def with_untrained_scorer(weights):
    """The same forecaster, with scores that go by its forecasts alone. An untrained scorer's random layers add 0."""
    return weights | {name: tensor for name, tensor in networks().state_dict().items() if ".scorer." in name}


def scores_of(weights, env_id):
    result = evaluate(lambda scenario: GraphNetLearner.policy(scenario, weights), env_id, EPISODES)
    return result.episode_table()["delay_saved"].tolist()


def print_what_reward_adds(env_id):
    shipped = [Weights.load(policies.graph_net.weights_file(run)).tensors for run in range(policies.SHIPPED_RUNS)]
    trained = np.array([scores_of(weights, env_id) for weights in shipped])
    untrained = np.array([scores_of(with_untrained_scorer(weights), env_id) for weights in shipped])
    print_row(short_name(env_id), points(paired_estimate(trained - untrained)))


def print_short_run(env_id, rival, steps):
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        edgecache_agents.train("graph-net", env_id, out=folder, steps=steps, checkpoints=1, validation_episodes=1)
        minutes = (time.process_time() - started) / 60
        lead = evaluate(folder, env_id, EPISODES).minus(evaluate(rival, env_id, EPISODES))
    print_row(short_name(env_id), f"{steps:,}", f"{minutes:.1f}", f"`{rival}`", points(lead))


if __name__ == "__main__":
    torch.set_num_threads(1)
    for each_id in SHORT_RUNS:
        print_what_reward_adds(each_id)
    for each_id, (best_baseline, short_steps) in SHORT_RUNS.items():
        print_short_run(each_id, best_baseline, short_steps)
