"""The process in which episodes are played, so that a policy that hangs or crashes costs only its own row.

It reads one task a line as JSON. It answers `null` when the environment is ready, and then the row, with
the user's own modules that this process has loaded.
"""

import json
import os
import queue
import sys
import threading
import warnings
from collections.abc import Callable
from dataclasses import asdict
from functools import cache, lru_cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from edgecache_env.benchmark.episode import Played, play
from edgecache_env.benchmark.freezing import frozen
from edgecache_env.benchmark.inputs import policy_hash
from edgecache_env.benchmark.own_code import track_own_modules
from edgecache_env.benchmark.preparing import prepare_single
from edgecache_env.benchmark.results import Row
from edgecache_env.benchmark.yardsticks import find_yardstick
from edgecache_env.env import EdgeCacheEnv
from edgecache_env.errors import DataWarning
from edgecache_env.policies.making import make_policy
from edgecache_env.policies.names import PER_CELL, allow_imports_from, find_factory, registered_policies
from edgecache_env.policies.per_cell import Team
from edgecache_env.seeds import TRAINING_SEEDS

_WARM_UP_SLOTS = 3


@lru_cache(maxsize=1)
def _environment(settings: str) -> EdgeCacheEnv:
    env = EdgeCacheEnv(json.loads(settings))
    env.step(env.reset(seed=TRAINING_SEEDS[0])[0]["placement"])
    return env


@cache
def _warm_up(settings: str, name: str) -> None:
    """Load an installed policy's compiled code now, so that it does not count as decision time."""
    env = _environment(settings)
    policy, observation = make_policy(name, env), env.reset(seed=TRAINING_SEEDS[0])[0]
    for _ in range(min(_WARM_UP_SLOTS, env.scenario.slots)):
        observation = env.step(policy.act(observation))[0]


def _row(task: dict[str, Any], ready: Callable[[], None]) -> Row:
    entry = task["entry"]
    settings = json.dumps(task["settings"] | ({"reveal_popularity": True} if entry and entry["oracle"] else {}))
    env = _environment(settings)
    if entry is None:
        ready()
        bounds = [point.load()(env.scenario, task["seed"]) for point in entry_points(group="edgecache.bounds")]
        return {"bound": min((value for value in bounds if value is not None), default=None)}
    if entry["yardstick"]:
        ready()
        told = find_yardstick(entry["name"]).play(env.setup.drawn(task["seed"]), task["seed"])
        return _as_row(told, task) | {"per_cell": False, "sha256": None}
    if entry["name"] in registered_policies() and getattr(find_factory(entry["name"]), "quick", True):
        _warm_up(settings, entry["name"] + PER_CELL * entry["per_cell"])
    ready()
    # A manifest names every option of its day, so one that it lacks came later, and takes its earlier value.
    options = getattr(find_factory(entry["name"]), "earlier_options", dict)() | entry["options"]
    # A new policy for each episode keeps a row from depending on which worker played it.
    policy, played = prepare_single(entry["name"], env, options, task["seed"], entry["per_cell"])
    about = {"per_cell": isinstance(policy, Team), "sha256": policy_hash(entry["name"], entry["options"])}
    with frozen(played, task["seed"]):
        return _as_row(play(policy, played, task["seed"], task["own_seed"]), task) | about


def _as_row(played: Played, task: dict[str, Any]) -> Row:
    return asdict(played.episode) | ({"by_slot": played.slots.tolist()} if task["keeps_slots"] else {})


def main() -> None:
    answers, requests = os.fdopen(os.dup(1), "w"), os.fdopen(os.dup(0))
    os.dup2(2, 1)  # Whatever a policy prints stays out of the answers.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    warnings.simplefilter("ignore", DataWarning)  # The parent has given them.
    tasks, sources = queue.SimpleQueue[str](), track_own_modules()

    def listen() -> None:
        for line in requests:
            tasks.put(line)
        os._exit(0)  # The parent is gone.

    threading.Thread(target=listen, daemon=True).start()
    while True:
        task = json.loads(tasks.get())
        if task["entry"] and task["entry"]["folder"]:
            sys.path[:] = dict.fromkeys([task["entry"]["folder"], *sys.path])
        allow_imports_from(Path(task["folder"]))
        try:
            row = _row(task, lambda: print("null", file=answers, flush=True))
        except (Exception, SystemExit) as error:
            row = {"failure": f"{type(error).__name__}: {error}"}
        print(json.dumps(row | {"sources": sources}, default=float), file=answers, flush=True)


if __name__ == "__main__":
    main()
