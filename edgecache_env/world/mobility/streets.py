"""Vehicles in platoons on a street grid."""

import math

import numpy as np
from numpy.random import Generator

from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import lean_kernel
from edgecache_env.world.sampling import normal, normalized
from edgecache_env.world.streets import HEADINGS, StreetGrid

_SLOWEST = 2 / 3  # of `step_m`
_GAP_M = 10.0  # between two vehicles of a platoon, unless the platoon would be longer than a block
_JUNCTION, _ARRIVAL, _DEPARTURE = range(3)  # the columns of a turn: where it is made, and the headings in and out


class Streets:
    """Mobility in which each `platoon_size` consecutive users drive in a line at one speed, and turn alike.

    The odds of each turn at each junction are the grid's weights × exp(`turn_skew`·N(0, 1)). A turn is drawn only
    when the leader reaches the junction, so nothing shows it before.

    Attributes:
        constants: with `reveal_popularity`, the `turn_odds`, [junctions, heading on arrival, heading on leaving].
    """

    def __init__(self, scenario: Scenario, rng: Generator) -> None:
        grid = StreetGrid.of(scenario)
        self._scenario = scenario
        self._grid = grid
        self._rng = rng
        weights = grid.turn_weights()
        odds = normalized(weights * np.exp(scenario.turn_skew * normal(rng, *weights.shape)))
        self.constants = {"turn_odds": odds} if scenario.reveal_popularity else {}
        self._turn_cdf = np.cumsum(odds, axis=2)
        self._turn_cdf /= self._turn_cdf[..., -1:]

        # Each platoon starts as if it had just made some possible turn.
        has_street_behind = np.roll(grid.ahead, 2, axis=1) >= 0  # Two headings on is the opposite one.
        possible_turns = np.argwhere((weights > 0) & has_street_behind[..., None])
        platoons = math.ceil(scenario.users / scenario.platoon_size)
        turn_draw, along_draw, speed_draw = rng.random((3, platoons))
        self._last_turn = np.ascontiguousarray(possible_turns[(turn_draw * len(possible_turns)).astype(np.int64)])
        self._along_m = along_draw * grid.block_m
        self._speed = scenario.step_m * (_SLOWEST + (1 - _SLOWEST) * speed_draw)
        self._unreported_velocities: list[FloatArray] = []

    def positions(self, slots: int) -> FloatArray:
        scenario = self._scenario
        grid = self._grid
        platoons = len(self._speed)
        most_turns_a_slot = math.floor(scenario.step_m / grid.block_m) + 1
        positions, velocities = np.empty((2, slots, scenario.users, 2))
        _drive(
            junctions=grid.junctions,
            ahead=grid.ahead,
            block_m=grid.block_m,
            headings=HEADINGS,
            turn_cdf=self._turn_cdf,
            last_turn=self._last_turn,
            along_m=self._along_m,
            speed=self._speed,
            platoon_size=scenario.platoon_size,
            gap_m=min(_GAP_M, grid.block_m / scenario.platoon_size),
            draws=self._rng.random((slots, platoons, most_turns_a_slot)),
            out_positions=positions,
            out_velocities=velocities,
        )
        self._unreported_velocities.append(velocities)
        return positions

    def signals(self) -> dict[str, FloatArray]:
        """The velocities in the slots given out since the last call, [slots, users, 2]: 0 to 1, with 0.5 at rest."""
        velocities = np.concatenate(self._unreported_velocities)
        self._unreported_velocities = []
        top_speed = Units.of(self._scenario).step or 1
        return {"user_velocity": 0.5 + velocities * (0.5 / top_speed)}


def build(setup: Setup, seed: int, rng: Generator) -> Streets:
    return Streets(setup.scenario, rng)


def signal_shapes(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    return {"user_velocity": (scenario.users, 2)}


def constant_shapes(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    if not scenario.reveal_popularity:
        return {}
    return {"turn_odds": (scenario.street_count**2, len(HEADINGS), len(HEADINGS))}


@lean_kernel
def _drive(
    junctions: FloatArray,
    ahead: IntArray,
    block_m: float,
    headings: FloatArray,
    turn_cdf: FloatArray,
    last_turn: IntArray,
    along_m: FloatArray,
    speed: FloatArray,
    platoon_size: int,
    gap_m: float,
    draws: FloatArray,
    out_positions: FloatArray,
    out_velocities: FloatArray,
) -> None:
    """In each slot, record where every vehicle is, and then move each platoon on, turning at the junctions it reaches.

    Args:
        junctions, ahead, block_m: the `StreetGrid`.
        headings: `HEADINGS`, since a cached kernel would not notice a change in another file.
        turn_cdf: running sums of the odds, [junctions, heading on arrival, heading on leaving].
        last_turn: each leader's latest turn, [platoons, 3]; kept up to date.
        along_m: how far each leader is past that turn, [platoons]; kept up to date.
        speed: metres a slot, [platoons].
        draws: a uniform for each turn that a platoon might make, [slots, platoons, turns].
        out_positions, out_velocities: [slots, users, 2].
    """
    slots, users, _ = out_positions.shape
    for slot in range(slots):
        for platoon in range(len(last_turn)):
            junction = last_turn[platoon, _JUNCTION]
            arrival = last_turn[platoon, _ARRIVAL]
            departure = last_turn[platoon, _DEPARTURE]

            leader = platoon * platoon_size
            for user in range(leader, min(leader + platoon_size, users)):
                past_junction_m = along_m[platoon] - gap_m * (user - leader)
                heading = departure if past_junction_m >= 0 else arrival  # A follower may not have turned yet.
                for axis in range(2):
                    direction = headings[heading, axis]
                    out_positions[slot, user, axis] = junctions[junction, axis] + past_junction_m * direction
                    out_velocities[slot, user, axis] = speed[platoon] * direction

            along_m[platoon] += speed[platoon]
            for draw in draws[slot, platoon]:
                if along_m[platoon] >= block_m:
                    along_m[platoon] -= block_m
                    junction = ahead[junction, departure]
                    arrival = departure
                    departure = 0
                    while turn_cdf[junction, arrival, departure] <= draw:
                        departure += 1
            last_turn[platoon, _JUNCTION] = junction
            last_turn[platoon, _ARRIVAL] = arrival
            last_turn[platoon, _DEPARTURE] = departure
