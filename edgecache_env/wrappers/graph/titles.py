"""The graph's entries about titles, when demand comes in sessions."""

import numpy as np

from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray, IntArray, Observation
from edgecache_env.support.compiled import kernel

NEXT_FILES = 11  # how many of the files after a user's last one are listed


def memory_shapes(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    """What `observe` reads of the last slot's result, without the env axis."""
    return {
        "_last_file": (scenario.users,),  # 1 + its number, or 0 for none
        "_title_counts": (2, scenario.title_count),  # how often a part's successor came next, and how often not
    }


def observe(snapshot: Snapshot, memory: Observation) -> Observation:
    """Each user's last file and those that follow it, and each file's place in its title."""
    scenario = snapshot.scenario
    successor = snapshot.successor
    last_file = memory["_last_file"].astype(np.int64) - 1
    title_counts = memory["_title_counts"].copy()
    user = snapshot.numbers("request_user", scenario.users)
    files = snapshot.numbers("request_files", scenario.files)
    _follow_viewers(last_file, title_counts, user, files, successor, snapshot.title)
    next_files, part, first_part = _chains(last_file, successor)
    return {
        "user_last_file": last_file,
        "user_next_files": next_files,
        "file_part": part,
        "file_first_part": first_part,
        "file_watched_on": np.take_along_axis(title_counts, snapshot.title[:, None], axis=2),
        "_last_file": last_file + 1,
        "_title_counts": title_counts,
    }


@kernel
def _follow_viewers(
    last_file: IntArray, title_counts: FloatArray, user: IntArray, files: IntArray, successor: IntArray, title: IntArray
) -> None:
    """Bring each user's last file and the titles' counts up to date with a slot's requests, in place."""
    for env in range(len(user)):
        for request in range(user.shape[1]):
            viewer = user[env, request]
            if viewer < 0:
                continue
            file = _earliest_part(files[env, request], successor[env])
            before = last_file[env, viewer]
            if before >= 0 and successor[env, before] >= 0:
                watched_on = successor[env, before] == file
                title_counts[env, 0 if watched_on else 1, title[env, before]] += 1
            last_file[env, viewer] = file


@kernel
def _earliest_part(files: IntArray, successor: IntArray) -> int:
    """Of the files that a flexible request names, one that follows none of the others."""
    for file in files:
        follows_another = False
        for other in files:
            follows_another |= other >= 0 and successor[other] == file
        if not follows_another:
            return int(file)
    return -1


@kernel
def _chains(last_file: IntArray, successor: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """The files after each user's last one, [envs, NEXT_FILES, users], and each file's part number and first part."""
    num_envs, files = successor.shape
    next_files = np.full((num_envs, NEXT_FILES, last_file.shape[1]), -1)
    part = np.zeros((num_envs, files), np.int64)
    first_part = np.zeros((num_envs, files), np.int64)
    for env in range(num_envs):
        for user in range(last_file.shape[1]):
            file = last_file[env, user]
            for step in range(NEXT_FILES):
                file = successor[env, file] if file >= 0 else -1
                next_files[env, step, user] = file

        is_first = np.ones(files, np.bool_)
        for file in successor[env]:
            if file >= 0:
                is_first[file] = False
        for first in np.flatnonzero(is_first):
            file = first
            number = 0
            while file >= 0:
                part[env, file] = number
                first_part[env, file] = first
                file = successor[env, file]
                number += 1
    return next_files, part, first_part
