"""Delivery: the only place where delay is computed. docs/model.md has the equations."""

import math

import numpy as np

from edgecache_env.simulation.records import TOTALS, Deliveries, Loads, Network, Rules, Slots, Source
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import lean_kernel

_NONE, _LOCAL, _NEIGHBOR, _RELAY, _MACRO = map(int, Source)

_NO_CACHE, _DELAY, _FETCH, _REQUESTS, _LOCAL_HITS, _NEIGHBOR_HITS, _MISSES, _BACKHAUL, _ASKED, _HIT = range(len(TOTALS))


@lean_kernel
def deliver(
    rules: Rules,
    network: Network,
    slots: Slots,
    loads: Loads,
    placement: Array,
    free_to_keep: Array,
    out: Deliveries,
    totals: FloatArray,
    episode_totals: FloatArray,
    copies: IntArray,
) -> None:
    """Serve the coming slot from `placement`, and add it to the totals that fetching began."""
    for copy in copies:
        _route_to_origin(copy, rules, network, slots, out)
        if rules.congested:
            _congest(copy, rules, network, slots, loads, out, out.no_cache_delay[copy])
        _route_to_caches(copy, rules, network, slots, placement[copy], out)
        if rules.congested:
            _congest(copy, rules, network, slots, loads, out, out.delay[copy])
        _add_up(copy, rules, network, slots, out, free_to_keep[copy], totals[copy])
        for index in range(totals.shape[1]):
            episode_totals[copy, index] += totals[copy, index]


@lean_kernel
def credit(
    weights: tuple[float, float, float],
    rules: Rules,
    network: Network,
    slots: Slots,
    placement: Array,
    served: Deliveries,
    fetch_delay: FloatArray,
    scratch: tuple[Array, Deliveries],
    out: FloatArray,
    copies: IntArray,
) -> None:
    """After `deliver`: what each cell's hits gained over their second-best sources, less its fetching.

    It is the cell's contribution wherever no request affects another.

    Args:
        weights: what a second saved, a hit and a byte hit each count.
        scratch: like `placement` and `served`.
    """
    (per_second, per_hit, per_byte), (others, trial) = weights, scratch
    cells, files = placement.shape[1:]
    for copy in copies:
        size, home = network.size_bytes[copy], slots.fastest_cell[copy, slots.cursor[copy]]
        for cell in range(cells):
            for file in range(files):
                others[copy, cell, file] = placement[copy, cell, file]
        for cell in range(cells):
            for request in range(served.user.shape[1]):
                user, source = served.user[copy, request], served.source[copy, request]
                is_own = (served.cell[copy, request] == cell) & ((source == _LOCAL) | (source == _NEIGHBOR))
                trial.user[copy, request], trial.source[copy, request] = user, _RELAY
                trial.cell[copy, request] = home[user] if is_own else -1  # Routing passes over the others.
                trial.delay[copy, request] = served.no_cache_delay[copy, request]
            others[copy, cell] = 0
            _route_to_caches(copy, rules, network, slots, others[copy], trial)
            for file in range(files):
                others[copy, cell, file] = placement[copy, cell, file]
            gained = -per_second * fetch_delay[copy, cell]
            for request in range(served.user.shape[1]):
                if trial.cell[copy, request] >= 0:
                    gained += per_second * (trial.delay[copy, request] - served.delay[copy, request])
                    gained += per_hit + per_byte * size[served.file[copy, request]]
                    if trial.source[copy, request] != _RELAY:
                        gained -= per_hit + per_byte * size[trial.file[copy, request]]
            out[copy, cell] = gained


