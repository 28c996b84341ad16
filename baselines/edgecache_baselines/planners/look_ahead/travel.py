"""Predicts where users will be in the next slots, and which links they will have there."""

from typing import NamedTuple

import numpy as np

from edgecache_baselines.planners.look_ahead.places import Places, presence
from edgecache_baselines.planners.look_ahead.straight_on import StraightOnPredictor
from edgecache_baselines.planners.look_ahead.streets import StreetPredictor
from edgecache_env import Scenario, Site, Snapshot
from edgecache_env.scenario.units import Units
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.world.radio import PathLossRadio, macro_rates


class Visits(NamedTuple):
    """A list of *visits*. A visit is one place at which one user may be in one slot.

    The list begins with the coming slot's visits, one for each user in order: those are where the users are now.

    Attributes:
        user: who makes the visit, [visits].
        slot: when, from 0 for the coming slot, [visits].
        chance: how likely the visit is, [visits]; 0 for a user who is absent.
        links: a snapshot that has one "user" for each visit, from which to read the visits' rates and routes.
    """

    user: IntArray
    slot: IntArray
    chance: FloatArray
    links: Snapshot


class MovementPredictor:
    """Predicts the users' visits: on streets from the odds of each turn, and elsewhere from their last steps."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._predictor = StreetPredictor(scenario) if scenario.mobility == "streets" else StraightOnPredictor(scenario)
        self._started = False

    def update(self, snapshot: Snapshot) -> None:
        """Learn from the users' movement. Call it with every observation of an episode."""
        if not self._started:
            self._radio = _radio_of(self._scenario, snapshot)
            self._started = True
        self._predictor.update(snapshot)

    def visits(self, snapshot: Snapshot, slots_ahead: int) -> Visits:
        """The visits of the coming slot and of `slots_ahead` more."""
        users = self._scenario.users
        observation = snapshot.observation
        places = self._predictor.places(snapshot, slots_ahead)
        link_rate, macro_rate = self._rates_at(places, snapshot)
        rates = {
            "link_rate": np.concatenate([observation["link_rate"], link_rate]),
            "macro_rate": np.concatenate([observation["macro_rate"], macro_rate]),
        }
        user = np.concatenate([np.arange(users), places.user])
        return Visits(
            user=user,
            slot=np.concatenate([np.zeros(users, np.int64), places.slot]),
            chance=np.concatenate([np.ones(users), places.chance]) * presence(snapshot)[user],
            links=Snapshot(self._scenario, observation | rates),
        )

    def _rates_at(self, places: Places, snapshot: Snapshot) -> tuple[FloatArray, FloatArray]:
        """The rates from the cells, [places, cells], and from the macro station, [places], in an observation's unit."""
        if not self._predictor.anyone_moves:
            return snapshot.observation["link_rate"][places.user], snapshot.observation["macro_rate"][places.user]
        scale = np.float32(1 / Units.of(self._scenario).rate)
        link_rate = self._radio.rates_at(places.position)
        macro_rate = macro_rates(self._scenario, places.position[None])[0]
        return link_rate * scale, macro_rate * scale


def _radio_of(scenario: Scenario, snapshot: Snapshot) -> PathLossRadio:
    """The episode's radio model, rebuilt from its first observation."""
    site = Site(snapshot.cell_positions, snapshot.user_positions, snapshot.community)
    radio = PathLossRadio(scenario, site, np.random.default_rng(0))
    radio.bandwidth_hz = snapshot.bandwidth_hz  # This replaces all that the radio drew at random.
    return radio
