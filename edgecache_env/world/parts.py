"""The four parts of a world (layout, mobility, radio and demand), and what each must do.

To use your own, pass its class: `gym.make(id, mobility=MyMobility)`.
Each part is built anew for every episode with a random stream of its own, and is then asked for
consecutive runs of slots. The last run goes one slot past the episode, for the final observation.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from numpy.random import Generator

from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Site:
    """Where the cells and users are as an episode starts, and who belongs together. Radio and demand start from it.

    Attributes:
        cell_positions: metres, [cells, 2].
        user_positions: metres, [users, 2], in the first slot.
        community: the number of each user's community, [users].
    """

    cell_positions: FloatArray
    user_positions: FloatArray
    community: IntArray


@dataclass(frozen=True)
class Requests:
    """The requests of a run of slots, in the order in which they are made.

    Attributes:
        user: [slots, max_requests]; −1 marks a place with no request.
        files: [slots, max_requests, flexibility], the files that would do; −1 is outside the catalog.
        signals: further entries of the observation, each [slots, ...]. With `reveal_popularity` they
            are `popularity` [slots, communities, files] and `user_activity` [slots, users].
        size_bytes: from a trace, the size of each request's file, [slots, max_requests]. It counts for files outside
            the catalog.
        cell: from a trace, the cell at which each request was made, [slots, max_requests].
        is_new: with a rolling catalog, whether the request gives its file that number, [slots, max_requests].
        server: with a rolling catalog, the server that has the request's file, [slots, max_requests].
    """

    user: IntArray
    files: IntArray
    signals: Mapping[str, FloatArray] = field(default_factory=dict)
    size_bytes: FloatArray | None = None
    cell: IntArray | None = None
    is_new: BoolArray | None = None
    server: IntArray | None = None


class Layout(Protocol):
    """The part that places the cells. It is a function, not a class."""

    def __call__(self, scenario: Scenario, rng: Generator, /) -> FloatArray:
        """The cells' positions in metres, [cells, 2], inside the area."""


class Mobility(Protocol):
    """The part that moves the users. It is built as `Mobility(scenario, rng)`."""

    def positions(self, slots: int) -> FloatArray:
        """The users' positions in metres in the next slots, [slots, users, 2], inside the area."""


class Radio(Protocol):
    """The part that gives each link its rate. It is built as `Radio(scenario, site, rng)`."""

    bandwidth_hz: FloatArray  # [cells]

    def rates(self, positions: FloatArray) -> FloatArray:
        """Uncongested rates in bit/s at these positions, [slots, users, cells]; 0 out of reach."""


class Demand(Protocol):
    """The part that makes the requests. It is built as `Demand(scenario, site, rng)`."""

    def requests(self, slots: int) -> Requests:
        """The requests of the next slots."""