@lean_kernel
def _add_up(
    copy: int, rules: Rules, network: Network, slots: Slots, out: Deliveries, free_to_keep: Array, total: FloatArray
) -> None:
    slot = slots.cursor[copy]
    no_cache_delay = delay = missed_bytes = hit_bytes = 0.0
    local_hits = neighbor_hits = misses = 0
    for request in range(out.source.shape[1]):
        source, file = out.source[copy, request], out.file[copy, request]
        no_cache_delay += out.no_cache_delay[copy, request]
        delay += out.delay[copy, request]
        local_hits += source == _LOCAL
        neighbor_hits += source == _NEIGHBOR
        misses += source >= _RELAY
        size = network.size_bytes[copy, file] if file >= 0 else slots.outside_bytes[copy, slot, request]
        missed_bytes += (source >= _RELAY) * size
        hit_bytes += ((source == _LOCAL) | (source == _NEIGHBOR)) * size
        if rules.free_admission and file >= 0:
            free_to_keep[out.cell[copy, request], file] |= source == _RELAY
    total[_NO_CACHE], total[_DELAY], total[_REQUESTS] = no_cache_delay, delay, local_hits + neighbor_hits + misses
    total[_LOCAL_HITS], total[_NEIGHBOR_HITS], total[_MISSES] = local_hits, neighbor_hits, misses
    total[_BACKHAUL] += missed_bytes
    total[_ASKED], total[_HIT] = missed_bytes + hit_bytes, hit_bytes


@lean_kernel
def _route_to_origin(copy: int, rules: Rules, network: Network, slots: Slots, out: Deliveries) -> None:
    """Fill `out` as if every cache were empty, with uncongested delays."""
    slot = slots.cursor[copy]
    rates, wanted = slots.link_rate[copy, slot], slots.files[copy, slot]
    server, backhaul = network.server[copy], network.backhaul_rate[copy]
    for request in range(len(wanted)):
        user = slots.user[copy, slot, request]
        source, home, sent, seconds = _NONE, -1, -1, 0.0
        if user >= 0:
            home = slots.fastest_cell[copy, slot, user]
            relayed = rules.relay and home >= 0
            radio = rules.rate_unit * (rates[user, home] if relayed else slots.macro_rate[copy, slot, user])
            source, seconds = _RELAY if relayed else _MACRO, math.inf
            for index in range(wanted.shape[1]):
                file = wanted[request, index]
                bits = 8 * (network.size_bytes[copy, file] if file >= 0 else slots.outside_bytes[copy, slot, request])
                time = bits / radio + (bits / backhaul[server[file] if file >= 0 else 0, home] if relayed else 0)
                if rules.server_seconds_per_bit:
                    time = bits * rules.server_seconds_per_bit
                if time < seconds:
                    sent, seconds = file, time
        out.user[copy, request], out.source[copy, request] = user, source
        out.cell[copy, request], out.file[copy, request] = home, sent
        out.delay[copy, request] = out.no_cache_delay[copy, request] = seconds


@lean_kernel
def _route_to_caches(
    copy: int, rules: Rules, network: Network, slots: Slots, placement: Array, out: Deliveries
) -> None:
    """Move to a neighbor, and then to a cell in reach, each request that the routing rule sends there."""
    slot, size, cells = slots.cursor[copy], network.size_bytes[copy], len(placement)
    source, holder, sent, delay = out.source[copy], out.cell[copy], out.file[copy], out.delay[copy]
    for request in range(len(delay)):
        user, home = out.user[copy, request], holder[request]
        if home < 0:
            continue
        rates, wanted = slots.link_rate[copy, slot, user], slots.files[copy, slot, request]
        if rules.neighbor_rate:
            cell, file = _neighbor(wanted, home, network.cluster[copy], placement, size)
            time = 8 * size[file] * (2 / rules.neighbor_rate + 1 / (rules.rate_unit * rates[home]))
            if cell >= 0 and (time <= delay[request] or not rules.fastest):
                source[request], holder[request], sent[request], delay[request] = _NEIGHBOR, cell, file, time
        only = _drawn_holder(wanted, rates, placement, slots.route_draw[copy, slot, request]) if rules.spread else -1
        cell, file, time = -1, -1, math.inf
        for index in range(len(wanted)):
            candidate = wanted[index]
            if candidate < 0:
                continue
            fastest, best = -1, np.float32(0)
            for other in range(cells):
                rate = rates[other] * np.float32(placement[other, candidate] * ((only < 0) | (only == other)))
                fastest = other if rate > best else fastest
                best = rate if rate > best else best
            local = 8 * size[candidate] / (rules.rate_unit * best)
            if local < time:
                cell, file, time = fastest, candidate, local
        if cell >= 0 and (time <= delay[request] or not rules.fastest):
            source[request], holder[request], sent[request], delay[request] = _LOCAL, cell, file, time


