"""Delivery: the only place where delay is computed. docs/model.md has the equations.

The kernels are in one file because they call each other. A file number of −1 stands for a file outside the catalog,
which always misses, and comes from the first server.
"""

import math

import numpy as np

from edgecache_env.simulation.records import Deliveries, Loads, Network, Rules, Slots, Source
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, lean_kernel

_NONE = int(Source.NONE)
_LOCAL = int(Source.LOCAL)
_NEIGHBOR = int(Source.NEIGHBOR)
_RELAY = int(Source.RELAY)
_MACRO = int(Source.MACRO)

_LARGEST_EXPONENT = 600.0  # e to a much higher power overflows.


@lean_kernel
def deliver(
    rules: Rules,
    network: Network,
    slots: Slots,
    loads: Loads | None,
    cluster: IntArray | None,
    route_draw: FloatArray | None,
    placement: Array,
    free_to_keep: Array,
    served: Deliveries,
    totals: Array,
    envs: IntArray,
) -> None:
    """Serve the coming slot's requests from `placement`: fill `served`, and finish the totals that fetching began.

    The slot is served twice: first as if every cache were empty, which gives `no_cache_delay`.

    Args:
        loads, cluster, route_draw: None where there is no congestion, no link between cells, or no random
            routing. Numba then compiles none of the code for that. `State.optional_arrays` has them.
    """
    for env in envs:
        _route_to_origin(env, rules, network, slots, served)
        if loads is not None:
            _count_link_loads(env, rules, network, slots, served, loads)
            _apply_congestion(env, rules, network, slots, served, loads, out=served.no_cache_delay[env])

        _route_to_caches(env, rules, network, slots, cluster, route_draw, placement[env], served)
        if loads is not None:
            _count_link_loads(env, rules, network, slots, served, loads)
            _apply_congestion(env, rules, network, slots, served, loads, out=served.delay[env])

        _add_up(env, rules, network, slots, served, free_to_keep[env], totals)


@inner_kernel
def _route_to_origin(env: int, rules: Rules, network: Network, slots: Slots, served: Deliveries) -> None:
    """Fill `served` as if every cache were empty, with uncongested delays."""
    slot = slots.cursor[env]
    link_rate = slots.link_rate[env, slot]
    acceptable = slots.files[env, slot]
    backhaul_rate = network.backhaul_rate[env]
    for request in range(len(acceptable)):
        user = slots.user[env, slot, request]
        source = _NONE
        home = -1
        sent_file = -1
        delay = 0.0
        if user >= 0:
            home = slots.home[env, slot, user]
            if rules.relay and home >= 0:
                source = _RELAY
                radio_rate = rules.rate_unit * link_rate[user, home]
            else:
                source = _MACRO
                radio_rate = rules.rate_unit * slots.macro_rate[env, slot, user]

            # Of the files that would do, the fastest is sent.
            delay = math.inf
            for option in range(acceptable.shape[1]):
                file = acceptable[request, option]
                bits = 8 * (network.size_bytes[env, file] if file >= 0 else slots.outside_bytes[env, slot, request])
                seconds = bits / radio_rate
                if source == _RELAY:
                    server = network.server[env, file] if file >= 0 else 0
                    seconds += bits / backhaul_rate[server, home]
                if rules.server_seconds_per_bit:
                    seconds = bits * rules.server_seconds_per_bit
                if seconds < delay:
                    sent_file = file
                    delay = seconds
        served.user[env, request] = user
        served.source[env, request] = source
        served.cell[env, request] = home
        served.file[env, request] = sent_file
        served.delay[env, request] = delay
        served.no_cache_delay[env, request] = delay


