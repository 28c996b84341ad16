"""What the predictors of movement share."""

from typing import NamedTuple

import numpy as np

from edgecache_env import Snapshot
from edgecache_env.support.arrays import FloatArray, IntArray


class Places(NamedTuple):
    """A list of the places at which users may be after the coming slot. A user may have several in one slot.

    Attributes:
        user: who may be there, [places].
        slot: when, from 1 for the slot after the coming one, [places].
        chance: how likely that is, [places].
        position: where it is, in metres, [places, 2].
    """

    user: IntArray
    slot: IntArray
    chance: FloatArray
    position: FloatArray


def presence(snapshot: Snapshot) -> FloatArray:
    """1 for each user who is there and 0 for each who is not, [users]. Only recorded movement has absent users."""
    return snapshot.observation.get("user_present", np.ones(snapshot.scenario.users))
