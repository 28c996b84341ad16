"""The evolved networks. They are kernels, since a generation runs dozens of versions of one side by side."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from edgecache_env.support.arrays import Array, BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import kernel, lean_kernel

_LANES = 64  # Loops over a multiple of this many copies run wholly in vector instructions.


class Shape(NamedTuple):
    """One hidden layer of rectified units, beside a straight path from the inputs to the outputs.

    `inputs` + 1 and `hidden` are multiples of 4.
    """

    inputs: int
    hidden: int
    outputs: int

    @property
    def size(self) -> int:
        return (self.inputs + 1) * self.hidden + (self.inputs + 1 + self.hidden) * self.outputs

    def first_weights(self, rng: Generator) -> FloatArray:
        """With every output 0, which leaves the planner's values as they are."""
        weights = np.zeros(self.size, np.float32)
        weights[: (self.inputs + 1) * self.hidden] = rng.uniform(-0.6, 0.6, (self.inputs + 1) * self.hidden)
        return weights


class Copies(NamedTuple):
    """The copies that any version of the network looks at, and for each version those that it does, [versions, n]."""

    cell: IntArray
    file: IntArray
    counted: BoolArray

    @classmethod
    def of(cls, promising: BoolArray, at_hand: BoolArray) -> "Copies":
        """From the planner's best [cells, files], and what each version has of its own [versions, cells, files]."""
        cell, file = np.nonzero(promising | at_hand.any(axis=0))
        return cls(cell, file, promising[cell, file] | at_hand[:, cell, file])

    def pick(self, table: Array) -> Array:
        """From [..., cells, files] to [..., n]."""
        return table[..., self.cell, self.file]

    def spread(self, values: FloatArray, out: FloatArray) -> FloatArray:
        """Multiply the counted copies of `out` [versions, cells, files] by `values` [versions, n]."""
        _spread(self.cell, self.file, self.counted, np.ascontiguousarray(values), out)
        return out


def best_of(values: FloatArray, count: int) -> tuple[BoolArray, FloatArray]:
    """The copies above each cell's `count` + 1st best value, and that value. Ties are all in or all out."""
    if count >= values.shape[1]:
        return values > 0, np.zeros(len(values))
    border = -np.partition(-values, count, axis=1)[:, count]
    return values > border[:, None], border


def balance(one: Array, other: Array | float) -> Array:
    """How two amounts compare, from −1 through 0 to 1. It bounds the inputs in scenarios of any size."""
    return np.asarray((one - other) / (one + other + 1e-20))


def as_factor(outputs: FloatArray) -> FloatArray:
    """1 at 0 and reciprocal at ±x, like an exponential, but slower to grow."""
    root = np.sqrt(1 + outputs * outputs) + np.abs(outputs)
    return np.where(outputs < 0, 1 / root, root)


def run(shape: Shape, weights: FloatArray, shared: list[Array], own: list[Array]) -> FloatArray:
    """The outputs [outputs, versions, n], for `weights` [versions, size].

    Args:
        shared, own: the inputs; each [n] or [k, n] where all versions have the same, and else [versions, n].
    """
    common, separate = np.vstack(shared, dtype=np.float32), np.array(own, np.float32)
    assert (len(common) + len(separate), weights.shape[1]) == (shape.inputs, shape.size)
    return _run(weights, common, separate, shape.hidden, shape.outputs)[..., : common.shape[1]]


@kernel
def _run(weights: FloatArray, shared: FloatArray, own: FloatArray, hidden: int, outputs: int) -> FloatArray:
    inputs, copies = len(shared) + len(own), shared.shape[1]
    padded = -(-copies // _LANES) * _LANES
    out = np.zeros((outputs, len(weights), padded), np.float32)
    units = np.ones((1 + inputs + hidden, padded), np.float32)  # a constant, the inputs, the hidden layer
    for index in range(len(shared)):
        for copy in range(copies):
            units[1 + index, copy] = shared[index, copy]
    for version in range(len(weights)):
        for index in range(len(own)):
            for copy in range(copies):
                units[1 + len(shared) + index, copy] = own[index, version, copy]
        used = 0
        for index in range(1 + inputs, len(units)):
            unit = units[index]
            used = _weigh(weights[version], used, units[: 1 + inputs], unit)
            for copy in range(copies):
                unit[copy] = max(unit[copy], np.float32(0))
        for output in range(outputs):
            used = _weigh(weights[version], used, units, out[output, version])
    return out


@lean_kernel
def _weigh(weights: FloatArray, used: int, units: FloatArray, out: FloatArray) -> int:
    """`out` becomes the sum of the units, by the next weights. Returns how many weights are used up."""
    for copy in range(len(out)):
        out[copy] = 0
    for unit in range(0, len(units), 4):  # Four at a time is three times as fast.
        w, x = weights[used + unit :], units[unit:]
        a, b, c, d = w[0], w[1], w[2], w[3]
        for copy in range(len(out)):
            out[copy] += (a * x[0, copy] + b * x[1, copy]) + (c * x[2, copy] + d * x[3, copy])
    return used + len(units)


@kernel
def _spread(cell: IntArray, file: IntArray, counted: BoolArray, values: FloatArray, out: FloatArray) -> None:
    for version in range(len(out)):
        for copy in range(len(cell)):
            if counted[version, copy]:
                out[version, cell[copy], file[copy]] *= values[version, copy]
