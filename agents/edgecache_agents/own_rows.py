"""A policy in which each cell follows a policy of its own, as after training with `federation="none"`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from edgecache_env import Policy
from edgecache_env.policies.functions import FunctionPolicy
from edgecache_env.support.arrays import Array, Observation


def each_cell_its_own(policies: Sequence[Any]) -> Any:
    """One policy from one for each cell, each of which was made to play all cells."""
    if isinstance(policies[0], Mapping):  # Each is a dict of per-cell policies.
        return {f"cell_{cell}": team[f"cell_{cell}"] for cell, team in enumerate(policies)}
    return _OwnRows([_as_policy(policy) for policy in policies])


def _as_policy(policy: Any) -> Policy:
    return policy if isinstance(policy, Policy) else FunctionPolicy(getattr(policy, "act", policy))


class _OwnRows:
    """Takes each cell's row of the action from that cell's policy."""

    def __init__(self, policies: Sequence[Policy]) -> None:
        self._policies = policies

    def reset(self, seed: int | None = None) -> None:
        for policy in self._policies:
            policy.reset(seed)

    def act(self, observation: Observation) -> Array:
        return np.array([np.asarray(policy.act(observation))[cell] for cell, policy in enumerate(self._policies)])
