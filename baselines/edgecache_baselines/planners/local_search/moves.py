"""The local search: it tries random moves, and keeps those that lower the slot's expected delay.

The file has four parts, which stay together because a kernel calls only kernels of its own file:

1. `improve` draws the moves.
2. `_keep_if_better` judges one, by routing again only the requests that it can affect.
3. `add_flows` routes expected requests as the simulator routes real ones.
4. `congested_delay` gives the delay of that traffic when transfers slow each other down. Each transfer meets the
   expected load of the other users. That is exact for shared radio and backhaul links when every user asks once, and
   an approximation otherwise.
"""

import math
from typing import NamedTuple

import numpy as np

from edgecache_baselines.planners.local_search.slot import Flows, SlotModel
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, kernel, lean_kernel

_NONE = -1  # in place of a cell, a file, a user or a kind of request
_DROP_SHARE = 0.05  # of the tries
_TRADE_SHARE = 0.4  # of the tries; the rest are swaps
_BY_DEMAND_SHARE = 0.5  # of the swaps draw their new file by demand; the rest draw it uniformly
_ROUNDING = 1e-9  # A change of less than this share of the delay without caches counts as a tie.
_NEIGHBOR_BITS_PER_BYTE = 16  # A file from a neighbor crosses two links.


class _Move(NamedTuple):
    """A change in one cell, or a trade between two: `cell` gives up the file `leaving`, and takes `entering`.

    In a trade, the cell `partner` does the opposite. Any of the last three may be `_NONE`.
    """

    cell: int
    leaving: int
    entering: int
    partner: int


@kernel
def improve(
    model: SlotModel,
    flows: Flows,
    placement: BoolArray,
    alternative: BoolArray,
    capacity_bytes: FloatArray,
    fetch_seconds: FloatArray,
    serves: BoolArray,
    cumulative_demand: FloatArray,
    draws: FloatArray,
) -> None:
    """Improve `placement` in place: change it to `alternative` if that is no worse, and then try random moves.

    Args:
        flows: empty. Under congestion it is filled, and kept in step with the placement.
        fetch_seconds: the seconds that are charged for having each copy in the placement, [cells, files].
        serves: whether a cell's cache can serve a user, directly or as a neighbor, [cells, users].
        cumulative_demand: the running sum, over the files, of the requests that each cell can serve, [cells, files].
        draws: uniform random numbers, a row for each move to try, [tries, 5].
    """
    delay = 0.0  # Without congestion only its changes matter, so it may start anywhere.
    if model.rules.congested:
        all_users = np.arange(len(model.row))
        all_kinds = _kinds_accepting(model, np.arange(len(model.size_bytes)))
        add_flows(model, flows, placement, all_users, all_kinds, 1.0)
        delay = congested_delay(model, flows)
    margin = _ROUNDING * (model.origin_seconds_per_byte[:, 0] * model.activity).sum() * model.size_bytes.mean()

    # The alternative wins a tie, and a move loses one.
    flips = np.argwhere(placement != alternative)
    delay = _keep_if_better(model, flows, placement, fetch_seconds, serves, flips, delay, allowed_rise=margin)
    for draw in draws:
        move = _draw_move(draw, placement, model.size_bytes, capacity_bytes, serves, cumulative_demand)
        if _is_possible(move, placement, model.size_bytes, capacity_bytes):
            flips = _flips_of(move)
            delay = _keep_if_better(model, flows, placement, fetch_seconds, serves, flips, delay, allowed_rise=-margin)


