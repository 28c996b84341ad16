"""A rough forecast for sessions that needs no memory: each viewer goes on watching, and drives straight on."""

import numpy as np

from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import kernel

_SLOTS, _DISCOUNT = 4, 0.8


def next_parts(view: Snapshot) -> FloatArray:
    """The discounted requests that each copy could serve in the next slots, [copies, cells, files]."""
    s = view.scenario
    velocity = view.user_velocity if s.mobility == "streets" else np.zeros_like(view.user_positions)
    asked = view.numbers("request_user", s.users), view.numbers("served_file", s.files), view.successor
    ready = view.in_hand if s.is_queued else np.ones_like(view.in_hand)
    return _next_parts(*asked, view.user_positions, velocity, view.cell_positions, float(s.ends("reach_m")[-1]), ready)


@kernel
def _next_parts(
    users: IntArray,
    files: IntArray,
    successor: IntArray,
    positions: FloatArray,
    velocity: FloatArray,
    cells: FloatArray,
    reach: float,
    ready: Array,
) -> FloatArray:
    out = np.zeros(ready.shape, np.float32)
    for copy in range(len(users)):
        for request in range(users.shape[1]):
            user, file, weight = users[copy, request], files[copy, request], 1.0
            for slot in range(_SLOTS):
                file = successor[copy, file] if file >= 0 else -1
                if file < 0:
                    break
                x = positions[copy, user, 0] + slot * velocity[copy, user, 0]
                y = positions[copy, user, 1] + slot * velocity[copy, user, 1]
                home, nearest = -1, reach * reach
                for cell in range(cells.shape[1]):
                    apart = (x - cells[copy, cell, 0]) ** 2 + (y - cells[copy, cell, 1]) ** 2
                    if apart <= nearest:
                        home, nearest = cell, apart
                if home >= 0 and (slot or ready[copy, home, file] == 1):  # A download misses the coming slot.
                    out[copy, home, file] += weight
                weight *= _DISCOUNT
    return out
