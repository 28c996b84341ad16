"""The graph's entries about requests."""

import numpy as np

from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray, Observation
from edgecache_env.support.compiled import kernel

HALF_LIVES = (0.7, 2.0, 5.0, 14.0, 50.0, 250.0, 2500.0)  # in slots
_DECAYS = (0.5 ** (1 / np.array(HALF_LIVES))).astype(np.float32)
_NEGLIGIBLE = np.float32(1e-12)  # A smaller count is set to 0, since denormal numbers are slow.


def memory_shapes(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    """What `observe` reads of the last slot's result, without the env axis."""
    half_lives = len(HALF_LIVES)
    return {
        "slot": (1,),
        "slot_counts": (half_lives,),
        "user_counts": (half_lives, scenario.users),
        "community_counts": (half_lives, scenario.community_count, scenario.files),
        "copy_counts": (half_lives, scenario.cells, scenario.files),
        "file_counts": (half_lives, scenario.files),
        "file_age": (scenario.files,),
        "user_home": (scenario.users,),
        "_has_begun": (1,),
        "_repeat_sums": (2, half_lives),
        "_repeat_requests": (1,),
    }


def observe(snapshot: Snapshot, memory: Observation) -> Observation:
    """The last slot's requests, and the counts with those added."""
    scenario = snapshot.scenario
    user = snapshot.numbers("request_user", scenario.users)  # [envs, requests]
    files = snapshot.numbers("request_files", scenario.files)  # [envs, requests, flexibility]
    env = np.arange(len(user))[:, None]
    # The observation shows the coming slot's links, so the requests' homes are those of the slot before.
    cell = np.where(user >= 0, memory["user_home"][env, user], -1).astype(np.int64)
    community = np.where(user >= 0, snapshot.community[env, user], -1)
    is_new = snapshot.observation.get("file_is_new", np.zeros(memory["file_age"].shape)) > 0
    has_begun = memory["_has_begun"]

    community_counts, own_repeats = _counted(memory["community_counts"], community, files, is_new)
    everyone = np.minimum(community, 0)  # one row for all who asked
    file_counts, all_repeats = _counted(memory["file_counts"][:, :, None], everyone, files, is_new)
    copy_counts, _ = _counted(memory["copy_counts"], cell, files, is_new)
    no_user_is_new = np.zeros((len(user), scenario.users), np.bool_)
    user_counts, _ = _counted(memory["user_counts"][:, :, None], everyone, user[..., None], no_user_is_new)

    repeat_sums = memory["_repeat_sums"] + np.stack([own_repeats, all_repeats], axis=1)
    repeat_requests = memory["_repeat_requests"] + (files >= 0).sum(axis=(1, 2))[:, None]
    return {
        "request_user": user,
        "request_files": files,
        "request_cell": cell,
        "user_home": snapshot.fastest_cell,
        "user_community": snapshot.community,
        "slot": memory["slot"] + has_begun,
        "slot_counts": memory["slot_counts"] * _DECAYS + has_begun,
        "user_counts": user_counts[:, :, 0],
        "community_counts": community_counts,
        "copy_counts": copy_counts,
        "file_counts": file_counts[:, :, 0],
        "file_age": np.where(is_new, 0, memory["file_age"] + has_begun),
        "file_is_new": is_new,
        "repeats": repeat_sums / np.maximum(repeat_requests, 1)[..., None],
        "_has_begun": np.ones_like(has_begun),
        "_repeat_sums": repeat_sums,
        "_repeat_requests": repeat_requests,
    }


def _counted(counts: FloatArray, row: IntArray, files: IntArray, is_new: BoolArray) -> tuple[FloatArray, FloatArray]:
    """`_add_requests`, with its arguments in the types that it was compiled for."""
    return _add_requests(np.ascontiguousarray(counts), _DECAYS, row, np.ascontiguousarray(files), is_new)


@kernel
def _add_requests(
    counts: FloatArray, decays: FloatArray, row: IntArray, files: IntArray, is_new: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Age some counts by a slot, and add that slot's requests.

    Args:
        counts: [envs, half-lives, rows, files].
        row: each request's, or −1 if it counts in none, [envs, requests].
        files: each request's, or −1, [envs, requests, flexibility].
        is_new: the files whose counts start again, [envs, files].

    Returns:
        The new counts. And, summed over the requests, the share of its row that each one's file had before them,
        [envs, half-lives].
    """
    num_envs, half_lives, rows, file_count = counts.shape
    result = np.empty_like(counts)
    shares = np.zeros((num_envs, half_lives), np.float32)
    totals = np.empty(rows)
    for env in range(num_envs):
        new_files = np.flatnonzero(is_new[env])
        for half_life in range(half_lives):
            before = counts[env, half_life]
            after = result[env, half_life]
            for each_row in range(rows):
                for file in range(file_count):
                    count = before[each_row, file] * decays[half_life]
                    after[each_row, file] = count if count > _NEGLIGIBLE else np.float32(0)
                for new_file in new_files:
                    after[each_row, new_file] = 0
                totals[each_row] = -1  # It is summed only if someone asks there.

            for request in range(row.shape[1]):
                own_row = row[env, request]
                for file in files[env, request]:
                    if own_row < 0 or file < 0:
                        continue
                    after[own_row, file] += 1
                    if before[own_row, file] > 0 and not is_new[env, file]:
                        if totals[own_row] < 0:
                            totals[own_row] = before[own_row].sum()
                        shares[env, half_life] += before[own_row, file] / totals[own_row]
    return result, shares
