"""How amounts of any size become the networks' inputs, and how their outputs become factors."""

import numpy as np

from edgecache_env.support.arrays import Array, FloatArray

TINY = 1e-20  # added to a divisor, so that 0 ÷ 0 is 0


def normalized_difference(amount: Array, reference: Array | float) -> Array:
    """How an amount a compares with a reference r, as (a − r) ÷ (a + r). Neither is negative.

    It is −1 where a is 0, 0 where they are equal, and nears 1 as a grows. So an input stays bounded in scenarios of
    any size.
    """
    return np.asarray((amount - reference) / (amount + reference + TINY))


def as_factor(outputs: FloatArray) -> FloatArray:
    """A network's output x as a positive factor, exp(asinh x) = x + √(1 + x²).

    Like exp(x), it is 1 at 0 and reciprocal at ±x, but it is slower to grow.
    """
    growth = np.sqrt(1 + outputs * outputs) + np.abs(outputs)
    return np.where(outputs < 0, 1 / growth, growth)
