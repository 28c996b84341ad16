"""What each copy gains, given what the other cells hold: the most useful input that a learner can get."""

from typing import NamedTuple

import numpy as np

from edgecache_env.errors import EdgeCacheError
from edgecache_env.planning.payoffs import Payoffs
from edgecache_env.planning.routes import Routes
from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, kernel

_VECTOR_LENGTH = 16  # the most numbers that one vector instruction takes


def copy_values(snapshot: Snapshot, popularity: FloatArray, payoffs: Payoffs | None = None) -> FloatArray:
    """The value of each copy: the seconds per byte that it would save in a slot, if every user asked once.

    That is beyond what the other cells' copies save. For a file held or on its way, it is what dropping the file
    would lose. Flexible requests count as separate ones.

    Args:
        popularity: [communities, files]. For a batched snapshot it is several guesses at once,
            [envs, guesses, communities, files].
        payoffs: the snapshot's, to get the values in its objective's unit per byte instead of in seconds.

    Returns:
        [cells, files], or [envs, guesses, cells, files].
    """
    scenario = snapshot.scenario
    popularity = np.ascontiguousarray(popularity, np.float32)
    cache, origin, server = Routes.of(snapshot) if payoffs is None else payoffs.routes
    community = snapshot.observation["user_community"]
    placement = snapshot.observation["wanted" if scenario.is_queued else "placement"]
    _check_shapes(scenario, placement, popularity)
    is_batch = placement.ndim > 2
    if is_batch:
        values = _copy_values(cache, origin, server, community, placement, popularity)
    else:
        values = _copy_values(
            cache[None], origin[None], server[None], community[None], placement[None], popularity[None, None]
        )
    if payoffs is not None:
        values *= payoffs.size_factor[..., None, None, :]
    return values if is_batch else np.asarray(values[0, 0])


def _check_shapes(scenario: Scenario, placement: Array, popularity: FloatArray) -> None:
    """Refuse what would make the kernels read outside their arrays."""
    batch_shape = placement.shape[:-2]  # (envs,) or ()
    cells_and_files = placement.shape[-2:]
    if cells_and_files != (scenario.cells, scenario.files):
        raise EdgeCacheError(
            f"The observation has cells and files {cells_and_files}, "
            f"and the scenario {(scenario.cells, scenario.files)}."
        )
    guesses_shape = popularity.shape[1 : 1 + len(batch_shape)]  # (guesses,) or ()
    expected = (*batch_shape, *guesses_shape, scenario.community_count, scenario.files)
    if popularity.shape != expected:
        raise EdgeCacheError(f"popularity has shape {popularity.shape}, not {expected}.")


class _Audience(NamedTuple):
    """The users of one env, and how they can be served.

    Attributes:
        cache, origin, server: the env's `Routes`.
        community: each user's, [users].
        sources: the cells whose caches can serve each user, at the start of the user's row, [users, cells].
        source_count: how many they are, [users].
    """

    cache: FloatArray
    origin: FloatArray
    server: IntArray
    community: IntArray
    sources: IntArray
    source_count: IntArray


@kernel
def _copy_values(
    cache: FloatArray,
    origin: FloatArray,
    server: IntArray,
    scaled_community: FloatArray,
    placement: Array,
    popularity: FloatArray,
) -> FloatArray:
    """`copy_values` for a batch: what each copy would save alone, less what other holders of its file save already."""
    num_envs, guesses, communities, files = popularity.shape
    _, users, cells = cache.shape
    servers = origin.shape[2]
    values = np.zeros((num_envs, guesses, cells, files), np.float32)
    community = np.empty(users, np.int64)
    sources = np.empty((users, cells), np.int64)
    source_count = np.empty(users, np.int64)
    savings = np.empty((cells, communities, servers), np.float32)
    for env in range(num_envs):
        for user in range(users):
            community[user] = int(scaled_community[env, user] * float(communities) + 0.5) - 1  # as `Snapshot.numbers`
            count = 0
            for cell in range(cells):
                # Without a branch, for speed: a cell that is not counted is overwritten by the next.
                sources[user, count] = cell
                count += int(cache[env, user, cell] < np.inf)
            source_count[user] = count
        audience = _Audience(cache[env], origin[env], server[env], community, sources, source_count)
        cells_overlap = source_count.max() > 1
        for guess in range(guesses):
            _add_lone_savings(audience, popularity[env, guess], savings, values[env, guess])
            if cells_overlap:
                _subtract_overlaps(audience, placement[env], popularity[env, guess], values[env, guess])
    return values


