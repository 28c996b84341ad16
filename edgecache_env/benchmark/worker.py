"""The process in which episodes are played, so that a policy that hangs or crashes costs only its own row.

It reads one `Task` a line as JSON, and answers in lines of JSON: `READY` when the environment is built, and then the
row. Besides an `Episode`'s values, or a `bound`, or a `failure`, that row has what only a worker can tell. No measure
can have one of these names, since they start with _.

    _sources            the SHA-256 of each of the user's own modules that this process has loaded for a policy, by path
    _scenario_sources   the same for the scenario's twists and parts
    _sha256             the policy's hash, as it is on this machine
    _per_cell           whether the policy turned out to run in each cell apart
    _changes            a message for each file that an option names and that is no longer as the run found it
    _by_slot            the episode's slots, if the run keeps them
    _error              in place of all else, what went wrong in a twist or a part; it stops the run
"""

import json
import os
import queue
import sys
import threading
import warnings
from dataclasses import replace
from functools import cache, lru_cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from edgecache_env.benchmark.episode import Played, play
from edgecache_env.benchmark.freezing import frozen
from edgecache_env.benchmark.inputs import changes_to_option_files, code_hashes, named_path, policy_hash
from edgecache_env.benchmark.manifest import Entry
from edgecache_env.benchmark.own_code import track_own_modules
from edgecache_env.benchmark.preparing import prepare_single
from edgecache_env.benchmark.results import Row
from edgecache_env.benchmark.tasks import READY, Task
from edgecache_env.benchmark.yardsticks import find_yardstick
from edgecache_env.env import EdgeCacheEnv
from edgecache_env.errors import DataWarning, OwnCodeError
from edgecache_env.loading.sources import load_setup
from edgecache_env.policies.making import make_policy
from edgecache_env.policies.names import PER_CELL, allow_imports_from, find_factory, registered_policies
from edgecache_env.policies.options import option_values
from edgecache_env.policies.per_cell import Team
from edgecache_env.seeds import TRAINING_SEEDS

_PRELOAD_SLOTS = 3
_STDIN = 0
_STDOUT = 1
_STDERR = 2


class _World(NamedTuple):
    """What fixes a task's environment, in a form that a cache can look up."""

    settings_json: str
    has_earlier_sizes: bool


def main() -> None:
    """Answer tasks until the parent process is gone."""
    from_parent, to_parent = _take_over_pipes()
    warnings.simplefilter("ignore", DataWarning)  # The parent has given them.
    own_modules = track_own_modules()
    scenario_modules: dict[str, str] = {}
    task_lines = queue.SimpleQueue[str]()

    def queue_tasks() -> None:
        for line in from_parent:
            task_lines.put(line)
        os._exit(0)  # The parent is gone. From this thread, even a policy that hangs is ended.

    threading.Thread(target=queue_tasks, daemon=True).start()
    while True:
        task: Task = json.loads(task_lines.get())
        _extend_import_path(task)
        try:
            loaded_before = set(own_modules)
            env = _environment(_world_of(task))
            scenario_modules |= {path: own_modules[path] for path in own_modules.keys() - loaded_before}
            scenario_modules = code_hashes(env.scenario) | scenario_modules
            _preload(task)
            print(READY, file=to_parent, flush=True)  # What came before is outside the time limit.
            row = _work_out_row(task, env)
        except OwnCodeError as error:
            row = {"_error": str(error)}
        except (Exception, SystemExit) as error:
            row = {"failure": f"{type(error).__name__}: {error}"}
        row["_scenario_sources"] = scenario_modules
        row["_sources"] = {path: digest for path, digest in own_modules.items() if path not in scenario_modules}
        print(json.dumps(row, default=float), file=to_parent, flush=True)


def _take_over_pipes() -> tuple[TextIO, TextIO]:
    """The pipes from and to the parent, put out of a policy's way: it prints to stderr, and has no input to read."""
    to_parent = os.fdopen(os.dup(_STDOUT), "w")
    from_parent = os.fdopen(os.dup(_STDIN))
    os.dup2(_STDERR, _STDOUT)
    os.dup2(os.open(os.devnull, os.O_RDONLY), _STDIN)
    return from_parent, to_parent


def _extend_import_path(task: Task) -> None:
    """Look for a module first in the folders that the manifest names, and last in the run's working folder."""
    entry = task["entry"]
    sys.path[:] = dict.fromkeys([*task["code_folders"], *sys.path])
    if entry and entry["folder"]:
        sys.path[:] = dict.fromkeys([entry["folder"], *sys.path])
    allow_imports_from(Path(task["folder"]))


