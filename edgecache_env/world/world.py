"""One episode's world, put together from its parts and made a block of slots at a time."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, IntArray
from edgecache_env.world.demand.trace import hand_over
from edgecache_env.world.models import model
from edgecache_env.world.parts import Demand, Mobility, Radio, Requests, Site
from edgecache_env.world.radio import PathLossRadio, macro_rates
from edgecache_env.world.sampling import around_one, sizes_from, stream_of
from edgecache_env.world.topology import distances, group_nearby, place_cells


class Block(NamedTuple):
    """A run of slots, in metres and bit/s. `route_draw` is a uniform for each request."""

    positions: FloatArray
    link_rate: FloatArray
    macro_rate: FloatArray
    requests: Requests
    route_draw: FloatArray | float


class World:
    """Everything that the seed decides.

    Attributes:
        scenario: with the settings drawn for this episode.
        cluster: each cell's, or −1 where the scenario has none.
        size_bytes, server: each file's.
        backhaul_rate: bit/s, [servers, cells].
        constants: the entries that the models add to the observation for the whole episode.
    """

    def __init__(self, setup: Setup, seed: int) -> None:
        setup = setup.drawn(seed)
        s = self.scenario = setup.scenario
        parts = self._own_parts = setup.parts
        self._slots_left = s.slots + 1

        stream = partial(stream_of, seed)
        cells = parts.get("layout", place_cells)(s, stream("layout"))
        cells = self._checked("layout", "positions", cells, (s.cells, 2), 0, s.area_m)
        self._mobility: Mobility = (
            parts["mobility"](s, stream("mobility"))
            if "mobility" in parts
            else model("mobility", s.mobility).build(setup, seed, stream("mobility"))
        )
        self._upcoming = self._positions(1)
        if s.communities == "cells":
            community = distances(self._upcoming[0], cells).argmin(axis=1)
        else:
            community = np.arange(s.users) % s.community_count
        self.site = Site(cells, self._upcoming[0], community)
        self._radio: Radio = parts.get("radio", PathLossRadio)(s, self.site, stream("radio"))
        self.bandwidth_hz = self._checked(
            "radio", "bandwidth_hz", self._radio.bandwidth_hz, (s.cells,), 0, 1e6 * s.bandwidth_mhz
        )

        self._demand: Demand = (
            parts["demand"](s, self.site, stream("demand"))
            if "demand" in parts
            else model("demand", s.demand).build(setup, seed, self.site, stream("demand"))
        )

        built_in = [
            each for name, each in (("mobility", self._mobility), ("demand", self._demand)) if name not in parts
        ]
        self.constants = {name: array for each in built_in for name, array in getattr(each, "constants", {}).items()}

        numbered = 0 if s.is_rolling else s.files  # A rolling catalog's draws must not depend on `files`.
        draws = np.zeros(2 * numbered + s.servers * s.cells)
        if s.size_spread or s.servers > 1 or s.backhaul_spread:  # Opening a stream is slow.
            draws = stream("catalog").random(len(draws))
        size, server, backhaul = draws[:numbered], draws[numbered : 2 * numbered], draws[2 * numbered :]
        self.size_bytes: FloatArray = sizes_from(size, s)
        self.server: IntArray = (server * s.servers).astype(np.int64)
        for name, values in ({} if "demand" in parts else getattr(self._demand, "catalog", {})).items():
            setattr(self, name, values)  # A trace decides these itself.
        self.backhaul_rate = 1e6 * s.backhaul_mbps * around_one(backhaul, s.backhaul_spread).reshape(s.servers, s.cells)
        self.cluster = group_nearby(cells, s.clusters) if s.clusters else np.full(s.cells, -1)
        self._routing = stream("routing") if s.routing == "spread" else None

    def advance(self, most: int) -> Block:
        """The next slots, up to one past the episode's end."""
        s, slots = self.scenario, min(most, self._slots_left)
        self._slots_left -= slots
        # The first slot was drawn early, since radio and demand start from it.
        early, self._upcoming = self._upcoming, self._upcoming[:0]
        positions = np.concatenate([early, self._positions(slots - len(early))]) if slots > len(early) else early
        rates = self._radio.rates(positions)
        rates = self._checked("radio", "rates", rates, (slots, s.users, s.cells), 0, Units.of(s).rate)
        requests = self._demand.requests(slots)
        if "demand" in self._own_parts:
            shape = (slots, s.max_requests)
            requests = Requests(
                self._checked("demand", "user", requests.user, shape, -1, s.users - 1),
                self._checked("demand", "files", requests.files, (*shape, s.flexibility), -1, s.files - 1),
                requests.signals,
            )
        route_draw = self._routing.random((slots, s.max_requests)) if self._routing else 0.0
        if "mobility" not in self._own_parts and hasattr(self._mobility, "signals"):
            requests = replace(requests, signals={**requests.signals, **self._mobility.signals()})
        block = Block(positions, rates, macro_rates(s, positions), requests, route_draw)
        if s.mobility == "recorded":
            block = _without_absent(s, block, requests.signals["user_present"] > 0)
        if s.is_trace and (s.mobility == "recorded" or requests.cell is not None):
            present = block.requests.signals.get("user_present", np.ones((slots, s.users))) > 0
            users = hand_over(requests, present, block.link_rate, positions, self.site.cell_positions)
            block = block._replace(requests=replace(block.requests, user=users))
        return block

    def _positions(self, slots: int) -> FloatArray:
        s = self.scenario
        return self._checked("mobility", "positions", self._mobility.positions(slots), (slots, s.users, 2), 0, s.area_m)

    def _checked(self, part: str, name: str, values: Any, shape: tuple[int, ...], low: float, high: float) -> Array:
        """Kernels do not check their indices, so what a user's own part returns is checked here."""
        if part not in self._own_parts:
            return np.asarray(values)
        array = np.array(values, float, order="C")
        if array.shape != shape:
            raise EdgeCacheError(f"Your {part} gave {name} of shape {array.shape}, not {shape}.")
        if not (np.isfinite(array) & (array >= low) & (array <= high)).all():
            raise EdgeCacheError(f"Your {part} gave {name} that are not all between {low:g} and {high:g}.")
        return array


def _without_absent(scenario: Scenario, block: Block, present: BoolArray) -> Block:
    """Users who are away have no links, make no requests, and do not show where they will appear."""
    requests = block.requests
    signals = dict(requests.signals)
    if "user_activity" in signals:
        signals["user_activity"] = signals["user_activity"] * present
    user = np.where(np.take_along_axis(present, requests.user.astype(int), axis=1), requests.user, -1)
    positions = block.positions * present[..., None]
    links = block.link_rate * present[..., None]
    return Block(
        positions,
        links,
        macro_rates(scenario, positions),
        replace(requests, user=user, signals=signals),
        block.route_draw,
    )
