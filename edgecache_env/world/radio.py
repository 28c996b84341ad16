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
    """Each user's rate from the macro station in bit/s, [slots, users]. It reaches everyone, on a band of its own."""
    slots, users, _ = positions.shape
    station = np.array([scenario.macro_position])
    distance = distances(station, positions.reshape(-1, 2)).reshape(slots, users)
    return lone_rate(scenario, distance, scenario.macro_power_dbm)


def allocate_subcarriers(rsrp_dbm: FloatArray, subcarrier_hz: float) -> FloatArray:
    """Each cell's bandwidth when every sub-carrier goes to the best mean RSRP (Chen et al., eqs. 14, 15).

    RSRP is the reference signal's received power.

    Args:
        rsrp_dbm: r, [cells, sub-carriers].
        subcarrier_hz: c, the width of one.
    """
    best_cell = rsrp_dbm.argmax(axis=0)
    return np.bincount(best_cell, minlength=len(rsrp_dbm)) * float(subcarrier_hz)


class PathLossRadio:
    """The built-in radio. Its four models, the values of the setting `radio`, differ in band and in who interferes.

    Attributes:
        bandwidth_hz: each cell's band, [cells]. A cell with none reaches no one.
    """

    def __init__(self, scenario: Scenario, site: Site, rng: Generator) -> None:
        self._scenario = scenario
        self._cell_positions = site.cell_positions
        # The last slot that was worked out, whose rates serve again while no one moves.
        self._last_positions: FloatArray | None = None
        self._last_rates: FloatArray | None = None
        self.bandwidth_hz: FloatArray
        if scenario.radio == "subcarriers":
            self.bandwidth_hz = _draw_subcarrier_bands(scenario, site, rng)
        else:
            self.bandwidth_hz = scenario.by_cell("bandwidth_mhz") * 1e6

    def rates(self, positions: FloatArray) -> FloatArray:
        """Uncongested rates in bit/s at these positions, [slots, users, cells]; 0 out of reach."""
        shape = (len(positions), self._scenario.users, self._scenario.cells)
        if self._last_rates is not None and self._no_one_moves(positions):
            return np.broadcast_to(self._last_rates, shape)
        rates = self.rates_at(positions.reshape(-1, 2)).reshape(shape)
        self._last_positions = positions[-1].copy()
        self._last_rates = rates[-1].copy()
        return rates

    def _no_one_moves(self, positions: FloatArray) -> bool:
        # One slot is compared first, which is quick and nearly always settles it.
        return bool((positions[-1] == self._last_positions).all() and (positions == self._last_positions).all())

    def rates_at(self, points: FloatArray) -> FloatArray:
        """The rate in bit/s from each cell at each point, [points, cells]; 0 out of reach."""
        scenario = self._scenario
        # Most pairs are out of reach, so the formulas run on a list of those that are not.
        link, distance = self._links_in_reach(points)
        rates = np.zeros((len(points), scenario.cells), np.float32)
        _scatter(self._link_rates(link, distance), link, rates.ravel())
        if scenario.association == "nearest":
            _keep_nearest(link=link, point=link // scenario.cells, distance=distance, rates=rates.ravel())
        return rates

    def _links_in_reach(self, points: FloatArray) -> tuple[Array, FloatArray]:
        """The pairs of a point and a cell that are in reach, each as point × cells + cell, and their distances."""
        scenario = self._scenario
        pairs = len(points) * scenario.cells
        link = np.empty(pairs, np.uint32)
        squared_distance = np.empty(pairs)
        squared_reach = np.where(self.bandwidth_hz > 0, scenario.by_cell("reach_m") ** 2, -1.0)
        count = _list_links(points, self._cell_positions, squared_reach, link, squared_distance)
        listed = squared_distance[:count]
        return link[:count], np.sqrt(listed, out=listed)

    def _link_rates(self, link: Array, distance: FloatArray) -> FloatArray:
        """The rate in bit/s of each listed link."""
        scenario = self._scenario
        if scenario.radio == "fixed":
            return np.full(len(link), 1e6 * scenario.link_mbps)
        sinr = snr(scenario, distance, self._of_each_link(scenario.power_dbm, link))
        if scenario.radio == "interference":  # Every other cell in reach of the point interferes.
            point = link // scenario.cells
            from_all_cells = np.bincount(point, weights=sinr)[point]
            sinr /= 1 + (from_all_cells - sinr)
        if scenario.radio == "subcarriers":
            cell = link % scenario.cells
            return shannon_rate(scenario, sinr, self.bandwidth_hz[cell])
        return shannon_rate(scenario, sinr, 1e6 * self._of_each_link(scenario.bandwidth_mhz, link))

    def _of_each_link(self, setting: float | tuple[float, ...], link: Array) -> float | FloatArray:
        """A setting's value at each listed link's cell. One value for all cells stays a number, which is faster."""
        return np.array(setting)[link % self._scenario.cells] if isinstance(setting, tuple) else setting


def _draw_subcarrier_bands(scenario: Scenario, site: Site, rng: Generator) -> FloatArray:
    """Each cell's band in Hz. A cell's RSRP is its mean level at the users, plus fading drawn for each sub-carrier."""
    distance = distances(site.cell_positions, site.user_positions)
    power_dbm = np.array(scenario.power_dbm)[:, None] if isinstance(scenario.power_dbm, tuple) else scenario.power_dbm
    level_db = 10 * np.log10(snr(scenario, distance, power_dbm))
    subcarriers = int(1000 * scenario.largest("bandwidth_mhz") / scenario.subcarrier_khz)
    fading_db = scenario.fading_range_db * rng.random((scenario.cells, subcarriers))
    rsrp = level_db.mean(axis=1, keepdims=True) + fading_db
    return allocate_subcarriers(rsrp, subcarrier_hz=1000 * scenario.subcarrier_khz)


@lean_kernel
def _list_links(
    points: FloatArray, cells: FloatArray, squared_reach: FloatArray, out_link: Array, out_squared_distance: FloatArray
) -> int:
    """List the flat indices into [points, cells] of the pairs in reach. Returns how many there are."""
    count = 0
    for point in range(len(points)):
        x = points[point, 0]
        y = points[point, 1]
        for cell in range(len(cells)):
            squared_distance = (x - cells[cell, 0]) ** 2 + (y - cells[cell, 1]) ** 2
            end = np.uint64(count)  # An unsigned index spares Numba's test for a negative one.
            out_link[end] = point * len(cells) + cell
            out_squared_distance[end] = squared_distance
            # Every pair is written, and the next overwrites one out of reach. A branch would often be mispredicted.
            count += squared_distance <= squared_reach[cell]
    return count


@lean_kernel
def _scatter(link_rates: FloatArray, link: Array, rates: FloatArray) -> None:
    """Write each listed link's rate to its flat index in `rates`."""
    for index in range(len(link)):
        rates[link[index]] = link_rates[index]


@lean_kernel
def _keep_nearest(link: Array, point: Array, distance: FloatArray, rates: FloatArray) -> None:
    """Of each point's links, which are listed together, clear the rates of all but the shortest."""
    nearest = 0
    for index in range(1, len(link)):
        if point[index] != point[nearest]:
            nearest = index
        elif distance[index] < distance[nearest]:
            rates[link[nearest]] = 0
            nearest = index
        else:
            rates[link[index]] = 0
