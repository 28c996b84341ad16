"""From an episode's observations to graphs."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from edgecache_env.errors import TwistError
from edgecache_env.planning.payoffs import Payoffs
from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import Array, BoolArray, Observation
from edgecache_env.twists.building import Additions
from edgecache_env.wrappers.graph import demand, movement, titles

_LARGE = 1e12  # Counts have no bound, but Gymnasium's checker warns of an infinite one.
_LARGEST_RATIO = 1000.0


class _Entry(NamedTuple):
    """One entry's shape, bounds and type."""

    shape: tuple[int, ...]
    low: float = 0
    high: float = _LARGE
    dtype: Any = np.float32


class GraphBuilder:
    """Turns each observation of an episode into a graph. `GraphObservations` does so for an environment.

    A policy that was trained on graphs keeps one of these, calls `reset` before each episode, and gives `observe` every
    observation in turn.

    Attributes:
        half_lives: those of the counts, in slots.
        space: that of one env's graph. docs/own-agents.md explains the entries.
    """

    half_lives = demand.HALF_LIVES

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._parts = [demand, movement, titles] if scenario.demand == "sessions" else [demand, movement]
        self._entries = _entries_of(scenario)
        boxes: dict[str, Any] = {
            name: spaces.Box(entry.low, entry.high, entry.shape, entry.dtype) for name, entry in self._entries.items()
        }
        self._twists_entries = Additions.of(scenario).entries
        for name in self._twists_entries.keys() & boxes.keys():
            raise TwistError(f"A twist has {name!r} in `entries`, but the graph has an entry of that name.")
        self.space = spaces.Dict(boxes | self._twists_entries)
        self.reset()

    def reset(self) -> None:
        """Forget the last episode."""
        self._memory: Observation = {}
        self._memory_before: Observation = {}  # as it was before the latest observation

    def observe(self, observation: Observation) -> Observation:
        """The graph of the next observation. That may be of one env, or of a batch with the env as first axis."""
        if observation["placement"].ndim == 2:
            batch = self.observe({name: np.asarray(array)[None] for name, array in observation.items()})
            return {name: array[0] for name, array in batch.items()}
        if not self._memory:
            num_envs = len(observation["placement"])
            shapes = [part.memory_shapes(self._scenario) for part in self._parts]
            self._memory = {
                name: np.zeros((num_envs, *shape), np.float32) for of in shapes for name, shape in of.items()
            }
        self._memory_before = self._memory
        return self._build(observation)

    def restart(self, observations: Observation, envs: BoolArray) -> Observation:
        """The latest graphs of a batch again, after the envs of a mask have begun new episodes.

        Args:
            observations: the first of those episodes, and for the other envs the one that was last observed.
        """
        self._memory_before = {name: _zeroed(array, envs) for name, array in self._memory_before.items()}
        return self._build(observations)

    def _build(self, observations: Observation) -> Observation:
        """The graphs that follow `_memory_before`."""
        snapshot = Snapshot(self._scenario, observations, self._scenario.objective)
        values = _present_entries(snapshot)
        for part in self._parts:
            values |= part.observe(snapshot, self._memory_before)
        graphs = {name: np.asarray(values[name], entry.dtype) for name, entry in self._entries.items()}
        # The graphs are the caller's to change, so the memory shares no array with them.
        self._memory = {name: np.array(values[name], np.float32) for name in self._memory_before}
        return graphs | {name: observations[name] for name in self._twists_entries}


def _zeroed(array: Array, envs: BoolArray) -> Array:
    result = array.copy()
    result[envs] = 0
    return result


