"""The few copies that the networks look at in a slot, out of all cells × files."""

from typing import NamedTuple

import numpy as np

from edgecache_env.support.arrays import Array, BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import kernel


class Candidates(NamedTuple):
    """A list of copies, for a whole population. Each member corrects only some of them.

    Attributes:
        cell, file: of each candidate, [candidates].
        applies: whether a member corrects a candidate, [members, candidates]. It does so for the promising ones and
            for those in its own caches, so that its play does not depend on what other members hold.
    """

    cell: IntArray
    file: IntArray
    applies: BoolArray

    @classmethod
    def of(cls, promising: BoolArray, at_hand: BoolArray) -> "Candidates":
        """The copies that are promising, or that any member has at hand.

        Args:
            promising: the planner's best copies, [cells, files].
            at_hand: the copies that are held or free to keep, [members, cells, files].
        """
        cell, file = np.nonzero(promising | at_hand.any(axis=0))
        return cls(cell, file, applies=promising[cell, file] | at_hand[:, cell, file])

    def pick(self, table: Array) -> Array:
        """The candidates' entries of a table: from [..., cells, files] to [..., candidates]."""
        return table[..., self.cell, self.file]

    def multiply(self, table: FloatArray, factors: FloatArray) -> None:
        """Multiply each member's candidates in `table` [members, cells, files] by `factors` [members, candidates]."""
        _multiply(table, np.ascontiguousarray(factors), self.cell, self.file, self.applies)


def cutoff_value(values: FloatArray, count: int) -> FloatArray:
    """Each cell's best value outside its `count` best, or 0 if it has no more files: from [cells, files] to [cells].

    So at most `count` copies lie above it, and copies that tie are all above it or all not.
    """
    cells, files = values.shape
    if count >= files:
        return np.zeros(cells)
    return -np.partition(-values, count, axis=1)[:, count]


@kernel
def _multiply(table: FloatArray, factors: FloatArray, cell: IntArray, file: IntArray, applies: BoolArray) -> None:
    for member in range(len(table)):
        for candidate in range(len(cell)):
            if applies[member, candidate]:
                table[member, cell[candidate], file[candidate]] *= factors[member, candidate]
