"""What a twist is shown of a slot, and may change in it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edgecache_env.errors import EdgeCacheError
from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation import totals
from edgecache_env.simulation.records import Deliveries
from edgecache_env.simulation.state import State
from edgecache_env.support.arrays import FloatArray, IntArray, Observation

_ENTRIES_OF_A_COPY = ("placement", "free_to_keep", "wanted", "download_progress")


class EnvView:
    """One env's part of the simulator's arrays, for an episode. A slot reads and writes through it."""

    def __init__(self, state: State, env: int, scenario: Scenario) -> None:
        self.state = state
        self.env = env
        self.scenario = scenario
        self.entries: Observation = {name: entry[env, ...] for name, entry in state.observations.live().items()}


class _Slot:
    """What a twist can do both before and after a slot.

    Attributes:
        actions: the policy's further decisions, by name. It is empty if the policy gave only scores.
    """

    __slots__ = ("_snapshot", "_view", "actions")  # So a misspelled attribute cannot be set in silence.

    def __init__(self, view: EnvView, actions: Mapping[str, Any]) -> None:
        self._view = view
        self._snapshot: Snapshot | None = None
        self.actions = actions

    @property
    def snapshot(self) -> Snapshot:
        """The caches as they are now, and the users where they are in this slot. Writing to it changes nothing."""
        if self._snapshot is None:
            observation = self._view.state.observations.of_env(self._view.env)
            self._snapshot = Snapshot(self._view.scenario, observation)
        return self._snapshot

    def drop(self, mask: ArrayLike) -> None:
        """Remove copies at once, with their part downloads and the right to keep them for free.

        Args:
            mask: booleans, true for each copy that goes, [cells, files].
        """
        entries = self._view.entries
        dropped = np.asarray(mask)
        shape = entries["placement"].shape
        if dropped.shape != shape or dropped.dtype != np.bool_:
            raise EdgeCacheError(f"drop takes booleans of shape {shape}, not {dropped.dtype} of shape {dropped.shape}.")
        for name in _ENTRIES_OF_A_COPY:
            if name in entries:
                entries[name][dropped] = 0
        self._snapshot = None


class ComingSlot(_Slot):
    """A slot that is about to be served, as `Twist.before_slot` sees it. Its requests are not yet known.

    Attributes:
        scores: the policy's, [cells, files]. Change them, or put others in their place.
        actions: the policy's further decisions, by name. It is empty if the policy gave only scores.
    """

    __slots__ = ("_tied_cells", "scores")

    def __init__(self, view: EnvView, actions: Mapping[str, Any], scores: FloatArray) -> None:
        super().__init__(view, actions)
        self.scores = scores
        self._tied_cells: IntArray | None = None

    def attach(self, cells: ArrayLike) -> None:
        """Tie users to cells for this slot. A tied user's cell is their home and their only link.

        Args:
            cells: for each user, a cell in reach, or −1 to leave that user as they are, [users].
        """
        link_rate = self._view.entries["link_rate"]
        users, cell_count = link_rate.shape
        chosen = np.asarray(cells)
        if chosen.shape != (users,) or chosen.dtype.kind not in "iu":
            raise EdgeCacheError(
                f"attach takes integers of shape {(users,)}, not {chosen.dtype} of shape {chosen.shape}."
            )
        if chosen.min() < -1 or chosen.max() >= cell_count:
            raise EdgeCacheError(f"attach takes cells from 0 to {cell_count - 1}, or −1.")
        is_tied = chosen >= 0
        out_of_reach = is_tied & (link_rate[np.arange(users), chosen] == 0)
        if out_of_reach.any():
            user = out_of_reach.argmax()
            raise EdgeCacheError(f"attach ties user {user} to cell {chosen[user]}, which is out of reach.")
        earlier = -1 if self._tied_cells is None else self._tied_cells
        self._tied_cells = np.where(is_tied, chosen.astype(np.int64), earlier)


def tied_cells(slot: ComingSlot) -> IntArray | None:
    """Each user's cell or −1, as the twists have attached them, or None if none did."""
    return slot._tied_cells


class ServedSlot(_Slot):
    """A slot that has just been served, as `Twist.after_slot` sees it.

    Attributes:
        actions: the policy's further decisions, by name. It is empty if the policy gave only scores.
    """

    __slots__ = ()

    @property
    def deliveries(self) -> Deliveries:
        """What became of each of the slot's requests."""
        return self._view.state.deliveries.of_env(self._view.env)

    @property
    def totals(self) -> dict[str, Any]:
        """The slot's built-in totals by name, such as `delay`, `misses`, `backhaul_bytes` and `fetches`."""
        return totals.as_dict(self._view.state.totals, self._view.env, names=totals.ALL_NAMES)

    @property
    def fetched_bytes(self) -> FloatArray:
        """The bytes that each cell fetched in the slot, [cells]. Misses that it relayed are not among them."""
        return np.array(self._view.state.cell_fetched_bytes[self._view.env])
