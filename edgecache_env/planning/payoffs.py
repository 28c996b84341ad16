"""What a served request gains and what a fetch costs, in the objective's unit. Every planner takes both from here."""

import numpy as np

from edgecache_env.planning.routes import Routes
from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray

_BITS_PER_BYTE = 8
_PRICES_OF_FETCHING = ("fetches", "backhaul_bytes", "fetch_delay")
PRICES_OF_SERVING = ("local_hits", "neighbor_hits", "misses", "hit_bytes", "backhaul_bytes")  # those in `routes`


def charges_for_fetching(scenario: Scenario, objective: str | None = None) -> bool:
    """Whether a fetch lowers the score under an objective, which is by default the scenario's.

    Only `delay` counts a fetch's time, but a price can make a fetch cost under any.
    """
    objective = objective or scenario.objective
    if objective == "delay" and scenario.fetch_cost > 0:
        return True
    return _has_prices(scenario, objective) and any(scenario.price_of(name) for name in _PRICES_OF_FETCHING)


def _has_prices(scenario: Scenario, objective: str) -> bool:
    """Whether prices count. They are in the unit of the scenario's own objective, and mean nothing in another."""
    return scenario.prices is not None and objective == scenario.objective


class Payoffs:
    """What the coming slot's hits gain and its fetches cost, in the unit of `snapshot.objective`.

    That unit is seconds, hits or bytes. When a cell serves a request that would have missed, each byte of the file
    gains (`routes.origin` − `routes.cache`) × `size_factor`.

    The scenario's prices on fetches, backhaul, hits and misses are part of these. A price for each request is spread
    over the bytes of a file of the mean size.

    For a batched snapshot, each array has the env as a first axis.

    Attributes:
        favors_small_files: whether `size_factor` can be other than 1. Where not, quick code may leave it out.
        has_prices: whether prices are part of these payoffs.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self.favors_small_files = snapshot.objective == "hits"
        self.has_prices = _has_prices(snapshot.scenario, snapshot.objective)

    @property
    def routes(self) -> Routes:
        """What the objective loses on each byte that a source sends. For `delay` that is the time, `Routes.of`.

        For the other objectives a miss loses the whole hit. A cache loses nothing, or is infinite where its copy
        would not be used.
        """
        snapshot = self._snapshot
        scenario = snapshot.scenario
        times = Routes.of(snapshot)
        if snapshot.objective == "delay" and not self.has_prices:
            return times
        if scenario.routing == "fastest":  # A copy that is slower than the origin is not used.
            would_hit = times.cache <= times.origin.mean(axis=-1, keepdims=True)
        else:
            would_hit = np.isfinite(times.cache)
        if snapshot.objective == "delay":
            cache_loss = times.cache
            origin_loss = times.origin
        else:
            cache_loss = np.zeros_like(times.cache)
            origin_loss = np.full_like(times.origin, 1 / scenario.file_bytes if snapshot.objective == "hits" else 1.0)
        routes = Routes(cache=np.where(would_hit, cache_loss, np.inf), origin=origin_loss, server=times.server)
        return self._with_prices(routes) if self.has_prices else routes

    def _with_prices(self, routes: Routes) -> Routes:
        """The routes, with what the prices charge for each source beyond a local hit."""
        price_of = self._snapshot.scenario.price_of
        file_bytes = self._snapshot.scenario.file_bytes
        on_a_miss = (price_of("misses") - price_of("local_hits")) / file_bytes
        on_a_miss += price_of("backhaul_bytes") - price_of("hit_bytes")
        on_a_neighbor_hit = (price_of("neighbor_hits") - price_of("local_hits")) / file_bytes
        is_neighbor = self._snapshot.link_rate == 0
        # Planners take a loss to be 0 or more.
        return Routes(
            cache=np.maximum(routes.cache + np.where(is_neighbor, on_a_neighbor_hit, 0.0), 0),
            origin=np.maximum(routes.origin + on_a_miss, 0),
            server=routes.server,
        )

    @property
    def size_factor(self) -> FloatArray:
        """What a byte of each file counts for beside one of a file of the mean size, [files].

        It is 1 but for `hits`, where a hit counts the same however large its file is.
        """
        snapshot = self._snapshot
        if self.favors_small_files:
            return snapshot.scenario.file_bytes / snapshot.size_bytes
        return np.ones(snapshot.size_bytes.shape)

    @property
    def fetch_charge(self) -> FloatArray:
        """What the objective loses on fetching the rest of each file, [cells, files]."""
        snapshot = self._snapshot
        charge = snapshot.fetch_delay if snapshot.objective == "delay" else np.zeros(snapshot.placement.shape)
        return charge + self.fetch_price if self.has_prices else charge

    @property
    def fetch_price(self) -> FloatArray:
        """The part of `fetch_charge` that is due to prices, [cells, files]."""
        snapshot = self._snapshot
        if not self.has_prices:
            return np.zeros(snapshot.placement.shape)
        price_of = snapshot.scenario.price_of
        bytes_left = snapshot.size_bytes[..., None, :] * (1 - snapshot.in_hand)
        price = np.where(snapshot.in_hand == 0, price_of("fetches"), 0.0)  # A download counts as it begins.
        return np.asarray(
            price + price_of("backhaul_bytes") * bytes_left + price_of("fetch_delay") * snapshot.fetch_delay
        )

    def charge_per_byte(self, horizon: float) -> FloatArray:
        """What each byte of a whole fetch costs a slot if spread over `horizon` slots, [cells, files].

        Unlike `fetch_charge`, it does not depend on what the cells have in hand. It takes no batch.
        """
        snapshot = self._snapshot
        backhaul_rate = snapshot.backhaul_rate.T[:, snapshot.server]
        return self._charge_per_byte(backhaul_rate, snapshot.size_bytes, horizon)

    @property
    def typical_charge_per_byte(self) -> FloatArray:
        """What each byte costs in a whole fetch of a file of the mean size, at the servers' mean rate, [cells]."""
        snapshot = self._snapshot
        return self._charge_per_byte(snapshot.backhaul_rate.mean(axis=-2), snapshot.scenario.file_bytes, horizon=1)

    def _charge_per_byte(self, backhaul_rate: FloatArray, size_bytes: FloatArray | int, horizon: float) -> FloatArray:
        scenario = self._snapshot.scenario
        objective = self._snapshot.objective
        if not charges_for_fetching(scenario, objective):
            return np.zeros(backhaul_rate.shape)
        fetch_delay = scenario.fetch_cost * _BITS_PER_BYTE / (horizon * backhaul_rate)
        if not self.has_prices:
            return fetch_delay
        per_second = scenario.price_of("fetch_delay") + (1.0 if objective == "delay" else 0.0)
        per_byte = scenario.price_of("backhaul_bytes") + scenario.price_of("fetches") / size_bytes
        return np.asarray(per_second * fetch_delay + per_byte / horizon)

    @property
    def typical_hit(self) -> FloatArray:
        """What a hit on each file gains, as a mean over the links in reach, [files]. It takes no batch."""
        snapshot = self._snapshot
        routes = self.routes
        per_byte = np.maximum(routes.origin.mean(axis=1, keepdims=True) - routes.cache, 0)[snapshot.link_rate > 0]
        mean_per_byte = per_byte.mean() if len(per_byte) else 0.0
        return np.asarray(mean_per_byte * snapshot.size_bytes * self.size_factor)

    @property
    def is_exact(self) -> bool:
        """Whether these are the true gains, as long as the fastest source serves and nothing is congested.

        Hits are only estimated where it depends on a request's server, or on which of its files is sent, whether it
        hits and for how many bytes. Prices are only estimated too.
        """
        snapshot = self._snapshot
        scenario = snapshot.scenario
        if self.has_prices:
            return False
        if snapshot.objective == "delay":
            return True
        server_matters = scenario.routing == "fastest" and np.ptp(snapshot.backhaul_rate, axis=-2).any()
        file_matters = scenario.flexibility > 1 and np.ptp(snapshot.size_bytes) > 0
        return not (server_matters or file_matters)
