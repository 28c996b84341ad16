"""`fixed-downloads`, against the wrapper whose constant action it stands for."""

import gymnasium as gym
import numpy as np
import pytest

from edgecache_env import EdgeCacheError, evaluate, make_policy
from edgecache_env.wrappers import DownloadActions

STREETS = "EdgeCache-Streets-v0"


@pytest.mark.parametrize(("offers", "action"), [(0, -1), (3, 0), (5, 0.7), (6, 1)])
def test_it_scores_as_a_constant_action_through_the_wrapper(offers, action):
    wrapped = DownloadActions(gym.make(STREETS, slots=30))
    constant = evaluate(lambda observation: np.full(9, action, np.float32), wrapped, seeds=1)
    assert evaluate(f"fixed-downloads,offers={offers}", STREETS, seeds=1, slots=30).delay_saved == constant.delay_saved


def test_it_refuses_instant_fetching_and_more_offers_than_there_are():
    with pytest.raises(EdgeCacheError, match="fetching='queued'"):
        make_policy("fixed-downloads", gym.make("EdgeCache-v0"))
    with pytest.raises(EdgeCacheError, match="offers"):
        make_policy("fixed-downloads,offers=7", gym.make(STREETS))
