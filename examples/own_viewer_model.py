"""Your own model of what a person watches next, fitted to the training people and plugged into the planner."""

import numpy as np

import edgecache_env
from edgecache_baselines import FetchAwareGreedy
from edgecache_env.planning import RequestLaw


class Chain:
    """Expects each user to go on from their last film as the training people did."""

    informed = True

    def __init__(self, scenario, histories):
        # Number −1, a film outside the catalog, lands in the extra last row and column. That row also begins a person.
        follows = np.zeros((scenario.files + 1, scenario.files + 1))
        for history in histories:
            for gap in (1, 2, 3):
                np.add.at(follows, (history[:-gap], history[gap:]), 1)
        follows += 20 * follows.sum(axis=0) / follows.sum()  # A rare film leans on the popularity.
        self.chances = (follows / follows.sum(axis=1, keepdims=True))[:, :-1]
        self.last_film = np.full(scenario.users, -1)

    def update(self, snapshot):
        self.last_film[snapshot.requests.user] = snapshot.requests.files[:, 0]
        self.last_film[snapshot.new_users] = -1

    def law(self, snapshot):
        return RequestLaw(self.chances, row=self.last_film % len(self.chances), activity=np.ones(len(self.last_film)))


class ChainGreedy(FetchAwareGreedy):
    def __init__(self, scenario, histories):
        self.histories = histories
        super().__init__(scenario)

    def reset(self, seed=None):
        super().reset(seed)
        self.estimator = Chain(self.scenario, self.histories)


mine = edgecache_env.evaluate(ChainGreedy, "EdgeCache-Viewers-v0", seeds=5)
popularity = edgecache_env.evaluate("item-neighbors,personal=false", "EdgeCache-Viewers-v0", seeds=5)
print(f"{mine}; ahead of popularity by {mine.minus(popularity)}")
