"""Counts, slot by slot, why requests miss and which fetches are wasted. docs/own-agents.md defines each count."""

import numpy as np

from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation.records import Deliveries, FetchLog, Network, Slots, Source
from edgecache_env.simulation.state import State
from edgecache_env.support.arrays import Array, FloatArray
from edgecache_env.support.compiled import bind, inner_kernel, lean_kernel

CAUSES = ("out_of_reach", "never_held", "dropped_earlier", "still_downloading")
COUNTS = ("requests", "misses", *CAUSES, "fetches", "unused_fetches", "cancelled_fetches")
COUNTS_DTYPE = np.dtype([(name, np.float64) for name in (*COUNTS, "backhaul_seconds", "idle_seconds")], align=True)

_RELAY = int(Source.RELAY)
_MACRO = int(Source.MACRO)

# What is remembered of each copy. Of several copies that might have served a miss, the highest names its cause.
_NEVER_HELD = 0
_DROPPED = 1  # Or its download was given up.
_WAITING = 2  # It is wanted, and not yet whole.
_HELD = 3
# And of its latest fetch, if that began in a scored slot.
_SETTLED = 0
_UNDER_WAY = 1
_NOT_YET_USED = 2


class CauseCounter:
    """Follows one episode of a single env.

    Attributes:
        counts: a record for each cell, and a last one for the users out of all reach.
    """

    def __init__(self, scenario: Scenario, state: State) -> None:
        self._scenario = scenario
        self._state = state
        self.counts = np.zeros(scenario.cells + 1, COUNTS_DTYPE)
        shape = (scenario.cells, scenario.files)
        self._fetch_state = np.zeros(shape, np.int8)
        entries = state.observations.live()
        self._count_slot = bind(
            _count_slot,
            is_queued=scenario.is_queued,
            has_neighbors=scenario.neighbor_mbps > 0,
            backhaul_seconds=state.backhaul_seconds,
            network=state.network,
            served=state.deliveries,
            chosen=state.chosen[0],
            log=state.fetch_log,
            downloaded_bytes=state.downloaded_bytes[0],
            is_new=entries["file_is_new"][0] if scenario.is_rolling else np.zeros(scenario.files, np.int8),
            copy_state=np.zeros(shape, np.int8),
            fetch_state=self._fetch_state,
            busy_seconds=np.zeros(scenario.cells),
            counts=self.counts,
            per_call={"slots": state.slots, "slot": 0, "is_scored": True},
        )

    def add(self, slots_played: int) -> None:
        """Count the slot that has just been played. The first is number 1."""
        slots, slot = self._state.last_block(env=0)
        self._count_slot(slots, slot, slots_played > self._scenario.warmup_slots)
        if slots_played == self._scenario.slots:
            self.counts["unused_fetches"][:-1] += (self._fetch_state == _NOT_YET_USED).sum(axis=1)


@lean_kernel
def _count_slot(
    is_queued: bool,
    has_neighbors: bool,
    backhaul_seconds: FloatArray,
    network: Network,
    served: Deliveries,
    chosen: Array,
    log: FetchLog,
    downloaded_bytes: FloatArray,
    is_new: Array,
    copy_state: Array,
    fetch_state: Array,
    busy_seconds: FloatArray,
    counts: Array,
    slots: Slots,
    slot: int,
    is_scored: bool,
) -> None:
    """Go through a slot in the order in which it was played. `busy_seconds` is scratch, [cells]."""
    _follow_choice(is_queued, is_scored, chosen, log.was_at_hand[0], is_new, copy_state, fetch_state, counts)
    busy_seconds[:] = 0
    if is_scored:
        _count_requests(has_neighbors, network, served, slots, slot, copy_state, fetch_state, busy_seconds, counts)
    if is_queued and is_scored:
        _count_downloads(network, log, downloaded_bytes, fetch_state, busy_seconds, counts)
        for cell in range(len(busy_seconds)):
            counts[cell]["backhaul_seconds"] += backhaul_seconds[0]
            counts[cell]["idle_seconds"] += max(backhaul_seconds[0] - busy_seconds[cell], 0.0)


