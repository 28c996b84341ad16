"""Link rates from positions: who is in reach, on what band, and who interferes."""

import numpy as np
from numpy.random import Generator

from edgecache_env.scenario.link_budget import lone_rate, shannon_rate, snr
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import Array, FloatArray
from edgecache_env.support.compiled import lean_kernel
from edgecache_env.world.parts import Site
from edgecache_env.world.topology import distances


def macro_rates(scenario: Scenario, positions: FloatArray) -> FloatArray:
    """The macro station reaches everyone, on a band of its own. Bit/s, [slots, users]."""
    distance = distances(np.array([scenario.macro_position]), positions.reshape(-1, 2)).reshape(positions.shape[:2])
    return lone_rate(scenario, distance, scenario.macro_power_dbm)


def allocate_subcarriers(rsrp_dbm: FloatArray, subcarrier_hz: float) -> FloatArray:
    """Each cell's bandwidth when every sub-carrier goes to the best mean RSRP (Chen et al., eqs. 14, 15).

    Args:
        rsrp_dbm: r, [cells, sub-carriers].
        subcarrier_hz: c, the width of one.
    """
    return np.bincount(rsrp_dbm.argmax(axis=0), minlength=len(rsrp_dbm)) * float(subcarrier_hz)


class PathLossRadio:
    """The four built-in radio models, which differ in bandwidth and in who interferes."""

    def __init__(self, scenario: Scenario, site: Site, rng: Generator) -> None:
        s = self._scenario = scenario
        self._cells = site.cell_positions
        self._last: tuple[FloatArray, FloatArray] | None = None  # positions, and their rates
        self.bandwidth_hz: FloatArray = np.full(s.cells, s.bandwidth_mhz * 1e6)
        if s.radio == "subcarriers":
            level_db = 10 * np.log10(snr(s, distances(self._cells, site.user_positions), s.power_dbm))
            subcarriers = int(1000 * s.bandwidth_mhz / s.subcarrier_khz)
            fading_db = s.fading_range_db * rng.random((s.cells, subcarriers))
            rsrp = level_db.mean(axis=1, keepdims=True) + fading_db
            self.bandwidth_hz = allocate_subcarriers(rsrp, 1000 * s.subcarrier_khz)

    def rates(self, positions: FloatArray) -> FloatArray:
        s = self._scenario
        if self._last is not None and (positions[-1] == self._last[0]).all() and (positions == self._last[0]).all():
            return np.broadcast_to(self._last[1], (len(positions), s.users, s.cells))  # No one has moved.
        rates = self.rates_at(positions.reshape(-1, 2)).reshape(len(positions), s.users, s.cells)
        self._last = positions[-1].copy(), rates[-1].copy()
        return rates

    def rates_at(self, points: FloatArray) -> FloatArray:
        """[points, cells]."""
        s = self._scenario
        # Most pairs are out of reach, so the formulas run on a list of those that are not.
        link, distance = np.empty(len(points) * s.cells, np.uint32), np.empty(len(points) * s.cells)
        reach = np.where(self.bandwidth_hz > 0, s.reach_m**2, -1.0)
        count = _links_in_reach(points, self._cells, reach, link, distance)
        link, distance = link[:count], np.sqrt(distance[:count], out=distance[:count])

        out = np.zeros((len(points), s.cells), np.float32)
        if s.radio == "fixed":
            _scatter(np.full(count, 1e6 * s.link_mbps), link, out.ravel())
        else:
            sinr = snr(s, distance, s.power_dbm)
            if s.radio == "interference":
                sinr /= 1 + (np.bincount(link // s.cells, sinr)[link // s.cells] - sinr)
            band = self.bandwidth_hz[link % s.cells] if s.radio == "subcarriers" else 1e6 * s.bandwidth_mhz
            _scatter(shannon_rate(s, sinr, band), link, out.ravel())
        if s.association == "nearest":
            _keep_nearest(link, link // s.cells, distance, out.ravel())
        return out


@lean_kernel
def _links_in_reach(
    points: FloatArray, cells: FloatArray, squared_reach: FloatArray, link: Array, squared_distance: FloatArray
) -> int:
    """List the flat indices into [points, cells] of the pairs in reach. Returns how many there are."""
    count = 0
    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        for cell in range(len(cells)):
            squared = (x - cells[cell, 0]) ** 2 + (y - cells[cell, 1]) ** 2
            # An unsigned index spares Numba's test for a negative one.
            link[np.uint64(count)], squared_distance[np.uint64(count)] = point * len(cells) + cell, squared
            count += squared <= squared_reach[cell]
    return count


@lean_kernel
def _scatter(rates: FloatArray, link: Array, out: FloatArray) -> None:
    for index in range(len(link)):
        out[link[index]] = rates[index]


@lean_kernel
def _keep_nearest(link: Array, point: Array, distance: FloatArray, out: FloatArray) -> None:
    """Of each point's links, which are listed together, clear all but the shortest."""
    nearest = 0
    for index in range(1, len(link)):
        if point[index] != point[nearest]:
            nearest = index
        elif distance[index] < distance[nearest]:
            out[link[nearest]], nearest = 0, index
        else:
            out[link[index]] = 0
