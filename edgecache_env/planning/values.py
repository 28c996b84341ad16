"""The delay that each copy saves, given what the other cells hold: the most useful input that a learner can get."""

import numpy as np

from edgecache_env.errors import EdgeCacheError
from edgecache_env.planning.routes import Routes
from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import kernel, lean_kernel

_LANES = 16


def copy_values(snapshot: Snapshot, popularity: FloatArray) -> FloatArray:
    """The seconds a slot that holding each file would save in each cell, per byte, if every user asked once.

    For a file held or on its way, it is what dropping the file would lose. Flexible requests count as separate ones.

    Args:
        popularity: [communities, files]. For a batched snapshot it is several guesses at once,
            [copies, guesses, communities, files].

    Returns:
        [cells, files], or [copies, guesses, cells, files].
    """
    s, shown, guesses = snapshot.scenario, snapshot.observation, np.ascontiguousarray(popularity, np.float32)
    known = (*Routes.of(snapshot), shown["user_community"], shown["wanted" if s.is_queued else "placement"])
    batch, caches = known[-1].shape[:-2], known[-1].shape[-2:]
    if caches != (s.cells, s.files):
        raise EdgeCacheError(f"The observation has cells and files {caches}, and the scenario {(s.cells, s.files)}.")
    shape = (*batch, *guesses.shape[1 : 1 + len(batch)], s.community_count, s.files)
    if guesses.shape != shape:
        raise EdgeCacheError(f"popularity has shape {guesses.shape}, not {shape}.")
    if batch:
        return _copy_values(*known, guesses)
    arrays: list[Array] = [array[None] for array in (*known, guesses[None])]
    return np.asarray(_copy_values(*arrays)[0, 0])


@kernel
def _copy_values(
    cache: FloatArray,
    origin: FloatArray,
    server: IntArray,
    shown_community: FloatArray,
    placement: Array,
    popularity: FloatArray,
) -> FloatArray:
    (copies, guesses, groups, files), (users, cells) = popularity.shape, cache.shape[1:]
    out = np.zeros((copies, guesses, cells, files), np.float32)
    community, near = np.empty(users, np.int64), np.empty((users, cells + 1), np.int64)
    savings = np.empty((cells, groups, origin.shape[2]), np.float32)
    for copy in range(copies):
        for user in range(users):
            community[user], count = int(shown_community[copy, user] * float(groups) + 0.5) - 1, 0
            for cell in range(cells):
                near[user, count] = cell
                count += cache[copy, user, cell] < np.inf
            near[user, cells] = count
        audience = cache[copy], origin[copy], server[copy], community, near
        for guess in range(guesses):
            _add_lone_savings(audience, popularity[copy, guess], savings, out[copy, guess])
            if near[:, cells].max() > 1:
                _subtract_overlaps(audience, placement[copy], popularity[copy, guess], out[copy, guess])
    return out


@lean_kernel
def _add_lone_savings(audience: tuple[Array, ...], asked: FloatArray, savings: FloatArray, out: FloatArray) -> None:
    """The values if no other cell held anything.

    Args:
        audience: the `Routes`, each user's community, and the cells that can serve each user, with their count last.
        savings: scratch, [cells, communities, servers].
    """
    cache, origin, server, community, near = audience
    savings[:] = 0
    for user in range(len(cache)):
        for cell in near[user, : near[user, -1]]:
            for source in range(origin.shape[1]):
                savings[cell, community[user], source] += max(origin[user, source] - cache[user, cell], 0.0)
    for cell in range(len(out)):
        for group in range(len(asked)):
            saving = savings[cell, group, 0]
            if origin.shape[1] > 1:
                for file in range(len(server)):
                    out[cell, file] += savings[cell, group, server[file]] * asked[group, file]
            elif saving:
                for file in range(len(server)):
                    out[cell, file] += saving * asked[group, file]


@kernel
def _subtract_overlaps(audience: tuple[Array, ...], placement: Array, asked: FloatArray, out: FloatArray) -> None:
    """Take away what other holders already save. Only held files are touched, side by side for vector instructions."""
    cache, origin, server, community, near = audience
    files = _held_anywhere(placement)
    value, chance, held = _columns(out, files), _columns(asked, files), _columns(placement, files)
    miss, best, second = np.empty(len(files)), np.empty(len(files)), np.empty(len(files))
    for user in range(len(cache)):
        cells, own_chance = near[user, : near[user, -1]], chance[community[user]]
        if len(cells) < 2:
            continue
        for index in range(len(files)):
            slowest = origin[user, server[files[index]] if origin.shape[1] > 1 else 0]
            miss[index] = best[index] = second[index] = slowest
        for cell in cells:
            own = cache[user, cell]
            for index in range(len(files)):
                time = own if held[cell, index] else np.inf
                best[index], second[index] = min(best[index], time), min(second[index], max(best[index], time))
        for cell in cells:
            own = cache[user, cell]
            for index in range(len(files)):
                first, other = best[index], second[index]
                without = other if (held[cell, index] > 0) & (own == first) else first
                value[cell, index] -= (max(miss[index] - own, 0.0) - max(without - own, 0.0)) * own_chance[index]
    for cell in range(len(out)):
        for index in range(len(files)):
            out[cell, files[index]] = value[cell, index]


@kernel
def _held_anywhere(placement: Array) -> IntArray:
    """Those files, padded to whole vectors with file 0, for which the work is merely done again."""
    cells, files = placement.shape
    held, listed, count = np.zeros(files, np.int8), np.zeros(files + _LANES, np.int64), 0
    for cell in range(cells):
        for file in range(files):
            held[file] |= placement[cell, file] > 0
    for file in range(files):
        listed[count] = file * held[file]
        count += held[file]
    return listed[: -(-count // _LANES) * _LANES]


@kernel
def _columns(table: Array, files: IntArray) -> FloatArray:
    out = np.empty((len(table), len(files)), np.float32)
    for row in range(len(table)):
        for index in range(len(files)):
            out[row, index] = table[row, files[index]]
    return out
