"""A user's own policies."""


class Favorites:
    """Keeps the files in most demand among those that need no fetch. It also runs one cell alone."""

    kind = "rule"

    def __init__(self, scenario, loyalty=1.5):
        self.loyalty = loyalty

    def reset(self, seed=None):
        pass

    def act(self, observation):
        costs_nothing = self.loyalty * observation["placement"] + observation["free_to_keep"]
        return observation["cell_demand"] * costs_nothing