@inner_kernel
def _draw_move(
    draw: FloatArray,
    placement: BoolArray,
    size_bytes: FloatArray,
    capacity_bytes: FloatArray,
    serves: BoolArray,
    cumulative_demand: FloatArray,
) -> _Move:
    """The move that five uniform numbers stand for: a drop, a trade or a swap. It may not be possible."""
    cells, files = placement.shape
    cell_draw, type_draw, leaving_draw, entering_draw, extra_draw = draw
    cell = int(cell_draw * cells)
    leaving = _pick_true(placement[cell], leaving_draw)

    if type_draw < _DROP_SHARE:
        return _Move(cell, leaving, entering=_NONE, partner=_NONE)

    if type_draw < _DROP_SHARE + _TRADE_SHARE:  # Trade files with a cell that serves one of the same users.
        user = _pick_true(serves[cell], extra_draw)
        partner_draw = (type_draw - _DROP_SHARE) / _TRADE_SHARE  # uniform again
        partner = cell if user == _NONE else _pick_true(serves[:, user], partner_draw)
        entering = _pick_true(placement[partner], entering_draw)
        return _Move(cell, leaving, entering, partner)

    # Swap a file for any of the catalog.
    if extra_draw < _BY_DEMAND_SHARE:
        entering = _pick_weighted(cumulative_demand[cell], entering_draw)
    else:
        entering = int(entering_draw * files)
    if _room(placement[cell], size_bytes, capacity_bytes[cell]) >= size_bytes[entering]:
        leaving = _NONE
    return _Move(cell, leaving, entering, partner=_NONE)


@inner_kernel
def _is_possible(move: _Move, placement: BoolArray, size_bytes: FloatArray, capacity_bytes: FloatArray) -> bool:
    """Whether a move gives no cell a file that it holds already, or more bytes than it has room for."""
    cell, leaving, entering, partner = move
    if partner == cell:
        return False
    if entering != _NONE and placement[cell, entering]:
        return False
    if partner != _NONE and leaving != _NONE and placement[partner, leaving]:
        return False

    entering_bytes = 0.0 if entering == _NONE else size_bytes[entering]
    leaving_bytes = 0.0 if leaving == _NONE else size_bytes[leaving]
    growth = entering_bytes - leaving_bytes
    if growth > 0:
        return growth <= _room(placement[cell], size_bytes, capacity_bytes[cell])
    if growth < 0 and partner != _NONE:
        return -growth <= _room(placement[partner], size_bytes, capacity_bytes[partner])
    return True


@kernel
def _flips_of(move: _Move) -> IntArray:
    """The copies that a move adds or removes, as rows of (cell, file)."""
    flips = np.empty((4, 2), np.int64)
    count = 0
    for cell in (move.cell, move.partner):
        for file in (move.leaving, move.entering):
            if cell != _NONE and file != _NONE:
                flips[count] = cell, file
                count += 1
    return flips[:count]


@inner_kernel
def _pick_true(flags: BoolArray, draw: float) -> int:
    """The index of one of the true flags, each as likely, by a uniform `draw`; `_NONE` if none is true."""
    count = 0
    for flag in flags:
        count += int(flag)
    to_skip = int(draw * count)
    for index in range(len(flags)):
        to_skip -= int(flags[index])
        if to_skip < 0:
            return index
    return _NONE


@inner_kernel
def _pick_weighted(cumulative: FloatArray, draw: float) -> int:
    """An index that is as likely as its weight, by a uniform `draw`, given the weights' running sum."""
    level = draw * cumulative[-1]
    passed = 0
    for index in range(len(cumulative)):
        if cumulative[index] <= level:
            passed += 1
    return min(passed, len(cumulative) - 1)


@inner_kernel
def _room(held: BoolArray, size_bytes: FloatArray, capacity_bytes: float) -> float:
    """The free bytes of a cell that holds the files `held`."""
    room = capacity_bytes
    for file in range(len(held)):
        if held[file]:
            room -= size_bytes[file]
    return room


