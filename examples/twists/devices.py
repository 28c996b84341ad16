"""Caches on users' devices: cell c is the device of user c, and moves with that user.

edgecache run devices.toml --set radio=devices:DeviceLinks
"""

import numpy as np


class DeviceLinks:
    """A radio part. A user reads their own cache at `link_mbps`, and that of a device in reach at half that rate."""

    def __init__(self, scenario, site, rng):
        if scenario.cells > scenario.users:
            raise ValueError("Each cell is a user's device, so there can be no more cells than users.")
        self.scenario = scenario
        self.bandwidth_hz = 1e6 * scenario.by_cell("bandwidth_mhz")

    def rates(self, positions):
        """The rate from each device to each user in bit/s, [slots, users, cells]."""
        scenario = self.scenario
        devices = positions[:, : scenario.cells]
        distance = np.linalg.norm(positions[:, :, None] - devices[:, None], axis=-1)
        own_rate = 1e6 * scenario.link_mbps
        is_own = np.eye(scenario.users, scenario.cells, dtype=bool)
        from_another = np.where(distance <= scenario.by_cell("reach_m"), own_rate / 2, 0)
        return np.where(is_own, own_rate, from_another)