@inner_kernel
def _follow_choice(
    is_queued: bool,
    is_scored: bool,
    chosen: Array,
    was_at_hand: Array,
    is_new: Array,
    copy_state: Array,
    fetch_state: Array,
    counts: Array,
) -> None:
    """Bring each copy's state up to the moment at which the slot's requests are served."""
    cells, files = chosen.shape
    for cell in range(cells):
        for file in range(files):
            before = copy_state[cell, file]
            if not (chosen[cell, file] or is_new[file] or before >= _WAITING):
                continue
            is_fetched_now = not is_queued and chosen[cell, file] and not was_at_hand[cell, file]
            if is_fetched_now and is_scored:
                _end_fetch(cell, file, fetch_state, counts)  # A twist may have dropped the copy of an earlier one.
                counts[cell]["fetches"] += 1
                fetch_state[cell, file] = _NOT_YET_USED

            if is_new[file] or not chosen[cell, file]:
                _end_fetch(cell, file, fetch_state, counts)
            if is_new[file]:
                copy_state[cell, file] = _NEVER_HELD
            elif not chosen[cell, file]:
                copy_state[cell, file] = _DROPPED
            elif is_queued and not was_at_hand[cell, file]:
                copy_state[cell, file] = _WAITING
            else:
                copy_state[cell, file] = _HELD
                if fetch_state[cell, file] == _UNDER_WAY:  # A relayed miss brought the file before the download did.
                    _end_fetch(cell, file, fetch_state, counts)


@inner_kernel
def _end_fetch(cell: int, file: int, fetch_state: Array, counts: Array) -> None:
    """Count a fetch that can no longer be of use as cancelled or unused, unless it has served a request."""
    if fetch_state[cell, file] == _UNDER_WAY:
        counts[cell]["cancelled_fetches"] += 1
    elif fetch_state[cell, file] == _NOT_YET_USED:
        counts[cell]["unused_fetches"] += 1
    fetch_state[cell, file] = _SETTLED


@inner_kernel
def _count_requests(
    has_neighbors: bool,
    network: Network,
    served: Deliveries,
    slots: Slots,
    slot: int,
    copy_state: Array,
    fetch_state: Array,
    busy_seconds: FloatArray,
    counts: Array,
) -> None:
    """Count each request for its user's home, and each miss under its cause."""
    cluster = network.cluster[0]
    for request in range(served.user.shape[1]):
        user = served.user[0, request]
        if user < 0:
            continue
        home = slots.home[0, slot, user]
        count = counts[home]  # A user without a home has −1, and so the last record.
        count["requests"] += 1
        source = served.source[0, request]
        sent_file = served.file[0, request]
        is_miss = (source == _RELAY) | (source == _MACRO)
        if not is_miss:
            fetch_state[served.cell[0, request], sent_file] = _SETTLED
            continue

        if source == _RELAY:
            size = network.size_bytes[0, sent_file] if sent_file >= 0 else slots.outside_bytes[0, slot, request]
            server = network.server[0, sent_file] if sent_file >= 0 else 0
            busy_seconds[home] += 8 * size / network.backhaul_rate[0, server, home]

        closest = _NEVER_HELD
        for cell in range(len(cluster)):
            if slots.link_rate[0, slot, user, cell] > 0 or (has_neighbors and cluster[cell] == cluster[home]):
                for file in slots.files[0, slot, request]:
                    if file >= 0:
                        closest = max(closest, copy_state[cell, file])
        count["misses"] += 1
        if home < 0 or closest == _HELD:  # If a copy was there, its link was slower than the origin.
            count["out_of_reach"] += 1
        elif closest == _WAITING:
            count["still_downloading"] += 1
        elif closest == _DROPPED:
            count["dropped_earlier"] += 1
        else:
            count["never_held"] += 1


@inner_kernel
def _count_downloads(
    network: Network,
    log: FetchLog,
    downloaded_bytes: FloatArray,
    fetch_state: Array,
    busy_seconds: FloatArray,
    counts: Array,
) -> None:
    """Count the downloads that began in the slot, note those that are whole, and add their time to `busy_seconds`."""
    cells, files = fetch_state.shape
    for cell in range(cells):
        for file in range(files):
            if not log.was_downloading[0, cell, file]:
                continue
            arrived = log.arrived_bytes[0, cell, file]
            busy_seconds[cell] += 8 * arrived / network.backhaul_rate[0, network.server[0, file], cell]
            if arrived == downloaded_bytes[cell, file]:
                _end_fetch(cell, file, fetch_state, counts)  # A twist may have dropped the copy of an earlier one.
                counts[cell]["fetches"] += 1
                fetch_state[cell, file] = _UNDER_WAY
            if fetch_state[cell, file] == _UNDER_WAY and downloaded_bytes[cell, file] >= network.size_bytes[0, file]:
                fetch_state[cell, file] = _NOT_YET_USED
