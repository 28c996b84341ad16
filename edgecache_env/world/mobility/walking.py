"""The kernels of the two models in which users walk to waypoints.

They share a file because both call `_walk`. Their common arguments are:

    position: each user's, in metres, [users, 2]; kept up to date.
    waypoint: where each user is heading and how fast, as `no_waypoints` makes it; kept up to date.
    out: takes the users' positions as each slot begins, [slots, users, 2].
"""

import math

import numpy as np

from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, lean_kernel

# A waypoint is a point and a speed in metres a slot. A new one takes three uniforms: two for the point, then the speed.
DRAWS_PER_WAYPOINT = 3
_X, _Y, _SPEED = range(DRAWS_PER_WAYPOINT)
_NEXT_SPOT_DRAW, _DWELL_DRAW = range(2)  # a group's uniforms


def no_waypoints(users: int) -> FloatArray:
    """The waypoints [users, 3] of users who have none yet. A speed of 0 asks for a new one."""
    return np.zeros((users, DRAWS_PER_WAYPOINT))


@lean_kernel
def walk_anywhere(
    position: FloatArray, waypoint: FloatArray, draws: FloatArray, area_m: float, step_m: float, out: FloatArray
) -> None:
    """Walk users between waypoints that are uniform over the area. `draws` is [slots, users, 3]."""
    for slot in range(len(out)):
        for user in range(len(position)):
            if waypoint[user, _SPEED] == 0:
                waypoint[user, _X] = area_m * draws[slot, user, _X]
                waypoint[user, _Y] = area_m * draws[slot, user, _Y]
                waypoint[user, _SPEED] = _speed(step_m, draws[slot, user, _SPEED])
        _walk(position, waypoint, out[slot])


@lean_kernel
def walk_between_spots(
    position: FloatArray,
    waypoint: FloatArray,
    spot_positions: FloatArray,
    group_spot: IntArray,
    slots_to_stay: FloatArray,
    draws: FloatArray,
    area_m: float,
    step_m: float,
    radius_m: float,
    dwell_slots: float,
    out: FloatArray,
) -> None:
    """Walk users between waypoints near their group's hot spot, and send a group on when its time there is up.

    Args:
        group_spot, slots_to_stay: each group's spot, and its time left there, [groups]; kept up to date.
        draws: uniforms, [slots, users + groups, 3]. The users' rows come first.
    """
    users = len(position)
    groups = len(group_spot)
    spots = len(spot_positions)
    for slot in range(len(out)):
        for group in range(groups):
            slots_to_stay[group] -= 1
            leaving = slots_to_stay[group] <= 0
            if leaving:
                group_draws = draws[slot, users + group]
                spots_ahead = 1 + int(group_draws[_NEXT_SPOT_DRAW] * (spots - 1))  # any spot but the present one
                group_spot[group] = (group_spot[group] + spots_ahead) % spots
                slots_to_stay[group] = dwell_slots * (0.5 + group_draws[_DWELL_DRAW])
            for user in range(group, users, groups):
                if leaving or waypoint[user, _SPEED] == 0:
                    _point_near(spot_positions[group_spot[group]], draws[slot, user], radius_m, area_m, waypoint[user])
                    waypoint[user, _SPEED] = _speed(step_m, draws[slot, user, _SPEED])
        _walk(position, waypoint, out[slot])


@lean_kernel
def scatter(centers: FloatArray, draws: FloatArray, radius_m: float, area_m: float, out: FloatArray) -> None:
    """Fill `out` with a point near each of `centers`. All three arrays are [users, 2]."""
    for user in range(len(out)):
        _point_near(centers[user], draws[user], radius_m, area_m, out[user])


@inner_kernel
def _point_near(center: FloatArray, draws: FloatArray, radius_m: float, area_m: float, out: FloatArray) -> None:
    """Write to `out` a uniform point of the disc around `center`. One outside the area moves to its edge."""
    distance = radius_m * math.sqrt(draws[0])
    angle = 2 * math.pi * draws[1]
    out[_X] = min(max(center[_X] + distance * math.cos(angle), 0.0), area_m)
    out[_Y] = min(max(center[_Y] + distance * math.sin(angle), 0.0), area_m)


@inner_kernel
def _speed(step_m: float, draw: float) -> float:
    """A speed that is uniform between half of `step_m` and all of it."""
    return step_m * (1 + draw) / 2


@inner_kernel
def _walk(position: FloatArray, waypoint: FloatArray, out: FloatArray) -> None:
    """Record the positions in `out`, then move everyone one slot toward their waypoint. Those who arrive stop."""
    for user in range(len(position)):
        x = position[user, _X]
        y = position[user, _Y]
        out[user, _X] = x
        out[user, _Y] = y
        dx = waypoint[user, _X] - x
        dy = waypoint[user, _Y] - y
        speed = waypoint[user, _SPEED]
        distance = math.sqrt(dx * dx + dy * dy)
        if distance <= speed:
            position[user, _X] = waypoint[user, _X]
            position[user, _Y] = waypoint[user, _Y]
            waypoint[user, _SPEED] = 0.0
        else:
            position[user, _X] = x + dx * (speed / distance)
            position[user, _Y] = y + dy * (speed / distance)