@inner_kernel
def _route_to_caches(
    env: int,
    rules: Rules,
    network: Network,
    slots: Slots,
    cluster: IntArray | None,
    route_draw: FloatArray | None,
    placement: Array,
    served: Deliveries,
) -> None:
    """Turn into hits the requests of `served` that a cache can take, with uncongested delays.

    Each request starts as a miss whose `cell` is the user's home; one whose `cell` is −1 is left alone. It moves to a
    neighbor, and then to a cell in reach, wherever the routing rule prefers that source.
    """
    slot = slots.cursor[env]
    size = network.size_bytes[env]
    source = served.source[env]
    holder = served.cell[env]
    sent_file = served.file[env]
    delay = served.delay[env]
    for request in range(len(delay)):
        home = holder[request]
        if home < 0:
            continue
        link_rate = slots.link_rate[env, slot, served.user[env, request]]
        acceptable = slots.files[env, slot, request]

        if cluster is not None and rules.neighbor_rate:
            cell, file = _neighbor_copy(acceptable, home, cluster[env], placement, size)
            seconds = 8 * size[file] * (2 / rules.neighbor_rate + 1 / (rules.rate_unit * link_rate[home]))
            if cell >= 0 and (seconds <= delay[request] or not rules.fastest):
                source[request] = _NEIGHBOR
                holder[request] = cell
                sent_file[request] = file
                delay[request] = seconds

        drawn_cell = -1
        if route_draw is not None and rules.spread:
            drawn_cell = _drawn_holder(acceptable, link_rate, placement, route_draw[env, slot, request])
        cell = -1
        file = -1
        seconds = math.inf
        for option in range(len(acceptable)):
            candidate = acceptable[option]
            if candidate < 0:
                continue
            fastest_holder, rate = _fastest_holder(candidate, link_rate, placement, drawn_cell)
            candidate_seconds = 8 * size[candidate] / (rules.rate_unit * rate)  # infinite if no cell has it
            if candidate_seconds < seconds:
                cell = fastest_holder
                file = candidate
                seconds = candidate_seconds
        # Without a branch, since the processor cannot guess which requests hit.
        is_hit = (cell >= 0) & ((seconds <= delay[request]) | (not rules.fastest))
        source[request] = _LOCAL if is_hit else source[request]
        holder[request] = cell if is_hit else holder[request]
        sent_file[request] = file if is_hit else sent_file[request]
        delay[request] = seconds if is_hit else delay[request]


@inner_kernel
def _fastest_holder(file: int, link_rate: FloatArray, placement: Array, only_cell: int) -> tuple[int, np.float32]:
    """The fastest cell in reach that holds a file, and its rate; −1 and 0 if there is none.

    Args:
        only_cell: the one cell that may serve, or −1 if any may.
    """
    fastest = -1
    best_rate = np.float32(0)
    for cell in range(len(placement)):
        # This form compiles without branches. The processor cannot guess who holds a file, and wrong guesses are slow.
        rate = link_rate[cell]
        may_serve = (only_cell < 0) | (only_cell == cell)
        is_better = (placement[cell, file] > 0) & may_serve & (rate > best_rate)
        fastest = cell if is_better else fastest
        best_rate = rate if is_better else best_rate
    return fastest, best_rate


@inner_kernel
def _neighbor_copy(
    acceptable: IntArray, home: int, cluster: IntArray, placement: Array, size: FloatArray
) -> tuple[int, int]:
    """The cell and the file of a neighbor hit, or −1 and −1.

    It is the smallest acceptable file that another cell of the home's cluster holds, from the first such cell.
    """
    holder = -1
    sent_file = -1
    for file in acceptable:
        if file >= 0 and (sent_file < 0 or size[file] < size[sent_file]):
            for cell in range(len(cluster)):
                if placement[cell, file] > 0 and cell != home and cluster[cell] == cluster[home]:
                    holder = cell
                    sent_file = file
                    break
    return holder, sent_file


@inner_kernel
def _drawn_holder(acceptable: IntArray, link_rate: FloatArray, placement: Array, draw: float) -> int:
    """A random one of the cells in reach that hold an acceptable file, by a uniform `draw`; −1 if there is none."""
    holders = 0
    for cell in range(len(link_rate)):
        if link_rate[cell] > 0 and _holds_any(acceptable, placement[cell]):
            holders += 1
    to_skip = int(draw * holders)
    for cell in range(len(link_rate)):
        if link_rate[cell] > 0 and _holds_any(acceptable, placement[cell]):
            if to_skip == 0:
                return cell
            to_skip -= 1
    return -1