@kernel
def _keep_if_better(
    model: SlotModel,
    flows: Flows,
    placement: BoolArray,
    fetch_seconds: FloatArray,
    serves: BoolArray,
    flips: IntArray,
    delay: float,
    allowed_rise: float,
) -> float:
    """Flip some copies, and flip them back if the delay plus the fetch costs rises by more than `allowed_rise`.

    To *flip* a copy is to add it if it is absent, and to remove it if it is there.

    Args:
        flips: the copies, as rows of (cell, file).
        delay: the expected delay of `placement` as it is.

    Returns:
        The expected delay of the placement that is left.
    """
    cost_change = 0.0
    is_affected = np.zeros(serves.shape[1], np.bool_)
    for cell, file in flips:
        cost_change += -fetch_seconds[cell, file] if placement[cell, file] else fetch_seconds[cell, file]
        is_affected |= serves[cell]
    users = np.flatnonzero(is_affected)
    flipped_files = flips[:, 1]
    kinds = _kinds_accepting(model, flipped_files)

    uncongested_change = _flip_and_reroute(model, flows, placement, flips, users, kinds)
    new_delay = congested_delay(model, flows) if model.rules.congested else delay + uncongested_change
    if cost_change + new_delay - delay <= allowed_rise:
        return new_delay

    if model.rules.congested:
        _flip_and_reroute(model, flows, placement, flips, users, kinds)
    else:  # Nothing reads the flows, so they need not be put right.
        _flip(placement, flips)
    return delay


@kernel
def _kinds_accepting(model: SlotModel, files: IntArray) -> IntArray:
    """The kinds of request that accept any of these files: a list for each row of `model.accepted_files`.

    The lists are the rows of the result, and are padded with `_NONE`.
    """
    rows, kinds, flexibility = model.accepted_files.shape
    if flexibility == 1:  # Kind k is file k.
        return np.unique(files).reshape(1, -1)
    is_given = np.zeros(len(model.size_bytes), np.bool_)
    is_given[files] = True
    found = np.full((rows, kinds), _NONE)
    for row in range(rows):
        count = 0
        for kind in range(kinds):
            accepts = False
            for index in range(flexibility):
                accepts |= is_given[model.accepted_files[row, kind, index]]
            if accepts:
                found[row, count] = kind
                count += 1
    return found


@inner_kernel
def _flip_and_reroute(
    model: SlotModel, flows: Flows, placement: BoolArray, flips: IntArray, users: IntArray, kinds: IntArray
) -> float:
    """Take these requests off the flows, flip the copies, and add them again. Returns the uncongested delay's rise."""
    taken_off = add_flows(model, flows, placement, users, kinds, -1.0)
    _flip(placement, flips)
    added = add_flows(model, flows, placement, users, kinds, 1.0)
    return taken_off + added


@inner_kernel
def _flip(placement: BoolArray, flips: IntArray) -> None:
    for cell, file in flips:
        placement[cell, file] = not placement[cell, file]


@lean_kernel
def add_flows(
    model: SlotModel, flows: Flows, placement: BoolArray, users: IntArray, kinds: IntArray, sign: float
) -> float:
    """Route these users' expected requests of these kinds, and add them to the flows.

    The *flows* are the slot's expected traffic on each link, tallied in requests, in bytes and in seconds. A *kind* of
    request is the set of files that it accepts. Routing is the simulator's, except that an exact tie between a
    neighbor and the origin goes to the origin.

    Args:
        kinds: the numbers of the kinds, with a row for each row of `model.accepted_files`, padded with `_NONE`.
        sign: 1 to add the requests, or −1 to take them off.

    Returns:
        Their uncongested delay, times `sign`.
    """
    rules = model.rules
    delay = 0.0
    for user in users:
        row = model.row[user]
        files_row = min(row, len(kinds) - 1)  # Without flexibility, `kinds` and `accepted_files` have one row.
        in_reach = model.cells_in_reach[user]  # fastest first, and padded with `_NONE`
        home = in_reach[0]
        for kind in kinds[files_row]:
            if kind == _NONE:
                break
            requests = sign * model.activity[user] * model.chance[row, kind]
            files = model.accepted_files[files_row, kind]

            # The best source out of the user's reach: the origin, or else a neighbor of the home.
            remote_seconds, remote_bytes = _from_origin(model, user, files)
            neighbor = _NONE
            if rules.neighbor_rate and home != _NONE:
                neighbor, seconds, size = _from_neighbor(model, placement, user, files)
                if neighbor != _NONE and (seconds < remote_seconds or not rules.fastest):
                    remote_seconds = seconds
                    remote_bytes = size
                else:
                    neighbor = _NONE
            fastest_holder, local_seconds, holder_count = _from_cells_in_reach(model, placement, user, files)

            if holder_count > 0 and (local_seconds <= remote_seconds or not rules.fastest):
                # Local hits go to the fastest holder or, with `spread` routing, to all holders in equal shares.
                hits = requests / holder_count if rules.spread else requests
                for cell in in_reach:
                    if cell == fastest_holder or (rules.spread and cell != _NONE):
                        size = _smallest_held(model.size_bytes, placement, cell, files)
                        if size < math.inf:
                            flows.hits[user, cell] += hits
                            flows.hit_bytes[user, cell] += hits * size
                            delay += hits * size * model.radio_seconds_per_byte[user, cell]
            elif neighbor != _NONE:
                hit_bytes = requests * remote_bytes
                flows.hits[user, home] += requests  # Hits are tallied at the cell whose radio sends them.
                flows.hit_bytes[user, home] += hit_bytes
                flows.neighbor_hits[neighbor] += requests
                flows.neighbor_seconds[neighbor] += hit_bytes * _NEIGHBOR_BITS_PER_BYTE / rules.neighbor_rate
                delay += requests * remote_seconds
            else:
                flows.misses[user] += requests
                flows.miss_bytes[user] += requests * remote_bytes
                flows.miss_seconds[user] += requests * remote_seconds
                delay += requests * remote_seconds
    return delay


