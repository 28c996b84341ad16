"""The networks that evolution strategies train. They are kernels, since dozens of members run side by side."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from edgecache_agents.inputs import NamedInputs
from edgecache_env.support.arrays import Array, FloatArray
from edgecache_env.support.compiled import inner_kernel, kernel

_VECTOR_LANES = 64  # Loops over a multiple of this many items run wholly in vector instructions.
_INITIAL_WEIGHT_RANGE = 0.6


@dataclass(frozen=True)
class EvolvedNetwork:
    """The form of a small network, whose weights are passed in as one flat vector.

        hidden = relu(W₁ · [1, inputs])        outputs = W₂ · [1, inputs, hidden]

    The vector has the rows of W₁ and then those of W₂. The network is applied to each of a list of *items*, which are
    copies or cells. The kernel needs 1 + the number of inputs, and `hidden_units`, to be multiples of 4.

    Attributes:
        shared_inputs: those that are the same for all members of the population. They come first.
        own_inputs: those that depend on a member's own caches.
        outputs: their names, in order.
    """

    shared_inputs: NamedInputs
    own_inputs: NamedInputs
    hidden_units: int
    outputs: tuple[str, ...]

    @property
    def weight_count(self) -> int:
        return self._hidden_weight_count + (self._inputs_with_bias + self.hidden_units) * len(self.outputs)

    @property
    def _inputs_with_bias(self) -> int:
        return 1 + self.shared_inputs.count + self.own_inputs.count

    @property
    def _hidden_weight_count(self) -> int:
        return self._inputs_with_bias * self.hidden_units

    def initial_weights(self, rng: Generator) -> FloatArray:
        """A random W₁ and a W₂ of zeros. Every output is then 0, which leaves the planner's values as they are."""
        weights = np.zeros(self.weight_count, np.float32)
        count = self._hidden_weight_count
        weights[:count] = rng.uniform(-_INITIAL_WEIGHT_RANGE, _INITIAL_WEIGHT_RANGE, count)
        return weights

    def run(self, weights: FloatArray, shared: Mapping[str, Array], own: Mapping[str, Array], items: int) -> FloatArray:
        """Every member's outputs for every item, [outputs, members, items].

        Args:
            weights: [members, `weight_count`].
            shared: the value of each of `shared_inputs`, [items].
            own: the value of each of `own_inputs`, [members, items].
        """
        members, weight_count = weights.shape
        assert weight_count == self.weight_count
        shared_values = self.shared_inputs.stack(shared, shape=(items,))
        own_values = self.own_inputs.stack(own, shape=(members, items))
        padded = _forward(weights, shared_values, own_values, self.hidden_units, len(self.outputs))
        return padded[..., :items]


@kernel
def _forward(weights: FloatArray, shared: FloatArray, own: FloatArray, hidden_units: int, outputs: int) -> FloatArray:
    """The forward pass, from `shared` [inputs, items] and `own` [inputs, members, items].

    Returns [outputs, members, items], with the items padded to a multiple of `_VECTOR_LANES`.
    """
    members = len(weights)
    items = shared.shape[1]
    padded_items = (items + _VECTOR_LANES - 1) // _VECTOR_LANES * _VECTOR_LANES
    result = np.zeros((outputs, members, padded_items), np.float32)

    # The rows of `units` are a constant 1, the shared inputs, one member's own inputs, and its hidden layer.
    first_shared = 1
    first_own = first_shared + len(shared)
    first_hidden = first_own + len(own)
    units = np.ones((first_hidden + hidden_units, padded_items), np.float32)
    for index in range(len(shared)):
        for item in range(items):
            units[first_shared + index, item] = shared[index, item]

    for member in range(members):
        for index in range(len(own)):
            for item in range(items):
                units[first_own + index, item] = own[index, member, item]
        next_weight = 0
        for row in range(first_hidden, len(units)):
            hidden = units[row]
            _weighted_sum(weights[member], next_weight, units[:first_hidden], hidden)
            next_weight += first_hidden
            for item in range(items):
                hidden[item] = max(hidden[item], np.float32(0))
        for output in range(outputs):
            _weighted_sum(weights[member], next_weight, units, result[output, member])
            next_weight += len(units)
    return result


@inner_kernel
def _weighted_sum(weights: FloatArray, first_weight: int, units: FloatArray, out: FloatArray) -> None:
    """Set `out` [items] to the sum of the rows of `units` [units, items], by the weights from `first_weight` on."""
    for item in range(len(out)):
        out[item] = 0
    for unit in range(0, len(units), 4):  # Four at a time is three times as fast.
        row_weights = weights[first_weight + unit :]
        rows = units[unit:]
        weight_0 = row_weights[0]
        weight_1 = row_weights[1]
        weight_2 = row_weights[2]
        weight_3 = row_weights[3]
        for item in range(len(out)):
            first_pair = weight_0 * rows[0, item] + weight_1 * rows[1, item]
            second_pair = weight_2 * rows[2, item] + weight_3 * rows[3, item]
            out[item] += first_pair + second_pair
