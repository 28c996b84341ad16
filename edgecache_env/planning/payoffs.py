"""What a served request gains and what a fetch costs, in the objective's unit. Every planner takes both from here."""

import numpy as np

from edgecache_env.planning.routes import Routes
from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray

_BITS_PER_BYTE = 8


def charges_for_fetching(scenario: Scenario, objective: str | None = None) -> bool:
    """Whether a fetch lowers the objective, which is by default the scenario's. Only `delay` counts a fetch's time."""
    return (objective or scenario.objective) == "delay" and scenario.fetch_cost > 0


class Payoffs:
    """What the coming slot's hits gain and its fetches cost, in the unit of `snapshot.objective`.

    That unit is seconds, hits or bytes. When a cell serves a request that would have missed, each byte of the file
    gains (`routes.origin` − `routes.cache`) × `size_factor`.

    For a batched snapshot, each array has the env as a first axis.

    Attributes:
        favors_small_files: whether `size_factor` can be other than 1. Where not, quick code may leave it out.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self.favors_small_files = snapshot.objective == "hits"

    @property
    def routes(self) -> Routes:
        """What the objective loses on each byte that a source sends. For `delay` that is the time, `Routes.of`.

        For the other objectives a miss loses the whole hit. A cache loses nothing, or is infinite where its copy
        would not be used.
        """
        snapshot = self._snapshot
        scenario = snapshot.scenario
        times = Routes.of(snapshot)
        if snapshot.objective == "delay":
            return times
        if scenario.routing == "fastest":  # A copy that is slower than the origin is not used.
            would_hit = times.cache <= times.origin.mean(axis=-1, keepdims=True)
        else:
            would_hit = np.isfinite(times.cache)
        loss_per_byte = 1 / scenario.file_bytes if snapshot.objective == "hits" else 1.0
        return Routes(
            cache=np.where(would_hit, 0.0, np.inf),
            origin=np.full_like(times.origin, loss_per_byte),
            server=times.server,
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
        if not charges_for_fetching(snapshot.scenario, snapshot.objective):
            return np.zeros(snapshot.placement.shape)
        return snapshot.fetch_delay

    def charge_per_byte(self, horizon: float) -> FloatArray:
        """What each byte of a whole fetch costs a slot if spread over `horizon` slots, [cells, files].

        Unlike `fetch_charge`, it does not depend on what the cells have in hand. It takes no batch.
        """
        snapshot = self._snapshot
        scenario = snapshot.scenario
        if not charges_for_fetching(scenario, snapshot.objective):
            return np.zeros(snapshot.placement.shape)
        backhaul_rate = snapshot.backhaul_rate.T[:, snapshot.server]
        return scenario.fetch_cost * _BITS_PER_BYTE / (horizon * backhaul_rate)

    @property
    def is_exact(self) -> bool:
        """Whether these are the true gains, as long as the fastest source serves and nothing is congested.

        Hits are only estimated where it depends on a request's server, or on which of its files is sent, whether it
        hits and for how many bytes.
        """
        snapshot = self._snapshot
        scenario = snapshot.scenario
        if snapshot.objective == "delay":
            return True
        server_matters = scenario.routing == "fastest" and np.ptp(snapshot.backhaul_rate, axis=-2).any()
        file_matters = scenario.flexibility > 1 and np.ptp(snapshot.size_bytes) > 0
        return not (server_matters or file_matters)