@inner_kernel
def _from_origin(model: SlotModel, user: int, files: IntArray) -> tuple[float, float]:
    """The seconds and the bytes of whichever of `files` the origin would deliver soonest."""
    best_seconds = math.inf
    best_bytes = 0.0
    for index in range(len(files)):
        file = files[index]
        seconds = model.size_bytes[file] * model.origin_seconds_per_byte[user, model.server[file]]
        if seconds < best_seconds:
            best_seconds = seconds
            best_bytes = model.size_bytes[file]
    return best_seconds, best_bytes


@inner_kernel
def _from_neighbor(model: SlotModel, placement: BoolArray, user: int, files: IntArray) -> tuple[int, float, float]:
    """The other cell of the home's cluster that would deliver one of `files` soonest, the seconds, and the bytes.

    The cell is `_NONE` if no neighbor holds any of them.
    """
    home = model.cells_in_reach[user, 0]
    seconds_per_byte = _NEIGHBOR_BITS_PER_BYTE / model.rules.neighbor_rate + model.radio_seconds_per_byte[user, home]
    best_cell = _NONE
    best_seconds = math.inf
    best_bytes = 0.0
    for cell in range(len(placement)):
        if cell != home and model.cluster[cell] == model.cluster[home]:
            size = _smallest_held(model.size_bytes, placement, cell, files)
            if size * seconds_per_byte < best_seconds:
                best_cell = cell
                best_seconds = size * seconds_per_byte
                best_bytes = size
    return best_cell, best_seconds, best_bytes


@inner_kernel
def _from_cells_in_reach(model: SlotModel, placement: BoolArray, user: int, files: IntArray) -> tuple[int, float, int]:
    """The cell in reach that would deliver one of `files` soonest, the seconds, and how many in reach hold one."""
    best_cell = _NONE
    best_seconds = math.inf
    holder_count = 0
    for index in range(model.cells_in_reach.shape[1]):
        cell = model.cells_in_reach[user, index]
        if cell == _NONE:
            break
        seconds = _smallest_held(model.size_bytes, placement, cell, files) * model.radio_seconds_per_byte[user, cell]
        # Written without branches, which would often be mispredicted in this innermost loop.
        holder_count += int(seconds < math.inf)
        best_cell = cell if seconds < best_seconds else best_cell
        best_seconds = min(seconds, best_seconds)
    return best_cell, best_seconds, holder_count


@inner_kernel
def _smallest_held(size_bytes: FloatArray, placement: BoolArray, cell: int, files: IntArray) -> float:
    """The bytes of the smallest of `files` that a cell holds, which is the one it would send; infinite if none."""
    smallest = math.inf
    for index in range(len(files)):
        file = files[index]
        smallest = min(smallest, size_bytes[file] if placement[cell, file] else math.inf)
    return smallest


