"""The graph's entries about where users are, and where they go.

A *handover* is a change of a user's home. A *situation* is a cell, a user's heading (east, north, west or south), and
whether the cell still lies ahead of them. The counts say where those who were in each situation went next.
"""

import numpy as np

from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray, IntArray, Observation
from edgecache_env.support.compiled import kernel

HANDOVERS = 2  # The counts are of the next home, and of the one after that.
FARTHEST = 4.0  # Lengths are cut off at so many spacings of the cells.
_HEADINGS = 4
_SITUATIONS_A_CELL = 2 * _HEADINGS
_VISITS_DECAY = np.float32(0.5 ** (1 / 10))  # a half-life of 10 slots


def memory_shapes(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    """What `observe` reads of the last slot's result, without the env axis."""
    return {
        "link_visits": (scenario.users, scenario.cells),
        "_user_positions": (scenario.users, 2),
        "_handover_counts": (scenario.cells * _SITUATIONS_A_CELL, HANDOVERS, scenario.cells),
        # For the present home and the one before: 1 + the first and 1 + the last situation there, or 0 for none.
        "_situations": (scenario.users, HANDOVERS, 2),
    }


def observe(snapshot: Snapshot, memory: Observation) -> Observation:
    """Each cell's place in each user's frame of motion, and the counts of handovers."""
    has_begun = memory["_has_begun"][..., None] > 0
    positions = snapshot.user_positions.astype(np.float32)
    if "user_velocity" in snapshot.observation:
        velocity = snapshot.user_velocity
    else:
        velocity = np.where(has_begun, positions - memory["_user_positions"], 0)
    spacing = _spacing(snapshot)[:, None, None]
    velocity = (velocity / spacing).astype(np.float32)
    users = (positions / spacing).astype(np.float32)
    cells = (snapshot.cell_positions / spacing).astype(np.float32)

    # The offset from each user to each cell, [envs, users, cells], turned so that the user heads east.
    east = cells[:, None, :, 0] - users[:, :, None, 0]
    north = cells[:, None, :, 1] - users[:, :, None, 1]
    speed = np.sqrt(velocity[..., :1] ** 2 + velocity[..., 1:] ** 2)
    direction = velocity / np.where(speed > 0, speed, 1)
    ahead = east * direction[..., :1] + north * direction[..., 1:]
    left = north * direction[..., :1] - east * direction[..., 1:]

    counts = memory["_handover_counts"].copy()
    situations = memory["_situations"].astype(np.int64)
    next_cells = _count_handovers(counts, situations, snapshot.fastest_cell, velocity, ahead)
    in_reach = snapshot.observation["link_rate"] > 0
    visits = np.where(has_begun, _VISITS_DECAY * memory["link_visits"] + (1 - _VISITS_DECAY) * in_reach, in_reach)
    return {
        "user_speed": np.minimum(speed[..., 0], FARTHEST),
        "link_distance": np.minimum(np.sqrt(east**2 + north**2), FARTHEST),
        "link_ahead": ahead.clip(-FARTHEST, FARTHEST),
        "link_left": left.clip(-FARTHEST, FARTHEST),
        "link_visits": np.where(visits > 1e-12, np.minimum(visits, 1), 0),  # Denormal numbers are slow.
        "link_handovers": next_cells,
        "_user_positions": positions,
        "_handover_counts": counts,
        "_situations": situations,
    }


def _spacing(snapshot: Snapshot) -> FloatArray:
    """The mean distance from a cell to its nearest other one, or with no such distance the area's side, [envs]."""
    cells = snapshot.cell_positions
    area_m = snapshot.scenario.largest_ever("area_m")
    if snapshot.scenario.cells == 1:
        return np.full(len(cells), area_m)
    squared_distances = ((cells[:, :, None] - cells[:, None]) ** 2).sum(axis=-1)
    nearest = np.sqrt(np.partition(squared_distances, 1, axis=-1)[..., 1])  # The very nearest is the cell itself.
    mean = np.sort(nearest, axis=-1).mean(axis=-1)  # Sorted, the sum does not depend on how cells are numbered.
    return np.where(mean > 0, mean, area_m)


@kernel
def _count_handovers(
    counts: FloatArray, situations: IntArray, home: IntArray, velocity: FloatArray, ahead: FloatArray
) -> FloatArray:
    """Bring `counts` and `situations` up to date, in place. A user out of all reach stays in their last situation.

    Returns:
        The counts of each user's present situation, [envs, handovers, users, cells].
    """
    num_envs, users, cells = ahead.shape
    result = np.zeros((num_envs, HANDOVERS, users, cells), np.float32)
    for env in range(num_envs):
        for user in range(users):
            cell = home[env, user]
            if cell < 0:
                continue
            now = 1 + _situation(cell, velocity[env, user, 0], velocity[env, user, 1], ahead[env, user, cell])
            past = situations[env, user]
            has_moved_on = past[0, 1] > 0 and (past[0, 1] - 1) // _SITUATIONS_A_CELL != cell
            if has_moved_on:
                _count_arrival(counts[env], past, cell)
            if has_moved_on or past[0, 0] == 0:
                past[0, 0] = now
            past[0, 1] = now

        # Only now, so that the result does not depend on the order of the users.
        for user in range(users):
            last = situations[env, user, 0, 1]
            if last > 0:
                for handover in range(HANDOVERS):
                    for cell in range(cells):
                        result[env, handover, user, cell] = counts[env, last - 1, handover, cell]
    return result


@kernel
def _situation(cell: int, east: float, north: float, ahead: float) -> int:
    """The number of a situation, from the user's velocity and from how far the cell lies ahead."""
    east_or_west = 0 if east >= 0 else 2
    north_or_south = 1 if north >= 0 else 3
    heading = east_or_west if abs(east) >= abs(north) else north_or_south
    return cell * _SITUATIONS_A_CELL + 2 * heading + (1 if ahead > 0 else 0)


@kernel
def _count_arrival(counts: FloatArray, past: IntArray, cell: int) -> None:
    """Count one user's arrival at a cell for their situations in the homes before, and move those one home back."""
    for handover in range(HANDOVERS - 1, -1, -1):
        first = past[handover, 0]
        last = past[handover, 1]
        if first > 0:
            counts[first - 1, handover, cell] += 1
        if last != first:
            counts[last - 1, handover, cell] += 1
        if handover + 1 < HANDOVERS:
            past[handover + 1, 0] = first
            past[handover + 1, 1] = last
