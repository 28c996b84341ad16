"""One episode's world, put together from its parts and made a block of slots at a time."""

import traceback
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from edgecache_env.errors import EdgeCacheError, OwnCodeError
from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, IntArray
from edgecache_env.world.demand.histories import Histories
from edgecache_env.world.demand.trace import reassign_users
from edgecache_env.world.models import model_module
from edgecache_env.world.parts import Demand, Mobility, Radio, Requests, Site
from edgecache_env.world.radio import PathLossRadio, macro_rates
from edgecache_env.world.sampling import around_one, sizes_from, stream_of
from edgecache_env.world.topology import distances, group_nearby, place_cells


class Block(NamedTuple):
    """The world in a run of consecutive slots.

    Attributes:
        positions: the users', in metres, [slots, users, 2].
        link_rate: bit/s from each cell, or 0 out of reach, [slots, users, cells].
        macro_rate: bit/s from the macro station, [slots, users].
        route_draw: with `routing="spread"`, a uniform for each request, [slots, max_requests]; otherwise 0.
    """

    positions: FloatArray
    link_rate: FloatArray
    macro_rate: FloatArray
    requests: Requests
    route_draw: FloatArray | float


class World:
    """All of an episode that no action changes, and that the seed decides. `advance` gives its slots.

    Attributes:
        scenario: with the settings drawn for this episode.
        site: where the cells and users are at the start, and each user's community.
        bandwidth_hz: each cell's.
        cluster: each cell's, or −1 where the scenario has none.
        size_bytes, server: each file's.
        backhaul_rate: bit/s, [servers, cells].
        constants: the entries that the models add to the observation for the whole episode.
    """

    def __init__(self, setup: Setup, seed: int) -> None:
        setup = setup.drawn(seed)
        self.seed = seed
        self.scenario = setup.scenario
        self._own_parts = setup.parts
        self._slots_left = self.scenario.slots + 1  # The final observation needs one more.
        try:
            self._build(setup, seed)
        except Exception as error:
            self._blame_named_parts(error)
            raise

    def advance(self, most: int) -> Block:
        """The next `most` slots, or those that are left. The last lies one past the episode's end."""
        try:
            return self._next_block(most)
        except Exception as error:
            self._blame_named_parts(error)
            raise

    def _blame_named_parts(self, error: Exception) -> None:
        """Where the scenario names world parts, raise their failure as such, so that no run blames it on a policy."""
        if not self.scenario.named_parts or isinstance(error, OwnCodeError):
            return
        names = " or ".join(f"{part}={spec.name}" for part, spec in self.scenario.named_parts)
        last = traceback.extract_tb(error.__traceback__)[-1]
        cause = str(error)
        if not isinstance(error, EdgeCacheError):
            cause = f"{type(error).__name__}: {error} ({last.filename}, line {last.lineno})"
        raise OwnCodeError(f"The world part {names} failed: {cause}") from error

    def _build(self, setup: Setup, seed: int) -> None:
        """Build the parts, and draw all that lasts the episode."""
        scenario = self.scenario
        cell_positions = self._place_cells(seed)
        self._mobility = self._build_mobility(setup, seed)
        # The first slot is drawn early, since radio and demand start from it.
        self._early_positions = self._draw_positions(1)
        user_positions = self._early_positions[0]
        self.site = Site(cell_positions, user_positions, _communities(scenario, user_positions, cell_positions))

        radio_class = self._own_parts.get("radio", PathLossRadio)
        self._radio: Radio = radio_class(scenario, self.site, stream_of(seed, "radio"))
        whole_band_hz = 1e6 * scenario.largest("bandwidth_mhz")
        self.bandwidth_hz = self._checked(
            "radio", "bandwidth_hz", self._radio.bandwidth_hz, shape=(scenario.cells,), low=0, high=whole_band_hz
        )
        self._demand = self._build_demand(setup, seed)

        # Only a built-in model can add to the observation, or decide the catalog as a trace does.
        self.constants: dict[str, Array] = {}
        from_trace: dict[str, Array] = {}
        if "mobility" not in self._own_parts:
            self.constants |= getattr(self._mobility, "constants", {})
        if "demand" not in self._own_parts:
            self.constants |= getattr(self._demand, "constants", {})
            from_trace = getattr(self._demand, "catalog", {})

        size_bytes, server, backhaul_rate = _draw_origin(scenario, seed)
        self.size_bytes: FloatArray = from_trace.get("size_bytes", size_bytes)
        self.server: IntArray = from_trace.get("server", server)
        self.backhaul_rate = backhaul_rate
        if scenario.clusters:
            self.cluster = group_nearby(cell_positions, scenario.clusters)
        else:
            self.cluster = np.full(scenario.cells, -1)
        self._routing_rng = stream_of(seed, "routing") if scenario.routing == "spread" else None

    def _next_block(self, most: int) -> Block:
        scenario = self.scenario
        slots = min(most, self._slots_left)
        self._slots_left -= slots
        positions = self._next_positions(slots)
        link_rate = self._link_rates(positions)
        requests = self._next_requests(slots)
        route_draw = self._routing_rng.random((slots, scenario.max_requests)) if self._routing_rng else 0.0
        block = Block(positions, link_rate, macro_rates(scenario, positions), requests, route_draw)

        if scenario.mobility == "recorded":
            present = requests.signals["user_present"] > 0
            block = _without_absent(scenario, block, present)
        elif requests.cell is not None:
            present = np.ones((slots, scenario.users), np.bool_)
        else:
            return block  # No user is absent and no request is tied to a cell, so every request keeps its user.
        if scenario.is_trace and not scenario.has_histories:
            # From `requests`, not the block's, so that those of absent users are handed on and not lost.
            user = reassign_users(
                requests, present, block.link_rate, user_positions=positions, cell_positions=self.site.cell_positions
            )
            block = block._replace(requests=replace(block.requests, user=user))
        return block

    def _place_cells(self, seed: int) -> FloatArray:
        scenario = self.scenario
        layout = self._own_parts.get("layout", place_cells)
        positions = layout(scenario, stream_of(seed, "layout"))
        return self._checked("layout", "positions", positions, shape=(scenario.cells, 2), low=0, high=scenario.area_m)

    def _build_mobility(self, setup: Setup, seed: int) -> Mobility:
        rng = stream_of(seed, "mobility")
        if "mobility" in self._own_parts:
            return cast(Mobility, self._own_parts["mobility"](self.scenario, rng))
        return cast(Mobility, model_module("mobility", self.scenario.mobility).build(setup, seed, rng))

    def _build_demand(self, setup: Setup, seed: int) -> Demand:
        rng = stream_of(seed, "demand")
        if "demand" in self._own_parts:
            return cast(Demand, self._own_parts["demand"](self.scenario, self.site, rng))
        return cast(Demand, model_module("demand", self.scenario.demand).build(setup, seed, self.site, rng))

    def _next_positions(self, slots: int) -> FloatArray:
        """The users' positions in the next slots, beginning with the slot that was drawn early if it is unused."""
        early = self._early_positions
        self._early_positions = early[:0]  # no slots
        if slots <= len(early):
            return early
        return np.concatenate([early, self._draw_positions(slots - len(early))])

    def _draw_positions(self, slots: int) -> FloatArray:
        scenario = self.scenario
        positions = self._mobility.positions(slots)
        shape = (slots, scenario.users, 2)
        return self._checked("mobility", "positions", positions, shape, low=0, high=scenario.area_m)

    def _link_rates(self, positions: FloatArray) -> FloatArray:
        scenario = self.scenario
        rates = self._radio.rates(positions)
        shape = (len(positions), scenario.users, scenario.cells)
        return self._checked("radio", "rates", rates, shape, low=0, high=Units.of(scenario).rate)

    def _next_requests(self, slots: int) -> Requests:
        """The demand's requests, with the mobility's signals added to its own."""
        scenario = self.scenario
        has_signals = "mobility" not in self._own_parts and hasattr(self._mobility, "signals")
        mobility_signals = cast(Any, self._mobility).signals() if has_signals else {}
        if "user_present" in mobility_signals and isinstance(self._demand, Histories):
            requests = self._demand.requests(slots, present=mobility_signals["user_present"] > 0)
        else:
            requests = self._demand.requests(slots)
        if "demand" in self._own_parts:
            user_shape = (slots, scenario.max_requests)
            files_shape = (slots, scenario.max_requests, scenario.flexibility)
            requests = Requests(
                user=self._checked("demand", "user", requests.user, user_shape, low=-1, high=scenario.users - 1),
                files=self._checked("demand", "files", requests.files, files_shape, low=-1, high=scenario.files - 1),
                signals=requests.signals,
            )
        if mobility_signals:
            requests = replace(requests, signals={**requests.signals, **mobility_signals})
        return requests

    def _checked(self, part: str, name: str, values: Any, shape: tuple[int, ...], low: float, high: float) -> Array:
        """What a part returned, as an array. A user's own is checked, since kernels do not check their indices."""
        if part not in self._own_parts:
            return np.asarray(values)
        array = np.array(values, float, order="C")
        if array.shape != shape:
            raise EdgeCacheError(f"Your {part} gave {name} of shape {array.shape}, not {shape}.")
        if not (np.isfinite(array) & (array >= low) & (array <= high)).all():
            raise EdgeCacheError(f"Your {part} gave {name} that are not all between {low:g} and {high:g}.")
        return array


