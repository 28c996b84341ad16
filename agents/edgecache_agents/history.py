"""Past requests at several time scales: all that `ppo` and `forecast` know of demand."""

import numpy as np

from edgecache_env import Scenario, Snapshot
from edgecache_env.support.arrays import FloatArray, Observation

_NEGLIGIBLE = 1e-12  # A smaller count is set to 0, since denormal numbers are slow.


class DemandHistory:
    """The discounted request counts of a batch of envs.

    Attributes:
        counts: [envs, half-lives, communities, files]. Each update makes a new array.
    """

    def __init__(self, scenario: Scenario, num_envs: int, half_lives: tuple[float, ...]) -> None:
        self._scenario = scenario
        self._decays = np.array([0.5 ** (1 / half_life) for half_life in half_lives], np.float32)[:, None, None]
        shape = (num_envs, len(half_lives), scenario.community_count, scenario.files)
        self.counts: FloatArray = np.zeros(shape, np.float32)

    def update(self, snapshot: Snapshot) -> FloatArray:
        """Add the last slot's requests, from a batched observation. Returns them, [envs, communities, files]."""
        latest = self._latest_requests(snapshot)
        is_kept = self.counts > _NEGLIGIBLE
        if self._scenario.is_rolling:
            is_kept &= snapshot.observation["file_is_new"][:, None, None] == 0
        # Multiplying by the mask is faster than `np.where`, and this runs in every slot.
        self.counts = self.counts * self._decays * is_kept + latest[:, None]
        return latest

    def _latest_requests(self, snapshot: Snapshot) -> FloatArray:
        users = snapshot.numbers("request_user", self._scenario.users)  # [envs, requests]
        files = snapshot.numbers("request_files", self._scenario.files)  # [envs, requests, flexibility]
        env, request, choice = np.nonzero(files >= 0)
        community = snapshot.community[env, users[env, request]]
        latest = np.zeros_like(self.counts[:, 0])
        np.add.at(latest, (env, community, files[env, request, choice]), 1)
        return latest


def as_batch(scenario: Scenario, observation: Observation) -> Snapshot:
    """One env's observation as the snapshot of a batch of one."""
    return Snapshot(scenario, {name: array[None] for name, array in observation.items()})
