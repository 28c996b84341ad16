"""A rough forecast for sessions that needs no memory: each viewer goes on watching, and drives straight on."""

import numpy as np

from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.variation import longest_reach_by_cell
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, kernel

_HORIZON_SLOTS = 4
_DISCOUNT = 0.8  # for each slot ahead


def next_parts(snapshot: Snapshot) -> FloatArray:
    """The discounted requests that each copy could serve in the next slots, [envs, cells, files].

    Each user who has just been served a part asks for the title's next parts, one a slot, at the nearest cell in reach.
    """
    scenario = snapshot.scenario
    users = snapshot.numbers("request_user", scenario.users)
    served_files = snapshot.numbers("served_file", scenario.files)
    positions = snapshot.user_positions
    velocity = snapshot.user_velocity if scenario.mobility == "streets" else np.zeros_like(positions)
    reach_m = longest_reach_by_cell(scenario)
    in_hand = snapshot.in_hand if scenario.is_queued else np.ones_like(snapshot.in_hand)
    return _count_next_parts(
        users, served_files, snapshot.successor, positions, velocity, snapshot.cell_positions, reach_m, in_hand
    )


@kernel
def _count_next_parts(
    users: IntArray,
    served_files: IntArray,
    successor: IntArray,
    positions: FloatArray,
    velocity: FloatArray,
    cell_positions: FloatArray,
    reach_m: FloatArray,
    in_hand: FloatArray,
) -> FloatArray:
    """The kernel of `next_parts`.

    Args:
        users: who made each of the last slot's requests, [envs, requests].
        served_files: the part that each was sent, or −1, [envs, requests].
        successor: each file's next part, or −1, [envs, files].
        positions: of the users in the coming slot, in metres, [envs, users, 2].
        velocity: in metres a slot, [envs, users, 2].
        cell_positions: in metres, [envs, cells, 2].
        reach_m: each cell's, [cells].
        in_hand: 1 where a copy could serve the coming slot, [envs, cells, files].
    """
    num_envs, requests = users.shape
    demand = np.zeros(in_hand.shape, np.float32)
    for env in range(num_envs):
        cells = cell_positions[env]
        for request in range(requests):
            user = users[env, request]
            file = served_files[env, request]
            if file < 0:
                continue
            weight = 1.0
            for slots_ahead in range(_HORIZON_SLOTS):
                file = successor[env, file]
                if file < 0:  # The title has ended.
                    break
                x = positions[env, user, 0] + slots_ahead * velocity[env, user, 0]
                y = positions[env, user, 1] + slots_ahead * velocity[env, user, 1]
                cell = _nearest_cell(x, y, cells, reach_m)
                # A download that starts now is too late for the coming slot.
                if cell >= 0 and (slots_ahead > 0 or in_hand[env, cell, file] == 1):
                    demand[env, cell, file] += weight
                weight *= _DISCOUNT
    return demand


@inner_kernel
def _nearest_cell(x: float, y: float, cell_positions: FloatArray, reach_m: FloatArray) -> int:
    """The nearest of the cells that reach a point, or −1 if none does. Of several as near, it is the last."""
    nearest = -1
    least_squared_distance = np.inf
    for cell in range(len(cell_positions)):
        squared_distance = (x - cell_positions[cell, 0]) ** 2 + (y - cell_positions[cell, 1]) ** 2
        if squared_distance <= min(least_squared_distance, reach_m[cell] * reach_m[cell]):
            nearest = cell
            least_squared_distance = squared_distance
    return nearest