@inner_kernel
def _add_lone_savings(audience: _Audience, popularity: FloatArray, savings: FloatArray, values: FloatArray) -> None:
    """Add to `values` [cells, files] what each copy would save if no other cell held anything.

    The users of a community are summed first, in the scratch array `savings` [cells, communities, servers].
    """
    cells, communities, servers = savings.shape
    files = len(audience.server)
    savings[:] = 0
    for user in range(len(audience.community)):
        community = audience.community[user]
        for cell in audience.sources[user, : audience.source_count[user]]:
            for server in range(servers):
                savings[cell, community, server] += max(audience.origin[user, server] - audience.cache[user, cell], 0.0)
    for cell in range(cells):
        for community in range(communities):
            if servers > 1:
                for file in range(files):
                    values[cell, file] += savings[cell, community, audience.server[file]] * popularity[community, file]
            else:  # The same without a look-up for each file, which is much faster.
                saving = savings[cell, community, 0]
                if saving != 0:
                    for file in range(files):
                        values[cell, file] += saving * popularity[community, file]


@kernel
def _subtract_overlaps(audience: _Audience, placement: Array, popularity: FloatArray, values: FloatArray) -> None:
    """Take off `values` the part of each copy's lone saving that other holders of its file save already.

    Only files that some cell holds are affected. Their columns are gathered side by side, and the inner loops over
    them have no branches, so that they can use vector instructions.
    """
    cache, origin, file_server, community, sources, source_count = audience
    files = _held_anywhere(placement)
    columns = len(files)
    value = _gather_columns(values, files)
    chance = _gather_columns(popularity, files)
    held = _gather_columns(placement, files)
    has_several_servers = origin.shape[1] > 1
    # One user's seconds per byte for each file: from the origin, from the fastest source, and from the next fastest.
    miss_time = np.empty(columns)
    best_time = np.empty(columns)
    second_time = np.empty(columns)
    for user in range(len(community)):
        cells = sources[user, : source_count[user]]
        if len(cells) < 2:
            continue
        user_chance = chance[community[user]]
        for column in range(columns):
            server = file_server[files[column]] if has_several_servers else 0
            time = origin[user, server]
            miss_time[column] = time
            best_time[column] = time
            second_time[column] = time
        for cell in cells:
            cell_time = cache[user, cell]
            for column in range(columns):
                time = cell_time if held[cell, column] else np.inf
                best = best_time[column]
                second_time[column] = min(second_time[column], max(best, time))
                best_time[column] = min(best, time)
        for cell in cells:
            cell_time = cache[user, cell]
            for column in range(columns):
                best = best_time[column]
                second = second_time[column]
                is_best_source = (held[cell, column] > 0) & (cell_time == best)
                time_without_copy = second if is_best_source else best
                lone_saving = max(miss_time[column] - cell_time, 0.0)
                true_saving = max(time_without_copy - cell_time, 0.0)
                value[cell, column] -= (lone_saving - true_saving) * user_chance[column]
    for cell in range(len(values)):
        for column in range(columns):
            values[cell, files[column]] = value[cell, column]


@kernel
def _held_anywhere(placement: Array) -> IntArray:
    """The files that some cell holds, padded to whole vectors with file 0, for which the work is merely done again."""
    cells, files = placement.shape
    is_held = np.zeros(files, np.int8)
    for cell in range(cells):
        for file in range(files):
            is_held[file] |= placement[cell, file] > 0
    listed = np.zeros(files + _VECTOR_LENGTH, np.int64)
    count = 0
    for file in range(files):
        # Without a branch, for speed: a file that is not counted is overwritten by the next.
        listed[count] = file
        count += is_held[file]
    listed[count] = 0
    vectors = (count + _VECTOR_LENGTH - 1) // _VECTOR_LENGTH
    return listed[: vectors * _VECTOR_LENGTH]


@kernel
def _gather_columns(table: Array, files: IntArray) -> FloatArray:
    """`table[:, files]`, as a new array of singles."""
    gathered = np.empty((len(table), len(files)), np.float32)
    for row in range(len(table)):
        for column in range(len(files)):
            gathered[row, column] = table[row, files[column]]
    return gathered
