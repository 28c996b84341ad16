"""Measures the results of docs/viewers.md. With no argument it prints the table; given a path, it draws the figure."""

import sys
from pathlib import Path

import numpy as np

from edgecache_baselines.tuned import shipped
from edgecache_baselines.tuning.search import key_of, tune_one
from edgecache_env import evaluate
from edgecache_env.benchmark.statistics import paired_estimate
from edgecache_env.policies.names import find_factory
from edgecache_env.reports.curves import Curves
from edgecache_env.seeds import TEST_SEEDS

VIEWERS = "EdgeCache-Viewers-v0"
SEEDS = TEST_SEEDS[:20]
NEIGHBORS = "item-neighbors"
POPULARITY = "item-neighbors,personal=false"
RIVALS = ("sequence-net", POPULARITY, "optimal", "generalist")
PRICES = (0, 0.01, 0.03, 0.1, 0.3, 1)  # of a fetch, in hits


def hit_ratios(name):
    """A policy's hit ratio in each test episode, [training runs, episodes]."""
    is_learned = find_factory(name.partition(",")[0]).kind == "learned"
    runs = [f"{name},run={run}" for run in range(3)] if is_learned else [name]
    return np.array([evaluate(run, VIEWERS, SEEDS).episode_table()["hit_ratio"] for run in runs])


def print_table():
    neighbors = hit_ratios(NEIGHBORS)
    print("| Over | Its hit ratio | `item-neighbors` leads by |\n|---|---|---|")
    for name in RIVALS:
        scores = hit_ratios(name)
        lead = paired_estimate(100 * neighbors, minus=100 * scores)
        print(f"| `{name}` | {paired_estimate(scores)} | {lead.value:+.1f} ± {lead.high - lead.value:.1f} |")


def tuned_result(name, price):
    """A policy's result at a price, with its knobs tuned for that price."""
    settings = {"prices": {"fetches": price}}
    options = shipped()[VIEWERS][key_of(name)]
    if price:
        options = tune_one(VIEWERS, name, options, **settings)
    return evaluate(name, VIEWERS, SEEDS, options=options, **settings)


def draw_figure(stem):
    figure = Curves(
        "What people's histories are worth", "price of a fetch, in hits", "lead in net score", of_policies=False
    )
    for price in PRICES:
        neighbors = tuned_result(NEIGHBORS, price)
        rivals = {"over popularity": POPULARITY, "over counting": "fetch-aware-greedy"}
        for series, rival in rivals.items():
            figure.add(series, f"{price:g}", neighbors.minus(tuned_result(rival, price)))
    figure.save(stem)


if __name__ == "__main__":
    if sys.argv[1:]:
        draw_figure(Path(sys.argv[1]))
    else:
        print_table()
