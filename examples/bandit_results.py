"""Measures the bandits' table in docs/rivals.md. Every policy is tuned for each column, and scored on test episodes."""

from edgecache_baselines.tuned import shipped
from edgecache_baselines.tuning.search import key_of, tune_one
from edgecache_env import evaluate
from edgecache_env.seeds import TEST_SEEDS

BANDITS = ["thompson", "epsilon-greedy", "cucb"]
POLICIES = ["random", *BANDITS, *(f"{name},sees_misses=true" for name in BANDITS), "lru", "decayed-lfu"]
COLUMNS = {
    "Flagship": ("EdgeCache-v0", {}),
    "Flagship, free fetching": ("EdgeCache-v0", {"fetch_cost": 0}),
    "`Single`": ("EdgeCache-Single-v0", {}),
    "`Single`, free fetching": ("EdgeCache-Single-v0", {"fetch_cost": 0}),
}


def score(name, env_id, settings):
    options = shipped()[env_id].get(key_of(name), {})
    is_as_shipped = not settings and "," not in name
    if options and not is_as_shipped:
        options = tune_one(env_id, name, options, thorough=True, **settings)
    return evaluate(name, env_id, TEST_SEEDS[:20], options=options, **settings).score


if __name__ == "__main__":
    print("| Policy |", " | ".join(COLUMNS), "|")
    print("|---" * (1 + len(COLUMNS)) + "|")
    for name in POLICIES:
        print(f"| `{name}` |", " | ".join(str(score(name, *column)) for column in COLUMNS.values()), "|", flush=True)