def _world_of(task: Task) -> _World:
    settings = dict(task["settings"])
    if task["entry"] and task["entry"]["oracle"]:
        settings["reveal_popularity"] = True
    return _World(json.dumps(settings), task["has_earlier_sizes"])


def _preload(task: Task) -> None:
    entry = task["entry"]
    if entry and _is_quick_installed_policy(entry):
        name = entry["name"] + PER_CELL if entry["per_cell"] else entry["name"]
        _preload_policy(_world_of(task), name)


def _work_out_row(task: Task, env: EdgeCacheEnv) -> Row:
    """The row of the bound, a yardstick or a policy."""
    entry = task["entry"]
    if entry is None:
        return _bound_row(env, task["seed"])
    if entry["yardstick"]:
        return _yardstick_row(entry["name"], env, task)
    return _policy_row(entry, env, task)


@lru_cache(maxsize=1)
def _environment(world: _World) -> EdgeCacheEnv:
    """The environment of these settings, stepped once so that its compiled code is loaded."""
    setup = load_setup(json.loads(world.settings_json))
    env = EdgeCacheEnv(replace(setup, has_earlier_sizes=world.has_earlier_sizes))
    observation, _ = env.reset(seed=TRAINING_SEEDS[0])
    env.step(observation["placement"])
    return env


def _is_quick_installed_policy(entry: dict[str, Any]) -> bool:
    if entry["yardstick"] or entry["name"] not in registered_policies():
        return False
    return bool(getattr(find_factory(entry["name"]), "quick", True))


@cache
def _preload_policy(world: _World, name: str) -> None:
    """Play a few slots to load an installed policy's compiled code, so that this does not count as decision time."""
    env = _environment(world)
    policy = make_policy(name, env)
    observation, _ = env.reset(seed=TRAINING_SEEDS[0])
    for _ in range(min(_PRELOAD_SLOTS, env.scenario.slots)):
        observation, *_ = env.step(policy.act(observation))


def _bound_row(env: EdgeCacheEnv, seed: int) -> Row:
    """The lowest of the installed upper bounds, or None if none holds in this scenario."""
    bounds = [entry_point.load()(env.scenario, seed) for entry_point in entry_points(group="edgecache.bounds")]
    return {"bound": min((bound for bound in bounds if bound is not None), default=None)}


def _yardstick_row(name: str, env: EdgeCacheEnv, task: Task) -> Row:
    seed = task["seed"]
    played = find_yardstick(name).play(env.setup.drawn(seed), seed)
    return _episode_row(played, task) | {"_per_cell": False, "_sha256": None}


def _policy_row(entry: dict[str, Any], env: EdgeCacheEnv, task: Task) -> Row:
    name = entry["name"]
    seed = task["seed"]
    # A manifest names every option of its day, so one that it lacks came later, and takes its earlier value.
    factory = find_factory(name)
    earlier_options = factory.earlier_options() if hasattr(factory, "earlier_options") else {}
    options = earlier_options | entry["options"]
    if entry["inputs"]:
        options |= _file_options(entry, defaults=option_values(factory, env.scenario, options={}))
    # A new policy for each episode keeps a row from depending on which worker played it.
    policy, wrapped_env = prepare_single(name, env, options, seed, per_cell=entry["per_cell"])
    about_policy: Row = {"_per_cell": isinstance(policy, Team), "_sha256": policy_hash(name, entry["options"])}
    with frozen(wrapped_env, seed):
        played = play(policy, wrapped_env, seed, own_seed=task["own_seed"])
        about_policy["_changes"] = list(changes_to_option_files(Entry(**entry)))
        return _episode_row(played, task) | about_policy


def _file_options(entry: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """The value to give each option that names a file: as it was written, if that leads to the file from here.

    The manifest has its absolute path. But a word such as mode=fast may be a file's name only by chance.
    """
    as_written = defaults | (entry["given"] or {})
    values = {}
    for option in entry["inputs"]:
        path = Path(entry["options"][option])
        written = as_written.get(option)
        if named_path(written) == path:
            values[option] = written
        else:
            values[option] = path if isinstance(written, Path) else str(path)
    return values


def _episode_row(played: Played, task: Task) -> Row:
    row = played.episode.as_row()
    if task["keeps_slots"]:
        row["_by_slot"] = played.slots.tolist()
    return row


if __name__ == "__main__":
    main()