@inner_kernel
def _holds_any(files: IntArray, held: Array) -> bool:
    found = False
    for file in files:
        found |= file >= 0 and held[file] > 0
    return found


@inner_kernel
def _count_link_loads(env: int, rules: Rules, network: Network, slots: Slots, served: Deliveries, loads: Loads) -> None:
    """Fill `loads` with the number of the slot's transfers on each link, and with the interference on each radio."""
    macro_station = loads.radio.shape[1] - 1
    for sender in range(macro_station + 1):
        loads.radio[env, sender] = 0.0
        loads.neighbor[env, sender] = 0.0
        loads.backhaul[env, sender] = 0.0
        loads.signal[env, sender] = 0.0
    for request in range(served.source.shape[1]):
        source = served.source[env, request]
        if source == _NONE:
            continue
        sender, lone_rate = _radio_link(env, request, rules, slots, served)
        loads.radio[env, sender] += 1
        if rules.users_interfere and sender != macro_station and _disturbs_others(rules, source):
            loads.signal[env, sender] += _snr(lone_rate, network.bandwidth_hz[env, sender])
        if source == _NEIGHBOR:
            loads.neighbor[env, served.cell[env, request]] += 1
        elif source == _RELAY:
            loads.backhaul[env, served.cell[env, request]] += 1


@inner_kernel
def _apply_congestion(
    env: int, rules: Rules, network: Network, slots: Slots, served: Deliveries, loads: Loads, out: FloatArray
) -> None:
    """Replace the uncongested delays in `out` [requests] by those when the links carry `loads`. No route changes.

    The transfers on a link split its rate equally. With `users_interfere`, a cell's radio is the exception: each
    transfer has the whole band, and the others' signals count as noise (Chen et al., eq. 5).
    """
    slot = slots.cursor[env]
    macro_station = loads.radio.shape[1] - 1
    for request in range(len(out)):
        source = served.source[env, request]
        is_miss = (source == _RELAY) | (source == _MACRO)
        if source == _NONE or (is_miss and rules.server_seconds_per_bit):
            continue  # With `server_seconds`, a miss takes a fixed time for each bit.

        sender, lone_rate = _radio_link(env, request, rules, slots, served)
        if rules.users_interfere and sender != macro_station:
            bandwidth_hz = network.bandwidth_hz[env, sender]
            snr = _snr(lone_rate, bandwidth_hz)
            own_signal = snr if _disturbs_others(rules, source) else 0.0
            sinr = snr / (1 + (loads.signal[env, sender] - own_signal))
            least_rate = min(rules.min_rate, lone_rate)
            radio_rate = max(bandwidth_hz * math.log1p(sinr) / math.log(2), least_rate)
        else:
            radio_rate = lone_rate / loads.radio[env, sender]

        cell = served.cell[env, request]  # the holder on a hit, and the home on a relayed miss
        file = served.file[env, request]
        seconds_per_bit = 1 / radio_rate
        if source == _NEIGHBOR:  # The model charges the way to the home as two hops, both at the holder's load.
            seconds_per_bit += 2 * loads.neighbor[env, cell] / rules.neighbor_rate
        elif source == _RELAY:
            server = network.server[env, file] if file >= 0 else 0
            seconds_per_bit += loads.backhaul[env, cell] / network.backhaul_rate[env, server, cell]
        size = network.size_bytes[env, file] if file >= 0 else slots.outside_bytes[env, slot, request]
        out[request] = 8 * size * seconds_per_bit


@inner_kernel
def _radio_link(env: int, request: int, rules: Rules, slots: Slots, served: Deliveries) -> tuple[int, float]:
    """Who sends a request's file over the air, as a place in `Loads`, and the rate in bit/s if no one else did."""
    slot = slots.cursor[env]
    user = served.user[env, request]
    source = served.source[env, request]
    if source == _MACRO:
        macro_station = slots.link_rate.shape[3]  # It comes after the cells.
        return macro_station, rules.rate_unit * slots.macro_rate[env, slot, user]
    sender = slots.home[env, slot, user] if source == _NEIGHBOR else served.cell[env, request]
    return sender, rules.rate_unit * slots.link_rate[env, slot, user, sender]


