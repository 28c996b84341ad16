"""The settings of federated training, checked. `federation.py` does the training; this needs no torch."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from edgecache_env import EdgeCacheError
from edgecache_env.errors import unknown_name

KINDS = ("central", "average", "none")
USUAL_ROUNDS = 100


@dataclass(frozen=True)
class Federation:
    """How the cells learn together.

    Attributes:
        kind: "central" has one learner with all cells' data. With "average" and "none" each cell has its own.
        rounds: with "average", how many times the weights are averaged.
        local_steps: with "average", the steps that a cell takes in a round.
        participation: with "average", the share of the cells that take part in a round.
    """

    kind: str = "central"
    rounds: int | None = None
    local_steps: int | None = None
    participation: float = 1.0

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown_name("federation", str(self.kind), KINDS)
        for name in ("rounds", "local_steps"):
            value = getattr(self, name)
            if value is not None and (type(value) is not int or value < 1):
                raise EdgeCacheError(f"{name} should be a whole number of 1 or more, not {value!r}.")
        if not isinstance(self.participation, Real) or not 0 < self.participation <= 1:
            raise EdgeCacheError(f"participation should be above 0 and at most 1, not {self.participation!r}.")
        if self.kind != "average" and (self.rounds or self.local_steps or self.participation < 1):
            raise EdgeCacheError("rounds, local_steps and participation apply only with federation='average'.")

    @property
    def is_by_cell(self) -> bool:
        """Whether each cell has a learner of its own."""
        return self.kind != "central"

    def filled_in(self, given_steps: int | None, usual_steps: int) -> tuple["Federation", int]:
        """The same with both its `rounds` and its `local_steps`, and the run's steps, which are their product."""
        steps = usual_steps if given_steps is None else given_steps
        if self.kind != "average":
            return self, steps
        if self.rounds and self.local_steps and given_steps not in (None, self.rounds * self.local_steps):
            raise EdgeCacheError(
                f"{self.rounds:,} rounds of {self.local_steps:,} local steps are not steps={steps:,}. Leave one out."
            )
        local_steps = self.local_steps or math.ceil(steps / (self.rounds or USUAL_ROUNDS))
        rounds = self.rounds or math.ceil(steps / local_steps)
        return Federation(self.kind, rounds, local_steps, self.participation), rounds * local_steps

    def flags(self) -> list[str]:
        """The words that say this on the command line."""
        if self.kind == "central":
            return []
        values: dict[str, Any] = {"federation": self.kind}
        if self.kind == "average":
            values |= {"rounds": self.rounds, "local-steps": self.local_steps, "participation": self.participation}
        return [word for name, value in values.items() for word in (f"--{name}", str(value))]
