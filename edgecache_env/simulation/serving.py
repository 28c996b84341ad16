"""One slot's kernels in their order: fetching, a rolling catalog's renewal, delivery, and queued downloads."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np

from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.simulation import delivery, downloads, fetching, renewal
from edgecache_env.simulation.records import Rules
from edgecache_env.simulation.state import State
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import bind

Serve = Callable[[FloatArray, IntArray], None]


def can_credit(scenario: Scenario) -> bool:
    """Whether a cell's cache touches nothing but its own hits and fetches, so that one delivery tells its worth."""
    s = scenario
    misses_delay_downloads = s.is_queued and s.fetch_cost > 0 and s.objective == "delay"
    return s.congestion == "none" and s.routing != "spread" and not misses_delay_downloads


def bind_serving(
    scenario: Scenario, state: State, arrays: dict[str, Any], scores: FloatArray, credit: bool = False
) -> Serve:
    """A function of scores like these and of the copies, which serves the coming slot from `arrays["chosen"]`.

    It reads the world from `state` and changes only `arrays`, so a trial may pass copies of them. With `credit`
    it also fills `state.contributions`.
    """
    s, like = scenario, (np.zeros(1, np.int64),)
    network = state.network._replace(**{name: arrays[name] for name in ("size_bytes", "server") if name in arrays})
    held, served = (arrays["placement"], arrays["free_to_keep"]), arrays["deliveries"]
    totals, download = (arrays["totals"], arrays["episode_totals"]), None
    if s.is_queued:
        caches = downloads.Caches(*(arrays[name] for name in downloads.Caches._fields))
        scratch = np.zeros((len(scores), s.cells)), np.zeros((len(scores), s.files), np.int32)
        standing = (state.backhaul_seconds, s.fetch_cost, network, state.slots, served, caches, *scratch)
        download = bind(downloads.download, *standing, *totals, like=(scores, *like))
        steps = [bind(downloads.admit, arrays["chosen"], caches, totals[0], like=like)]
    else:
        charged = arrays["fetch_delay"], totals[0]
        steps = [bind(fetching.fetch_at_once, s.fetch_cost, network, arrays["chosen"], *held, *charged, like=like)]
    if s.is_rolling:
        entries = renewal.FileEntries(*(arrays[name] for name in renewal.FileEntries._fields))
        files = (
            network,
            arrays["size_range"],
            arrays["demand_peaks"],
            entries,
            (held[0], arrays.get("wanted", held[0])),
        )
        progress = arrays.get("download_progress", arrays["downloaded"])
        steps.append(bind(renewal.renew, Units.of(s).size, state.slots, state.arrivals, *files, progress, like=like))
    steps.append(
        bind(delivery.deliver, Rules.of(s), network, state.slots, state.loads, *held, served, *totals, like=like)
    )
    if credit:
        weights = tuple(float(s.objective == name) for name in ("delay", "hits", "byte-hits"))
        slot = (Rules.of(s), network, state.slots, held[0], served, arrays["fetch_delay"])
        steps.append(bind(delivery.credit, weights, *slot, deepcopy((held[0], served)), state.contributions, like=like))

    def serve(scores: FloatArray, copies: IntArray) -> None:
        for step in steps:
            step(copies)
        if download:
            download(scores, copies)

    return serve