@lean_kernel
def congested_delay(model: SlotModel, flows: Flows) -> float:
    """The expected delay of all the flows together, in seconds, when transfers on a link slow each other down.

    On a shared link, a transfer takes 1 + n times as long as it would alone, where n is the other users' load on it.
    """
    _count_loads(model, flows)
    delay = 0.0
    for user in range(len(model.row)):
        relay = _relay_of(model, user)
        delay += _origin_delay(model, flows, user, relay)
        for cell in model.cells_in_reach[user]:
            if cell == _NONE:
                break
            delay += _radio_delay(model, flows, user, cell, relay)
    for cell in range(len(flows.neighbor_hits)):
        delay += flows.neighbor_seconds[cell] * (1 + flows.neighbor_hits[cell])
    return delay


@inner_kernel
def _count_loads(model: SlotModel, flows: Flows) -> None:
    """Sum all users' loads into `flows.origin_load` and `flows.radio_load`."""
    flows.origin_load[:] = 0.0
    flows.radio_load[:] = 0.0
    for user in range(len(model.row)):
        relay = _relay_of(model, user)
        flows.origin_load[relay] += flows.misses[user]  # `_NONE` indexes the last place, the macro station's.
        for cell in model.cells_in_reach[user]:
            if cell == _NONE:
                break
            flows.radio_load[cell] += _own_radio_load(model, flows, user, cell, relay)


@inner_kernel
def _relay_of(model: SlotModel, user: int) -> int:
    """The cell that relays a user's misses, or `_NONE` if the macro station sends them."""
    return int(model.cells_in_reach[user, 0]) if model.rules.relay else _NONE


@inner_kernel
def _own_radio_load(model: SlotModel, flows: Flows, user: int, cell: int, relay: int) -> float:
    """One user's load on a cell's radio: the expected transfers or, where users interfere, their summed SINR."""
    rules = model.rules
    load: float = flows.hits[user, cell]
    if cell == relay and (rules.misses_interfere or not rules.users_interfere):
        load += flows.misses[user]
    if rules.users_interfere:
        load *= model.sinr[user, cell]
    return load


@inner_kernel
def _origin_delay(model: SlotModel, flows: Flows, user: int, relay: int) -> float:
    """The seconds that a user's misses spend on the relay's backhaul, or on the macro station's link."""
    seconds: float = flows.miss_seconds[user]
    if model.rules.server_seconds_per_bit:  # A miss takes a fixed time, which congestion does not lengthen.
        return seconds
    if relay != _NONE:  # `_radio_delay` counts the last hop.
        seconds -= flows.miss_bytes[user] * model.radio_seconds_per_byte[user, relay]
    slowdown: float = 1 + flows.origin_load[relay] - flows.misses[user]
    return seconds * slowdown


@inner_kernel
def _radio_delay(model: SlotModel, flows: Flows, user: int, cell: int, relay: int) -> float:
    """The seconds that a user's hits and relayed misses spend on one cell's radio."""
    rules = model.rules
    sent_bytes: float = flows.hit_bytes[user, cell]
    if cell == relay and not rules.server_seconds_per_bit:
        sent_bytes += flows.miss_bytes[user]
    others_load: float = max(flows.radio_load[cell] - _own_radio_load(model, flows, user, cell, relay), 0.0)
    time_alone: float = model.radio_seconds_per_byte[user, cell]
    if not rules.users_interfere:
        return sent_bytes * time_alone * (1 + others_load)
    if sent_bytes <= 0:
        return 0.0
    # Shannon's rate, with the others' transfers as noise. The floor never makes a link faster than it is alone.
    rate: float = model.bandwidth_hz[cell] * math.log1p(model.sinr[user, cell] / (1 + others_load)) / math.log(2)
    least_rate = min(rules.min_rate, 8 / time_alone)
    return sent_bytes * 8 / max(rate, least_rate)