@inner_kernel
def _snr(rate: float, bandwidth_hz: float) -> float:
    """The signal-to-noise ratio that gives a link its rate, by Shannon's formula: 2^(rate ÷ bandwidth) − 1."""
    return math.expm1(min(math.log(2) * rate / bandwidth_hz, _LARGEST_EXPONENT))


@inner_kernel
def _disturbs_others(rules: Rules, source: int) -> bool:
    """Whether a transfer from this source counts as interference. Hits always do."""
    is_hit = (source == _LOCAL) | (source == _NEIGHBOR)
    return rules.misses_interfere or is_hit


@inner_kernel
def _add_up(
    env: int, rules: Rules, network: Network, slots: Slots, served: Deliveries, free_to_keep: Array, totals: Array
) -> None:
    """Sum the slot's requests into its totals, and mark each relayed file as free to keep."""
    slot = slots.cursor[env]
    no_cache_delay = 0.0
    delay = 0.0
    local_hits = 0
    neighbor_hits = 0
    misses = 0
    hit_bytes = 0.0
    missed_bytes = 0.0
    for request in range(served.source.shape[1]):
        source = served.source[env, request]
        file = served.file[env, request]
        size = network.size_bytes[env, file] if file >= 0 else slots.outside_bytes[env, slot, request]
        is_hit = (source == _LOCAL) | (source == _NEIGHBOR)
        is_miss = (source == _RELAY) | (source == _MACRO)
        no_cache_delay += served.no_cache_delay[env, request]
        delay += served.delay[env, request]
        local_hits += int(source == _LOCAL)
        neighbor_hits += int(source == _NEIGHBOR)
        misses += int(is_miss)
        hit_bytes += size if is_hit else 0.0
        missed_bytes += size if is_miss else 0.0
        if rules.free_admission and file >= 0:
            free_to_keep[served.cell[env, request], file] |= source == _RELAY

    total = totals[env]
    total["no_cache_delay"] = no_cache_delay
    total["delay"] = delay
    total["requests"] = local_hits + neighbor_hits + misses
    total["local_hits"] = local_hits
    total["neighbor_hits"] = neighbor_hits
    total["misses"] = misses
    total["backhaul_bytes"] += missed_bytes  # Fetching has put its bytes there.
    total["requested_bytes"] = missed_bytes + hit_bytes
    total["hit_bytes"] = hit_bytes


@lean_kernel
def credit(
    weights: Array,
    rules: Rules,
    network: Network,
    slots: Slots,
    placement: Array,
    served: Deliveries,
    cell_fetch_delay: FloatArray,
    other_cells: Array,
    rerouted: Deliveries,
    out: FloatArray,
    envs: IntArray,
) -> None:
    """After `deliver`: write to `out` what each cell's hits gained over their second-best sources, less its fetching.

    That is the cell's contribution wherever no request affects another. `contributions.can_credit` says where.

    Args:
        weights: the objective, as one record with the weight of each total. A delay's weight is negative.
        other_cells: scratch like `placement`, for the placement without one cell.
        rerouted: scratch like `served`, for that cell's hits when they are served without it.
    """
    per_second_saved = -weights[0]["delay"]
    cost_per_second_fetching = -weights[0]["fetch_delay"]
    per_hit = weights[0]["local_hits"]  # Every objective counts a neighbor hit the same.
    per_hit_byte = weights[0]["hit_bytes"]
    cells, files = placement.shape[1:]
    requests = served.user.shape[1]
    for env in envs:
        size = network.size_bytes[env]
        home = slots.home[env, slots.cursor[env]]
        for cell in range(cells):
            for file in range(files):
                other_cells[env, cell, file] = placement[env, cell, file]
        for cell in range(cells):
            # Make this cell's hits misses again. The other requests get no home, so routing passes over them.
            for request in range(requests):
                user = served.user[env, request]
                source = served.source[env, request]
                is_own_hit = (served.cell[env, request] == cell) & ((source == _LOCAL) | (source == _NEIGHBOR))
                rerouted.user[env, request] = user
                rerouted.source[env, request] = _RELAY  # Here it stands for any miss.
                rerouted.cell[env, request] = home[user] if is_own_hit else -1
                rerouted.delay[env, request] = served.no_cache_delay[env, request]

            other_cells[env, cell] = 0
            _route_to_caches(env, rules, network, slots, network.cluster, slots.route_draw, other_cells[env], rerouted)
            for file in range(files):
                other_cells[env, cell, file] = placement[env, cell, file]

            gained = -cost_per_second_fetching * cell_fetch_delay[env, cell]
            for request in range(requests):
                was_own_hit = rerouted.cell[env, request] >= 0  # Only those were given a cell above.
                if was_own_hit:
                    gained += per_second_saved * (rerouted.delay[env, request] - served.delay[env, request])
                    gained += per_hit + per_hit_byte * size[served.file[env, request]]
                    hits_elsewhere = rerouted.source[env, request] != _RELAY
                    if hits_elsewhere:
                        gained -= per_hit + per_hit_byte * size[rerouted.file[env, request]]
            out[env, cell] = gained