@lean_kernel
def _neighbor(wanted: IntArray, home: int, cluster: IntArray, placement: Array, size: FloatArray) -> tuple[int, int]:
    """The smallest wanted file that another cell of the home cluster holds, and the first such cell."""
    holder, sent = -1, -1
    for file in wanted:
        if file >= 0 and (sent < 0 or size[file] < size[sent]):
            for cell in range(len(cluster)):
                if placement[cell, file] > 0 and cell != home and cluster[cell] == cluster[home]:
                    holder, sent = cell, file
                    break
    return holder, sent


@lean_kernel
def _holds_any(wanted: IntArray, held: Array) -> bool:
    found = False
    for file in wanted:
        found |= file >= 0 and held[file] > 0
    return found


@lean_kernel
def _drawn_holder(wanted: IntArray, rates: FloatArray, placement: Array, draw: float) -> int:
    """One of the holders in reach, each as likely; −1 if there is none."""
    holders = 0
    for cell in range(len(rates)):
        holders += rates[cell] > 0 and _holds_any(wanted, placement[cell])
    skip = int(draw * holders)
    for cell in range(len(rates)):
        if rates[cell] > 0 and _holds_any(wanted, placement[cell]):
            if skip == 0:
                return cell
            skip -= 1
    return -1


@lean_kernel
def _congest(
    copy: int, rules: Rules, network: Network, slots: Slots, loads: Loads, out: Deliveries, delay: FloatArray
) -> None:
    """A link's rate is split among its transfers, or a cell's users interfere (Chen et al., eq. 5)."""
    slot, macro = slots.cursor[copy], loads.radio.shape[1] - 1
    radio, neighbor, backhaul, signal = (
        loads.radio[copy],
        loads.neighbor[copy],
        loads.backhaul[copy],
        loads.signal[copy],
    )
    for cell in range(macro + 1):
        radio[cell] = neighbor[cell] = backhaul[cell] = signal[cell] = 0.0
    for counting in (True, False):
        for request in range(len(delay)):
            user, source = out.user[copy, request], out.source[copy, request]
            if source == _NONE:
                continue
            holder, file = out.cell[copy, request], out.file[copy, request]
            sender = (
                macro if source == _MACRO else slots.fastest_cell[copy, slot, user] if source == _NEIGHBOR else holder
            )
            rate = rules.rate_unit * (
                slots.macro_rate[copy, slot, user] if sender == macro else slots.link_rate[copy, slot, user, sender]
            )
            interfering = rules.users_interfere and sender != macro
            band = network.bandwidth_hz[copy, sender] if interfering else 1.0
            snr = math.expm1(min(math.log(2) * rate / band, 600.0)) if interfering else 0.0
            heard = snr * (rules.misses_interfere or source < _RELAY)
            if counting:
                radio[sender] += 1
                signal[sender] += heard
                neighbor[holder] += source == _NEIGHBOR
                backhaul[holder] += source == _RELAY
                continue
            if rules.server_seconds_per_bit and source >= _RELAY:
                continue  # It keeps its fixed time.
            if interfering:
                sinr = snr / (1 + (signal[sender] - heard))
                rate = max(band * math.log1p(sinr) / math.log(2), min(rules.min_rate, rate))
            else:
                rate /= radio[sender]
            per_bit = 1 / rate
            if source == _NEIGHBOR:
                per_bit += 2 * neighbor[holder] / rules.neighbor_rate
            elif source == _RELAY:
                server = network.server[copy, file] if file >= 0 else 0
                per_bit += backhaul[holder] / network.backhaul_rate[copy, server, holder]
            delay[request] = (
                8
                * (network.size_bytes[copy, file] if file >= 0 else slots.outside_bytes[copy, slot, request])
                * per_bit
            )
