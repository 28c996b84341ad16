"""Content that goes stale: a copy expires some slots after it arrived.

edgecache run --twist stale:Stale --sweep Stale.lifetime=2,5,20
"""

import gymnasium as gym
import numpy as np

import edgecache_env
from edgecache_env import Source


class Stale(edgecache_env.Twist):
    """A copy serves for `lifetime` slots. `served_age` sums the ages of the copies that were sent."""

    def __init__(self, scenario, lifetime=5):
        self.lifetime = lifetime
        self.shape = (scenario.cells, scenario.files)
        self.measures = {"expired": "copies", "served_age": "slots"}
        self.entries = {"age": gym.spaces.Box(0, 1, self.shape)}

    def reset(self, rng):
        self.age = np.zeros(self.shape)

    def after_slot(self, slot):
        self.age[:, slot.snapshot.new_files] = 0  # In a rolling catalog, these numbers have passed to other files.
        served = slot.deliveries
        is_hit = np.isin(served.source, [Source.LOCAL, Source.NEIGHBOR])
        served_age = self.age[served.cell[is_hit], served.file[is_hit]].sum()

        self.age = np.where(slot.snapshot.placement, self.age + 1, 0)
        expired = self.age >= self.lifetime
        slot.drop(expired)
        self.age[expired] = 0
        return {"expired": expired.sum(), "served_age": served_age}

    def observe(self):
        return {"age": self.age / self.lifetime}
