"""Measures the results of docs/streets.md. With no argument it prints the table; given a path, it draws the figure.

Knobs are tuned on training seeds, and scores are from test episodes.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from edgecache_baselines.tuned import shipped
from edgecache_baselines.tuning.search import key_of, tune_one
from edgecache_env import evaluate, evaluate_yardstick
from edgecache_env.benchmark.plan import quick_policies
from edgecache_env.policies.names import find_factory
from edgecache_env.reports.curves import Curves
from edgecache_env.seeds import TEST_SEEDS

STREETS, SEEDS = "EdgeCache-Streets-v0", TEST_SEEDS[:50]
FAR, NEAR, TOLD = "look-ahead", "look-ahead,slots_ahead=1", "foresight"
COUNTING = [name for name in quick_policies() if name != FAR and find_factory(name).kind != "learned"]
FIGURE_MBPS, FIGURE_EPISODES = (6, 12, 25, 50, 100, 200), 20
FIGURE_RIVALS = ["most-popular", "fetch-aware-greedy", "decayed-lfu", "lru"]


def tuned(name, **settings):
    start = shipped()[STREETS].get(key_of(name))
    return tune_one(STREETS, name, start, thorough=not settings, **settings) if start else {}


def result(name, mbps=None):
    """At another backhaul the rivals of `look-ahead` are tuned again, and it is not."""
    seeds, settings = (SEEDS[:FIGURE_EPISODES], {"backhaul_mbps": mbps}) if mbps else (SEEDS, {})
    if name == TOLD:
        return evaluate_yardstick(name, STREETS, seeds, **settings)
    options = tuned(name, **settings) if name == NEAR or (mbps and name != FAR) else {}
    return evaluate(name, STREETS, seeds, options=options, **settings)


def leads(results):
    counting = max((name for name in results if name in COUNTING), key=lambda name: results[name].delay_saved)
    return {
        "look-ahead over the best that counts": results[FAR].minus(results[counting]),
        "look-ahead over itself at 1 slot": results[FAR].minus(results[NEAR]),
        "foresight over look-ahead": results[TOLD].minus(results[FAR]),
    }


def print_table(pool):
    names = [NEAR, TOLD, f"{FAR}@oracle", FAR, *COUNTING]
    results = dict(zip(names, pool.map(result, names), strict=True))
    print("| Policy | Delay saved |\n|---|---|")
    for name in sorted(results, key=lambda name: -results[name].delay_saved):
        print(f"| `{name}` | {results[name].score} |")
    print(*(f"{what}: {lead}" for what, lead in leads(results).items()), sep="\n")


def draw_figure(pool, stem):
    names = [NEAR, TOLD, FAR, *FIGURE_RIVALS]
    futures = {mbps: {name: pool.submit(result, name, mbps) for name in names} for mbps in FIGURE_MBPS}
    figure = Curves("Where looking ahead pays", "backhaul (Mbit/s)", "lead in delay saved", of_policies=False)
    for mbps, found in futures.items():
        for what, lead in leads({name: future.result() for name, future in found.items()}).items():
            figure.add(what, f"{mbps:g}", lead)
    figure.save(stem)


if __name__ == "__main__":
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        if sys.argv[1:]:
            draw_figure(pool, Path(sys.argv[1]))
        else:
            print_table(pool)
