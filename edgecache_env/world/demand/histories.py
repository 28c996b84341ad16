"""Demand in which each user replays one real person after another. `loading/people.py` has the people."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from edgecache_env.loading.people import People
from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import Array, BoolArray, IntArray
from edgecache_env.world.models import Shapes
from edgecache_env.world.parts import Requests, Site
from edgecache_env.world.sampling import permutation


class _Seating(NamedTuple):
    """What each user asks for, in order. Both arrays are [users, slots].

    Attributes:
        rows: each request's row in `People`.
        begins_person: whether it is a person's first.
    """

    rows: IntArray
    begins_person: BoolArray


class Histories:
    """Demand in which each user makes a person's next request in every slot. One who is away pauses.

    Attributes:
        catalog: the files' `size_bytes`, where the trace decides them.
    """

    def __init__(self, scenario: Scenario, people: People, part: str, rng: Generator) -> None:
        people.require_enough(part, scenario.users, scenario.slots)
        self._scenario = scenario
        self._people = people
        candidates = people.parts[part]
        queue = candidates.start + permutation(rng, len(candidates))
        self._seating = _seat(people, queue, scenario)
        self._made = np.zeros(scenario.users, np.int64)  # each user's requests so far
        self._slot = 0

        self.catalog: dict[str, Array] = {}
        if scenario.trace_sizes and people.size_bytes is not None:
            self.catalog = {"size_bytes": people.size_bytes}

    def requests(self, slots: int, present: BoolArray | None = None) -> Requests:
        """The requests of the next slots. `present` [slots, users] says who is there, if anyone can be away."""
        scenario = self._scenario
        in_episode = self._slot + np.arange(slots) < scenario.slots  # The final observation's slot is empty.
        self._slot += slots
        asks = in_episode[:, None] & (np.ones(scenario.users, np.bool_) if present is None else present)

        made_before = self._made + np.cumsum(asks, axis=0) - asks
        self._made += asks.sum(axis=0)
        users = np.arange(scenario.users)
        turn = np.where(asks, made_before, 0)
        rows = self._seating.rows[users, turn]
        is_new = asks & self._seating.begins_person[users, turn]
        return Requests(
            user=np.where(asks, users, -1),
            files=self._people.file_numbers(rows)[..., None],
            signals={"user_is_new": is_new.astype(np.float32)},
            size_bytes=self._size_bytes(rows),
        )

    def _size_bytes(self, rows: IntArray) -> Array | None:
        """The size that each of these requests gave, or else the mean. It counts for files outside the catalog."""
        if not self.catalog or self._people.request_bytes is None:
            return None
        given = self._people.request_bytes[rows]
        return np.where(np.isnan(given), self._scenario.file_bytes, given)


def _seat(people: People, queue: IntArray, scenario: Scenario) -> _Seating:
    """Give each person of the queue in turn to the user who runs out first, until all have enough requests."""
    rows = np.zeros((scenario.users, scenario.slots), np.int64)
    begins_person = np.zeros(rows.shape, np.bool_)
    waiting = [(0, user) for user in range(scenario.users)]  # a heap of each user's requests so far, and the user
    for person in queue:
        if not waiting:
            break
        filled, user = heapq.heappop(waiting)
        history = np.arange(people.starts[person], people.starts[person + 1])[: scenario.slots - filled]
        end = filled + len(history)
        rows[user, filled:end] = history
        begins_person[user, filled] = True
        if end < scenario.slots:
            heapq.heappush(waiting, (end, user))
    assert not waiting  # `require_enough` sees to that.
    return _Seating(rows=rows, begins_person=begins_person)


def build(setup: Setup, seed: int, site: Site, rng: Generator) -> Histories:
    part = setup.part(seed)
    assert setup.people is not None
    assert part is not None
    return Histories(setup.scenario, setup.people, part, rng)


def signal_shapes(scenario: Scenario) -> Shapes:
    return {"user_is_new": (scenario.users,)}
