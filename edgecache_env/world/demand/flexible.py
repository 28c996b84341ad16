"""The law of flexible requests (Amerimehr et al., eq. 6), without listing its C(F, K) sets.

A flexible request is a set S of K files out of F, and P(S) ∝ (Σ ranks of S)^−λ. Since
s^−λ = ∫ t^(λ−1)·e^(−ts) dt ÷ Γ(λ), the law is a mixture over t of simpler laws. In each of those a file has a weight
of its own, e^(−t·rank), and a set weighs the product of its files' weights. Sums over all sets are then elementary
symmetric polynomials of the weights, which a recurrence over the ranks gives.

The trapezoid rule in log t gives the integral to about 1e-6. A *node* is one of its values of t, which the code
calls `decay`, and a node's *mass* is its factor in the sum.
"""

import math
from functools import lru_cache

import numpy as np

from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import kernel

_FLAT_EXPONENT = 1e-9  # below this, all sets are equally likely


class FlexibleLaw:
    """The law of a set of `flexibility` ranks out of `files`. Ranks count from 0 here.

    Attributes:
        inclusion: the chance that a request holds each rank, [files].
    """

    def __init__(self, files: int, flexibility: int, exponent: float) -> None:
        self.flexibility = flexibility
        decay, log_mass = _mixture(files, flexibility, exponent)
        log_weight = -np.outer(np.arange(1.0, files + 1), decay)  # [ranks, nodes]
        self._weight = np.exp(log_weight)
        self._log_tail = _log_tail_weights(log_weight, flexibility)

        log_weight_of_all_sets = self._log_tail[flexibility, 0]
        log_share = log_mass + log_weight_of_all_sets
        log_total = np.logaddexp.reduce(log_share)
        self._node_cdf = np.cumsum(np.exp(log_share - log_total))
        self._mass = np.exp(log_mass - log_total)
        self.inclusion = self.new_hit_chance(covered=np.zeros(files, np.bool_))

    def sample(self, uniform: FloatArray) -> IntArray:
        """Draw sets as ascending ranks [sets, flexibility], from uniforms [sets, flexibility + 1]."""
        return _sample(self._node_cdf, self._log_tail, np.ascontiguousarray(uniform))

    def new_hit_chance(self, covered: BoolArray) -> FloatArray:
        """For each rank, the chance that a request holds it and no `covered` rank: what covering it would add."""
        return _uncovered_inclusion(self._weight, self._mass, self.flexibility, covered)


@lru_cache(maxsize=4)
def flexible_law(files: int, flexibility: int, exponent: float) -> FlexibleLaw:
    """A `FlexibleLaw` that is built once and shared."""
    return FlexibleLaw(files, flexibility, exponent)


def ranking(popularity: FloatArray) -> IntArray:
    """The files from most to least popular, along the last axis; ties go to the lower number."""
    return np.argsort(-popularity, axis=-1, kind="stable")


def draw_sets(
    scenario: Scenario, popularity: FloatArray, row: IntArray, draws: FloatArray
) -> tuple[IntArray, FloatArray]:
    """Draw flexible requests.

    Args:
        popularity: [slots, rows, files], with a row for each community or user. Only the files' order counts.
        row: the row that each request follows, [slots, requests].
        draws: uniforms, [slots, requests, flexibility + 1].

    Returns:
        Each request's files, most popular first, [slots, requests, flexibility]; and each file's expected share of
        all the files named, [slots, rows, files].
    """
    flexibility = scenario.flexibility
    law = flexible_law(scenario.files, flexibility, scenario.zipf)
    slots, requests = row.shape
    ranks = law.sample(draws.reshape(-1, flexibility + 1)).reshape(slots, requests, flexibility)
    file_at_rank = ranking(popularity)
    slot = np.arange(slots)[:, None, None]
    files = file_at_rank[slot, row[..., None], ranks]

    file_share = np.empty(popularity.shape)
    np.put_along_axis(file_share, file_at_rank, law.inclusion / flexibility, axis=2)
    return files, file_share


