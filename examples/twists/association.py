"""Choosing each user's cell, as a second action. It matters where transfers share a cell's links.

edgecache run --twist association:Association --set congestion=shared --policy empty --policy fetch-aware-greedy
"""

import gymnasium as gym
import numpy as np

import edgecache_env


class Association(edgecache_env.Twist):
    """The policy gives each user a liking for each cell, and the user is tied to the most liked cell in reach.

    A policy that gives only scores for the files, as the baselines do, gets a rule that balances the load.
    """

    def __init__(self, scenario):
        self.actions = {"liking": gym.spaces.Box(-1, 1, (scenario.users, scenario.cells))}

    def before_slot(self, slot):
        link_rate = slot.snapshot.link_rate
        in_reach = link_rate > 0
        if slot.actions:
            cells = np.where(in_reach, slot.actions["liking"], -np.inf).argmax(axis=1)
        else:
            cells = least_loaded_cells(link_rate)
        slot.attach(np.where(in_reach.any(axis=1), cells, -1))


def least_loaded_cells(link_rate):
    """Each user in turn joins the cell in reach that has the fewest users; of several, the fastest."""
    users, cell_count = link_rate.shape
    load = np.zeros(cell_count)
    cells = np.zeros(users, int)
    for user in np.flatnonzero(link_rate.any(axis=1)):
        in_reach = np.flatnonzero(link_rate[user])
        cells[user] = min(in_reach, key=lambda cell: (load[cell], -link_rate[user, cell]))
        load[cells[user]] += 1
    return cells