def _present_entries(snapshot: Snapshot) -> Observation:
    """The entries that follow from the present observation alone."""
    scenario = snapshot.scenario
    payoffs = Payoffs(snapshot)
    routes = payoffs.routes
    miss = routes.origin.mean(axis=-1, keepdims=True)
    saving = np.maximum(miss - routes.cache, 0)  # for each byte, [envs, users, cells]

    # The unit is what a byte saves on the best link of a typical user who has any.
    best_saving = np.sort(saving.max(axis=2), axis=1)  # Sorted, the sum does not depend on how users are numbered.
    served_users = np.count_nonzero(best_saving, axis=1)
    unit = np.where(served_users, best_saving.sum(axis=1) / np.maximum(served_users, 1), miss.max(axis=(1, 2)))
    unit = np.where(unit > 0, unit, 1.0)[:, None]

    mean_size = scenario.file_bytes
    backhaul_seconds = scenario.slot_backhaul_seconds if scenario.is_queued else 0.0
    entries = {
        "link_saving": np.minimum(saving / unit[..., None], _LARGEST_RATIO),
        "cell_capacity": snapshot.capacity_bytes / mean_size,
        "cell_fetch_cost": (payoffs.typical_charge_per_byte / unit).clip(-_LARGEST_RATIO, _LARGEST_RATIO),
        "cell_backhaul": backhaul_seconds * snapshot.backhaul_rate.mean(axis=1) / (8 * mean_size),
        "file_size": snapshot.size_bytes / mean_size,
        "file_weight": payoffs.size_factor,
        "file_known": snapshot.observation.get("file_known", np.ones(snapshot.size_bytes.shape)),
        "copy_held": snapshot.placement,
        "copy_wanted": snapshot.wanted,
        "copy_in_hand": snapshot.in_hand,
    }
    if _reveals_communities(scenario):
        entries["community_popularity"] = snapshot.observation["popularity"]
    return entries


def _reveals_communities(scenario: Scenario) -> bool:
    return scenario.reveal_popularity and not scenario.has_user_laws


def _entries_of(scenario: Scenario) -> dict[str, _Entry]:
    users = scenario.users
    cells = scenario.cells
    files = scenario.files
    communities = scenario.community_count
    requests = max(scenario.max_requests, 1)
    half_lives = len(demand.HALF_LIVES)
    farthest = movement.FARTHEST

    def numbers(shape: tuple[int, ...], count: int) -> _Entry:
        return _Entry(shape, low=-1, high=count - 1, dtype=np.int64)

    entries = {
        "slot": _Entry((1,)),
        "slot_counts": _Entry((half_lives,)),
        "repeats": _Entry((2, half_lives)),
        "request_user": numbers((requests,), users),
        "request_files": numbers((requests, scenario.flexibility), files),
        "request_cell": numbers((requests,), cells),
        "user_home": numbers((users,), cells),
        "user_community": numbers((users,), communities),
        "user_speed": _Entry((users,), high=farthest),
        "user_counts": _Entry((half_lives, users)),
        "link_saving": _Entry((users, cells), high=_LARGEST_RATIO),
        "link_distance": _Entry((users, cells), high=farthest),
        "link_ahead": _Entry((users, cells), low=-farthest, high=farthest),
        "link_left": _Entry((users, cells), low=-farthest, high=farthest),
        "link_visits": _Entry((users, cells), high=1),
        "link_handovers": _Entry((movement.HANDOVERS, users, cells)),
        "cell_capacity": _Entry((cells,)),
        "cell_fetch_cost": _Entry((cells,), low=-_LARGEST_RATIO, high=_LARGEST_RATIO),
        "cell_backhaul": _Entry((cells,)),
        "file_size": _Entry((files,)),
        "file_weight": _Entry((files,)),
        "file_known": _Entry((files,), high=1),
        "file_is_new": _Entry((files,), high=1),
        "file_age": _Entry((files,)),
        "file_counts": _Entry((half_lives, files)),
        "community_counts": _Entry((half_lives, communities, files)),
        "copy_counts": _Entry((half_lives, cells, files)),
        "copy_held": _Entry((cells, files), high=1),
        "copy_wanted": _Entry((cells, files), high=1),
        "copy_in_hand": _Entry((cells, files), high=1),
    }
    if _reveals_communities(scenario):
        entries["community_popularity"] = _Entry((communities, files), high=1)
    if scenario.demand == "sessions":
        entries["user_last_file"] = numbers((users,), files)
        entries["user_next_files"] = numbers((titles.NEXT_FILES, users), files)
        entries["file_part"] = _Entry((files,))
        entries["file_first_part"] = numbers((files,), files)
        entries["file_watched_on"] = _Entry((2, files))
    return entries