def _communities(scenario: Scenario, user_positions: FloatArray, cell_positions: FloatArray) -> IntArray:
    """Each user's community: that of the nearest cell with `communities="cells"`, and otherwise dealt in turn."""
    if scenario.communities == "cells":
        return np.asarray(distances(user_positions, cell_positions).argmin(axis=1))
    return np.arange(scenario.users) % scenario.community_count


def _draw_origin(scenario: Scenario, seed: int) -> tuple[FloatArray, IntArray, FloatArray]:
    """Draw each file's size in bytes, each file's server, and the backhaul rates in bit/s, [servers, cells]."""
    files = 0 if scenario.is_rolling else scenario.files  # A rolling catalog's draws must not depend on `files`.
    links = (scenario.servers, scenario.cells)
    if scenario.size_spread or scenario.servers > 1 or scenario.backhaul_spread:
        rng = stream_of(seed, "catalog")
        size_draw = rng.random(files)
        server_draw = rng.random(files)
        backhaul_draw = rng.random(links)
    else:  # The draws would change nothing, and opening a stream is slow.
        size_draw = np.zeros(files)
        server_draw = np.zeros(files)
        backhaul_draw = np.zeros(links)
    size_bytes = sizes_from(size_draw, scenario)
    server = (server_draw * scenario.servers).astype(np.int64)
    backhaul_rate = 1e6 * scenario.by_cell("backhaul_mbps") * around_one(backhaul_draw, scenario.backhaul_spread)
    return size_bytes, server, backhaul_rate


def _without_absent(scenario: Scenario, block: Block, present: BoolArray) -> Block:
    """The block in which users who are away have no links, make no requests, and do not show where they will appear."""
    requests = block.requests
    signals = dict(requests.signals)
    if "user_activity" in signals:
        signals["user_activity"] = np.where(present, signals["user_activity"], 0)
    user_is_present = np.take_along_axis(present, requests.user.astype(int), axis=1)
    positions = np.where(present[..., None], block.positions, 0)
    return Block(
        positions=positions,
        link_rate=np.where(present[..., None], block.link_rate, 0),
        macro_rate=macro_rates(scenario, positions),
        requests=replace(requests, user=np.where(user_is_present, requests.user, -1), signals=signals),
        route_draw=block.route_draw,
    )
