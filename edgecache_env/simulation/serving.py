"""The steps that serve a slot once the files are chosen: fetch, deliver and download.

Here each step's kernel is bound to its arrays, once, so that a call needs only the envs to work on.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.simulation import delivery, downloads, fetching, renewal
from edgecache_env.simulation.records import Deliveries, FetchLog, Network, Rules
from edgecache_env.simulation.state import State
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import bind

FIRST_ENV: IntArray = np.zeros(1, np.int64)  # as an `envs` argument, and as the example of one for `bind`


@dataclass(frozen=True)
class ServingArrays:
    """The arrays that serving a slot works on: all else, it only reads.

    A step uses the simulator's own. A trial uses duplicates, so that the episode is left as it was.
    """

    chosen: Array  # the files that the action chose, [envs, cells, files]
    placement: Array
    free_to_keep: Array
    caches: downloads.Caches | None  # with queued fetching; its `placement` and `free_to_keep` are those above
    catalog: renewal.Catalog | None  # with a rolling catalog
    # The results.
    fetch_log: FetchLog
    cell_fetch_delay: FloatArray
    cell_fetched_bytes: FloatArray
    deliveries: Deliveries
    totals: Array

    @classmethod
    def of(cls, scenario: Scenario, state: State) -> "ServingArrays":
        """The simulator's own arrays."""
        entries = state.observations.live()
        caches = None
        if scenario.is_queued:
            caches = downloads.Caches(
                wanted=entries["wanted"],
                placement=entries["placement"],
                free_to_keep=entries["free_to_keep"],
                download_progress=entries["download_progress"],
                downloaded_bytes=state.downloaded_bytes,
            )
        catalog = None
        if scenario.is_rolling:
            catalog = renewal.Catalog(
                size_bytes=state.network.size_bytes,
                server=state.network.server,
                size_range=state.size_range,
                demand_peaks=state.demand_peaks,
                file_size=entries["file_size"],
                file_server=entries["file_server"],
                file_known=entries["file_known"],
                file_is_new=entries["file_is_new"],
                cell_demand=entries["cell_demand"],
                community_demand=entries["community_demand"],
            )
        return cls(
            chosen=state.chosen,
            placement=entries["placement"],
            free_to_keep=entries["free_to_keep"],
            caches=caches,
            catalog=catalog,
            fetch_log=state.fetch_log,
            cell_fetch_delay=state.cell_fetch_delay,
            cell_fetched_bytes=state.cell_fetched_bytes,
            deliveries=state.deliveries,
            totals=state.totals,
        )

    def inputs(self) -> Iterator[Array]:
        """The arrays whose values before the slot decide what happens in it."""
        yield self.chosen
        if self.caches is None:
            yield self.placement
            yield self.free_to_keep
        else:
            yield from self.caches
        if self.catalog is not None:
            yield from self.catalog


class Serving:
    """The three steps that serve the coming slot, to be called in this order.

    Attributes:
        fetch: takes `envs`. It makes the chosen files the placement or, with queued fetching, the wanted files.
            Instant fetching is charged here. A rolling catalog then takes in the slot's new files, each of which
            takes the number of an old file, and so drops that one from every cache.
        deliver: takes `envs`. It serves the slot's requests.
        download: takes `scores` and `envs`. With queued fetching, it spends the spare backhaul. Otherwise it is None.
    """

    def __init__(self, scenario: Scenario, state: State, arrays: ServingArrays, example_scores: FloatArray) -> None:
        """The steps read the world from `state`, and work on `arrays`."""
        self._scenario = scenario
        self._state = state
        self._arrays = arrays
        self._network = self._network_with_own_catalog()
        self.fetch = self._bind_fetch()
        self.deliver = self._bind_deliver()
        self.download = self._bind_download(example_scores)

    def _network_with_own_catalog(self) -> Network:
        """A rolling catalog changes the files' sizes and servers, so those must be the ones in `arrays`."""
        catalog = self._arrays.catalog
        if catalog is None:
            return self._state.network
        return self._state.network._replace(size_bytes=catalog.size_bytes, server=catalog.server)

    def _bind_fetch(self) -> Callable[[IntArray], None]:
        arrays = self._arrays
        if arrays.caches is None:
            fetch = bind(
                fetching.fetch_at_once,
                fetch_cost=self._scenario.fetch_cost,
                size_bytes=self._network.size_bytes,
                file_server=self._network.server,
                backhaul_rate=self._network.backhaul_rate,
                size_range=arrays.catalog.size_range if arrays.catalog else self._state.size_range,
                chosen=arrays.chosen,
                placement=arrays.placement,
                free_to_keep=arrays.free_to_keep,
                was_at_hand=arrays.fetch_log.was_at_hand,
                cell_fetch_delay=arrays.cell_fetch_delay,
                cell_fetched_bytes=arrays.cell_fetched_bytes,
                totals=arrays.totals,
                per_call={"envs": FIRST_ENV},
            )
        else:
            fetch = bind(
                downloads.admit,
                chosen=arrays.chosen,
                caches=arrays.caches,
                log=arrays.fetch_log,
                totals=arrays.totals,
                per_call={"envs": FIRST_ENV},
            )
        if arrays.catalog is None:
            return fetch
        renew_catalog = self._bind_renewal(arrays.catalog)

        def fetch_then_renew(envs: IntArray) -> None:
            fetch(envs)
            renew_catalog(envs)

        return fetch_then_renew

    def _bind_renewal(self, catalog: renewal.Catalog) -> Callable[..., Any]:
        caches = self._arrays.caches
        no_files = (len(self._arrays.chosen), self._scenario.cells, 0)
        return bind(
            renewal.renew,
            size_unit=Units.of(self._scenario).size,
            servers=self._scenario.servers,
            slots=self._state.slots,
            arrivals=self._state.arrivals,
            catalog=catalog,
            placement=self._arrays.placement,
            wanted=caches.wanted if caches else np.zeros(no_files, np.int8),
            download_progress=caches.download_progress if caches else np.zeros(no_files, np.float32),
            per_call={"envs": FIRST_ENV},
        )

    def _bind_deliver(self) -> Callable[[IntArray], None]:
        return bind(
            delivery.deliver,
            rules=Rules.of(self._scenario),
            network=self._network,
            slots=self._state.slots,
            **self._state.optional_arrays(self._scenario),
            placement=self._arrays.placement,
            free_to_keep=self._arrays.free_to_keep,
            served=self._arrays.deliveries,
            totals=self._arrays.totals,
            per_call={"envs": FIRST_ENV},
        )

    def _bind_download(self, example_scores: FloatArray) -> Callable[[FloatArray, IntArray], None] | None:
        if self._arrays.caches is None:
            return None
        num_envs, cells, files = example_scores.shape
        return bind(
            downloads.download,
            backhaul_seconds=self._state.backhaul_seconds,
            fetch_cost=self._scenario.fetch_cost,
            network=self._network,
            slots=self._state.slots,
            served=self._arrays.deliveries,
            caches=self._arrays.caches,
            log=self._arrays.fetch_log,
            spare_seconds=np.zeros((num_envs, cells)),
            queue=np.zeros((num_envs, files), np.int32),
            cell_fetched_bytes=self._arrays.cell_fetched_bytes,
            totals=self._arrays.totals,
            per_call={"scores": example_scores, "envs": FIRST_ENV},
        )
