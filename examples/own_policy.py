"""Your own policy on the leaderboard. From this folder:

edgecache run EdgeCache-v0 --suite standard-v2 --policy own_policy:LocalFavorites --out mine
edgecache report mine ../docs/leaderboard
"""


class LocalFavorites:
    """Each cell keeps what its users ask for, and admits only files that cost nothing to fetch."""

    def __init__(self, scenario, loyalty=1.2):
        self.loyalty = loyalty

    def reset(self, seed=None):
        pass

    def act(self, observation):
        return observation["cell_demand"] * (self.loyalty * observation["placement"] + observation["free_to_keep"])
