"""What one link can carry: path loss and Shannon's formula."""

import numpy as np

from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray


def snr(scenario: Scenario, distance_m: float | FloatArray, power_dbm: float | FloatArray) -> FloatArray:
    """The signal-to-noise ratio at a distance, linear: P·β·d^−κ ÷ σ² (Amerimehr et al., eqs. 1 and 2).

    P is `power_dbm`, 1/β is `reference_loss_db`, κ is `path_loss_exponent` and σ² is `noise_dbm`. The distance d counts
    as at least `min_distance_m`.
    """
    at_one_metre = 10 ** ((power_dbm - scenario.reference_loss_db - scenario.noise_dbm) / 10)
    # In place, since fresh arrays would cost as much as the arithmetic.
    ratio = np.asarray(np.maximum(distance_m, scenario.min_distance_m))
    np.log(ratio, out=ratio)  # A logarithm and an exponential take half the time of a power.
    ratio *= -scenario.path_loss_exponent
    np.exp(ratio, out=ratio)
    ratio *= at_one_metre
    return ratio


def shannon_rate(scenario: Scenario, sinr: FloatArray, bandwidth_hz: float | FloatArray) -> FloatArray:
    """A link's rate in bit/s: B·log2(1 + γ), and at least `min_rate_mbps` (Amerimehr et al., eq. 3).

    γ is `sinr`, linear, and B is `bandwidth_hz`.
    """
    rate = np.asarray(1 + sinr)
    np.log2(rate, out=rate)
    rate *= bandwidth_hz
    return np.asarray(np.maximum(rate, 1e6 * scenario.min_rate_mbps, out=rate))


def lone_rate(scenario: Scenario, distance_m: float | FloatArray, power_dbm: float) -> FloatArray:
    """The rate in bit/s on the whole band, without interference. Where cells' bands differ, it is the widest."""
    return shannon_rate(scenario, snr(scenario, distance_m, power_dbm), 1e6 * scenario.largest("bandwidth_mhz"))
