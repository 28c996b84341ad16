"""Measures the table of docs/federation.md: python examples/federation_results.py FOLDER

It trains into the folder, and keeps what is there already, so it can be resumed. It needs the public traces.
"""

import sys
from pathlib import Path

import numpy as np

import edgecache_agents
from edgecache_agents.weights import Weights
from edgecache_env import evaluate
from edgecache_env.benchmark.statistics import paired_estimate
from edgecache_env.seeds import TEST_SEEDS

RUNS = range(3)
KINDS = ("central", "average", "none")
# Each agent's id, its steps of training, and its test episodes.
EXPERIMENTS = {
    "dqn": ("EdgeCache-Video-v0", 4000, 10),
    "sequence-net": ("EdgeCache-Viewers-v0", 2000, 20),
}


def trained(root, agent, kind, run):
    env_id, steps, _ = EXPERIMENTS[agent]
    folder = root / f"{agent}-{kind}-{run}"
    schedule = {"seed": run, "steps": steps, "checkpoints": 10, "validation_episodes": 2}
    return edgecache_agents.train(agent, env_id, out=folder, federation=kind, **schedule)


def test_scores(folder, env_id, episodes):
    result = evaluate(folder, env_id, TEST_SEEDS[:episodes])
    return result.episode_table()[result.metric]


def print_table(root):
    print("| Agent, id | Federation | Score | Against `central`, in points | MB sent |\n|---|---|---|---|---|")
    for agent, (env_id, _, episodes) in EXPERIMENTS.items():
        scores = {}
        for kind in KINDS:
            folders = [trained(root, agent, kind, run) for run in RUNS]
            scores[kind] = np.array([test_scores(folder, env_id, episodes) for folder in folders])
            sent = [Weights.load(folder / "checkpoint.safetensors").about["bytes_sent"] for folder in folders]
            lead = paired_estimate(100 * scores[kind], minus=100 * scores["central"])
            against = "" if kind == "central" else f"{lead.value:+.1f} ± {lead.high - lead.value:.1f}"
            score = paired_estimate(scores[kind])
            print(f"| `{agent}`, {env_id} | `{kind}` | {score} | {against} | {np.mean(sent) / 1e6:.1f} |")


if __name__ == "__main__":
    print_table(Path(sys.argv[1]))