def _mixture(files: int, flexibility: int, exponent: float) -> tuple[FloatArray, FloatArray]:
    """The nodes t and the logs of their masses m, with Σ m·e^(−ts) ∝ s^−exponent for every possible rank sum s."""
    if exponent < _FLAT_EXPONENT:
        return np.zeros(1), np.zeros(1)
    step = 1 / math.sqrt(4 + exponent)  # in log t; a larger exponent makes the integrand's peak narrower
    # Below the lowest node e^(−ts) is nearly 1 for every set, and above the highest the integrand is nearly 0.
    rank_sum_bound = files * flexibility
    least_rank_sum = math.comb(flexibility + 1, 2)
    lowest = 1e-3 / rank_sum_bound
    highest = (3 * exponent + 30) / least_rank_sum
    log_decay = np.arange(math.log(lowest), math.log(highest) + step, step)
    log_mass = exponent * log_decay

    # The first node stands for itself and the endless run of nodes below it, at their mean t. Over that run,
    # Σ m and Σ m·t are geometric series, and each is its first term divided by one of these.
    mass_divisor = -math.expm1(-exponent * step)
    moment_divisor = -math.expm1(-(exponent + 1) * step)
    log_mass[0] -= math.log(mass_divisor)
    log_decay[0] += math.log(mass_divisor / moment_divisor)
    return np.exp(log_decay), log_mass


def _log_tail_weights(log_weight: FloatArray, flexibility: int) -> FloatArray:
    """At [size, rank, node], the log of the total weight of the sets of that size with no rank before that one."""
    files, nodes = log_weight.shape
    log_tail = np.full((flexibility + 1, files + 1, nodes), -np.inf)
    log_tail[0] = 0.0  # The empty set weighs 1.
    for size in range(1, flexibility + 1):
        # A set that starts at a rank is that rank and a smaller set of later ranks.
        starting_at = log_weight + log_tail[size - 1, 1:]
        summed_from_the_last = np.logaddexp.accumulate(starting_at[::-1], axis=0)
        log_tail[size, :files] = summed_from_the_last[::-1]
    return log_tail


@kernel
def _sample(node_cdf: FloatArray, log_tail: FloatArray, uniform: FloatArray) -> IntArray:
    """Draw a set from each row of uniforms. The first picks a node, and each of the others the set's next rank."""
    flexibility = log_tail.shape[0] - 1
    files = log_tail.shape[1] - 1
    ranks = np.empty((len(uniform), flexibility), np.int64)
    for row in range(len(uniform)):
        node = 0
        while node < len(node_cdf) - 1 and node_cdf[node] <= uniform[row, 0]:
            node += 1
        first_free = 0
        for taken in range(flexibility):
            left = flexibility - taken
            # P(next rank ≥ r) = tail[r] ÷ tail[first_free]. Search for the last r at which that is 1 − u or more.
            threshold = log_tail[left, first_free, node] + math.log1p(-uniform[row, taken + 1])
            low = first_free
            high = files - left
            while low < high:
                middle = (low + high + 1) // 2
                if log_tail[left, middle, node] >= threshold:
                    low = middle
                else:
                    high = middle - 1
            ranks[row, taken] = low
            first_free = low + 1
    return ranks


@kernel
def _uncovered_inclusion(weight: FloatArray, mass: FloatArray, flexibility: int, covered: BoolArray) -> FloatArray:
    """For each rank, the chance of a set that holds it and no covered rank.

    Such a set is the rank itself, some uncovered ranks before it, and the rest after it. A backward pass sums the
    weights of the parts after each rank. A forward pass sums those of the parts before, and joins the two.
    """
    files, nodes = weight.shape

    # after[rank, size]: the node's mass × the total weight of the sets of `size` uncovered ranks from `rank` on.
    after = np.zeros((files + 1, flexibility, nodes))
    for node in range(nodes):
        after[files, 0, node] = mass[node]
    for rank in range(files - 1, -1, -1):
        for size in range(flexibility):
            for node in range(nodes):
                after[rank, size, node] = after[rank + 1, size, node]
            if size > 0 and not covered[rank]:
                for node in range(nodes):
                    after[rank, size, node] += weight[rank, node] * after[rank + 1, size - 1, node]

    # before[size]: the total weight of the sets of `size` uncovered ranks before the current one.
    before = np.zeros((flexibility, nodes))
    for node in range(nodes):
        before[0, node] = 1.0
    chance = np.zeros(files)
    for rank in range(files):
        if covered[rank]:
            continue
        for size in range(flexibility):
            rest = flexibility - 1 - size
            for node in range(nodes):
                chance[rank] += weight[rank, node] * before[size, node] * after[rank + 1, rest, node]
        for size in range(flexibility - 1, 0, -1):  # Largest first, so that the rank joins no set twice.
            for node in range(nodes):
                before[size, node] += weight[rank, node] * before[size - 1, node]
    return chance