@lean_kernel
def credit_copies(
    weights: FloatArray,
    rules: Rules,
    network: Network,
    slots: Slots,
    placement: Array,
    served: Deliveries,
    rerouted: Deliveries,
    loads: Loads | None,
    free_to_keep: Array,
    totals: Array,
    totals_row: FloatArray,
    out: FloatArray,
) -> None:
    """For a slot of one env that has been `served`: serve it again without each copy that had a hit.

    Args:
        weights: of each total.
        placement: the copies that could serve, [cells, files].
        rerouted, loads, free_to_keep, totals: scratch. `totals_row` is a view of `totals` as plain numbers.
        out: gets what the slot would have lost without each of those copies, [cells, files].
    """
    gain = _gain(weights, rules, network, slots, served, free_to_keep, totals, totals_row)
    requests = served.user.shape[1]
    for hit in range(requests):
        cell = served.cell[0, hit]
        file = served.file[0, hit]
        if not _was_served_by(served, hit, cell, file) or out[cell, file] != 0:  # It is a miss, or the copy is done.
            continue

        # The copy's own hits become misses again. The other requests get no home, so routing passes over them.
        _route_to_origin(0, rules, network, slots, rerouted)
        for request in range(requests):
            if not (rules.congested or _was_served_by(served, request, cell, file)):
                rerouted.cell[0, request] = -1
                rerouted.source[0, request] = served.source[0, request]
                rerouted.file[0, request] = served.file[0, request]
                rerouted.delay[0, request] = served.delay[0, request]
            rerouted.no_cache_delay[0, request] = served.no_cache_delay[0, request]

        placement[cell, file] = 0
        _route_to_caches(0, rules, network, slots, network.cluster, slots.route_draw, placement, rerouted)
        placement[cell, file] = 1
        if loads is not None:
            _count_link_loads(0, rules, network, slots, rerouted, loads)
            _apply_congestion(0, rules, network, slots, rerouted, loads, out=rerouted.delay[0])
        out[cell, file] = gain - _gain(weights, rules, network, slots, rerouted, free_to_keep, totals, totals_row)


@inner_kernel
def _was_served_by(served: Deliveries, request: int, cell: int, file: int) -> bool:
    source = served.source[0, request]
    is_hit = (source == _LOCAL) | (source == _NEIGHBOR)
    return bool(is_hit & (served.cell[0, request] == cell) & (served.file[0, request] == file))


@inner_kernel
def _gain(
    weights: FloatArray,
    rules: Rules,
    network: Network,
    slots: Slots,
    served: Deliveries,
    free_to_keep: Array,
    totals: Array,
    totals_row: FloatArray,
) -> float:
    """What the deliveries of one env gain, without any fetching."""
    totals_row[:] = 0
    _add_up(0, rules, network, slots, served, free_to_keep, totals)
    gain = 0.0
    for total in range(len(weights)):
        gain += weights[total] * totals_row[total]
    return gain
