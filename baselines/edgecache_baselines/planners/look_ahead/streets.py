"""Predicts movement on a street grid, from the odds of each turn at each junction.

A *heading* is east, north, west or south, numbered 0 to 3. A *lane* is one block of a street in one direction. It
starts at a junction, and its number is 4 × that junction + its heading.
"""

import numpy as np

from edgecache_baselines.planners.look_ahead.places import Places
from edgecache_env import Scenario, Snapshot
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, kernel
from edgecache_env.world.sampling import normalized
from edgecache_env.world.streets import HEADINGS, StreetGrid

_HEADING_COUNT = 4
_PRIOR_TURNS = 1.5  # The grid's usual odds count for this many turns, beside the turns seen.
_LEAST_CHANCE = 0.02  # A less likely path is not followed.


class StreetPredictor:
    """Follows each user along every likely path through the grid.

    It learns the odds of each turn by counting those of the platoons' leaders, unless the scenario reveals them.
    """

    anyone_moves = True

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._grid = StreetGrid.of(scenario)
        # [junctions, heading on arrival, heading on leaving]
        self._turn_counts = _PRIOR_TURNS * normalized(self._grid.turn_weights())
        self._lane = np.full(scenario.users, -1)  # each user's; −1 before the first observation

    def update(self, snapshot: Snapshot) -> None:
        """Find each user on the grid, and learn from the turns just made."""
        self._metres_along, self._speed = _track_users(
            junctions=self._grid.junctions,
            next_junction=self._grid.ahead,
            block_m=self._grid.block_m,
            directions=HEADINGS,
            platoon_size=self._scenario.platoon_size,
            positions=snapshot.user_positions,
            velocities=snapshot.user_velocity,
            lane=self._lane,
            turn_counts=self._turn_counts,
        )
        if self._scenario.reveal_popularity:
            self._turn_odds = snapshot.observation["turn_odds"].astype(float)
        else:
            self._turn_odds = normalized(self._turn_counts)

    def places(self, snapshot: Snapshot, slots_ahead: int) -> Places:
        """One place for each likely path of each user in each of the slots 1 to `slots_ahead`."""
        user, slot, chance, position = _follow_paths(
            junctions=self._grid.junctions,
            next_junction=self._grid.ahead,
            block_m=self._grid.block_m,
            directions=HEADINGS,
            turn_odds=self._turn_odds,
            lane=self._lane,
            metres_along=self._metres_along,
            speed=self._speed,
            slots_ahead=slots_ahead,
        )
        return Places(user, slot, chance, position)


@inner_kernel
def _lane_from(junction: int, heading: int) -> int:
    return _HEADING_COUNT * junction + heading


@inner_kernel
def _start_of(lane: int) -> int:
    return lane // _HEADING_COUNT


@inner_kernel
def _heading_of(lane: int) -> int:
    return lane % _HEADING_COUNT


@inner_kernel
def _end_of(lane: int, next_junction: IntArray) -> int:
    return int(next_junction[_start_of(lane), _heading_of(lane)])


@kernel
def _track_users(
    junctions: FloatArray,
    next_junction: IntArray,
    block_m: float,
    directions: FloatArray,
    platoon_size: int,
    positions: FloatArray,
    velocities: FloatArray,
    lane: IntArray,
    turn_counts: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Update each user's `lane` in place, and add the turns that platoons' leaders have just made to `turn_counts`.

    Args:
        junctions, next_junction, block_m: the `StreetGrid`.
        directions: the unit vector of each heading, [headings, 2].

    Returns:
        How far each user is along that lane in metres, and each one's speed in metres a slot.
    """
    users = len(lane)
    street_count = round(len(junctions) ** 0.5)
    metres_along = np.zeros(users)
    speed = np.zeros(users)
    for user in range(users):
        previous_lane = lane[user]
        junction, heading = _locate(positions[user], velocities[user], street_count, block_m)
        axis = heading % 2
        lane[user] = _lane_from(junction, heading)
        metres_along[user] = (positions[user, axis] - junctions[junction, axis]) * directions[heading, axis]
        speed[user] = abs(velocities[user, axis])

        leader = user - user % platoon_size
        if user == leader:
            if previous_lane >= 0 and _end_of(previous_lane, next_junction) == junction:
                turn_counts[junction, _heading_of(previous_lane), heading] += 1
        elif _end_of(lane[user], next_junction) == _start_of(lane[leader]):
            # The user will turn as the leader just did, so put them on the leader's lane, short of its start.
            lane[user] = lane[leader]
            metres_along[user] -= block_m
    return metres_along, speed


@inner_kernel
def _locate(position: FloatArray, velocity: FloatArray, street_count: int, block_m: float) -> tuple[int, int]:
    """The junction that a user has last passed, and the user's heading."""
    axis = 1 if abs(velocity[1]) > abs(velocity[0]) else 0  # of travel: 0 is x, and 1 is y
    street = min(int(position[1 - axis] / block_m), street_count - 1)
    # The streets that cross this one lie at 0.5, 1.5, ... blocks. The user is between `crossing` and the next.
    crossing = min(max(int(position[axis] / block_m - 0.5), 0), street_count - 2)
    heading = axis  # east or north
    if velocity[axis] < 0:
        heading += 2  # west or south
        crossing += 1
    if axis == 0:
        return street * street_count + crossing, heading
    return crossing * street_count + street, heading


@kernel
def _follow_paths(
    junctions: FloatArray,
    next_junction: IntArray,
    block_m: float,
    directions: FloatArray,
    turn_odds: FloatArray,
    lane: IntArray,
    metres_along: FloatArray,
    speed: FloatArray,
    slots_ahead: int,
) -> tuple[IntArray, IntArray, FloatArray, FloatArray]:
    """The fields of `Places`, found by driving each user on and branching at every junction.

    A *path* is kept as the lane that it has reached and its chance. All blocks are equally long, so a user is equally
    far along the lane on every path.
    """
    places = []
    for user in range(len(lane)):
        paths = [(lane[user], 1.0)]
        metres = metres_along[user]
        for slot in range(1, slots_ahead + 1):
            metres += speed[user]
            while metres >= block_m:
                metres -= block_m
                paths = _branch(paths, next_junction, turn_odds)
            for path_lane, chance in paths:
                start = _start_of(path_lane)
                heading = _heading_of(path_lane)
                x = junctions[start, 0] + metres * directions[heading, 0]
                y = junctions[start, 1] + metres * directions[heading, 1]
                places.append((user, slot, chance, x, y))
    return _as_arrays(places)


@kernel
def _branch(paths: list[tuple[int, float]], next_junction: IntArray, turn_odds: FloatArray) -> list[tuple[int, float]]:
    """The paths one junction further on: each is continued by every turn that leaves it likely enough."""
    branches = []
    for lane, chance in paths:
        junction = _end_of(lane, next_junction)
        for heading in range(_HEADING_COUNT):
            branch_chance = chance * turn_odds[junction, _heading_of(lane), heading]
            if branch_chance >= _LEAST_CHANCE:
                branches.append((_lane_from(junction, heading), branch_chance))
    return branches


@kernel
def _as_arrays(places: list[tuple[int, int, float, float, float]]) -> tuple[IntArray, IntArray, FloatArray, FloatArray]:
    users = np.empty(len(places), np.int64)
    slots = np.empty(len(places), np.int64)
    chances = np.empty(len(places))
    positions = np.empty((len(places), 2))
    for index, (user, slot, chance, x, y) in enumerate(places):
        users[index] = user
        slots[index] = slot
        chances[index] = chance
        positions[index, 0] = x
        positions[index, 1] = y
    return users, slots, chances, positions
