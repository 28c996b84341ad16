"""Predicts movement where there is no street grid: users go on as they just went."""

import numpy as np

from edgecache_baselines.planners.look_ahead.places import Places, presence
from edgecache_env import Scenario, Snapshot


class StraightOnPredictor:
    """Predicts that each user's next step is the last one times a *persistence*, from 0 to 1.

    The persistence is the least-squares fit of each step seen so far to the step before it. It is 1 for users who
    keep their course and speed, and 0 for a random walk.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._previous: Snapshot | None = None
        self._last_steps = np.zeros((scenario.users, 2))  # metres
        self._sum_of_products = 0.0  # Σ step · step before
        self._sum_of_squares = 0.0  # Σ step before · step before

    @property
    def anyone_moves(self) -> bool:
        return bool(self._last_steps.any())

    def update(self, snapshot: Snapshot) -> None:
        """Note each user's last step. That of a user who has just come or gone counts as 0."""
        if self._previous is not None:
            present_in_both = presence(snapshot) * presence(self._previous)
            steps = (snapshot.user_positions - self._previous.user_positions) * present_in_both[:, None]
            self._sum_of_products += (steps * self._last_steps).sum()
            self._sum_of_squares += (self._last_steps**2).sum()
            self._last_steps = steps
        self._previous = snapshot

    def places(self, snapshot: Snapshot, slots_ahead: int) -> Places:
        """One place for each user in each of the slots 1 to `slots_ahead`."""
        users = self._scenario.users
        slot_index, user = np.divmod(np.arange(slots_ahead * users), users)
        step_lengths = self._persistence() ** np.arange(1, slots_ahead + 1)  # as multiples of the last step
        displacement = np.cumsum(step_lengths)[slot_index, None] * self._last_steps[user]
        position = (snapshot.user_positions[user] + displacement).clip(0, self._scenario.area_m)
        return Places(user=user, slot=slot_index + 1, chance=np.ones(len(user)), position=position)

    def _persistence(self) -> float:
        if self._sum_of_squares == 0:
            return 0.0
        return min(max(self._sum_of_products / self._sum_of_squares, 0.0), 1.0)
