"""Every setting of a scenario, with its unit and range. The defaults are the flagship."""

import math
from collections.abc import Callable
from statistics import fmean
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_serializer, model_validator

from edgecache_env.scenario.own_code import CodeSpec, as_list_of_twists
from edgecache_env.scenario.prices import Prices, none_if_empty
from edgecache_env.scenario.ranges import Ranges
from edgecache_env.support.arrays import FloatArray

FLAGSHIP = "EdgeCache-v0"
BYTES_PER_MB = 1_000_000
DATA_SETTINGS = ("trace", "sites", "movement", "friendships")  # those that name a file
CELL_SETTINGS = ("capacity", "capacity_mb", "reach_m", "power_dbm", "bandwidth_mhz", "backhaul_mbps")  # may be lists
_MOST_BLOCKS_A_SLOT = 100


def _no_flag(value: Any) -> Any:
    """Refuse true and false, which pydantic would take as 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


# The upper limits are far above real use, and keep all arithmetic finite.
Count = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(_no_flag)]
CountOrZero = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(_no_flag)]
Positive = Annotated[float, Field(ge=1e-6, le=1e9), BeforeValidator(_no_flag)]
NonNegative = Annotated[float, Field(ge=0, le=1e9), BeforeValidator(_no_flag)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_no_flag)]
Spread = Annotated[float, Field(ge=0, lt=1), BeforeValidator(_no_flag)]
Exponent = Annotated[float, Field(ge=0, le=30), BeforeValidator(_no_flag)]
Decibel = Annotated[float, Field(ge=-200, le=200), BeforeValidator(_no_flag)]
Point = tuple[float, float]


class Columns(BaseModel):
    """Which column of a table has each role: a name, a number from 1, or "" for none."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    time: Count | str | None = None
    date: Count | str | None = None
    item: Count | str | None = None
    user: Count | str | None = None
    size: Count | str | None = None
    cell: Count | str | None = None
    x: Count | str | None = None
    y: Count | str | None = None
    lat: Count | str | None = None
    lon: Count | str | None = None
    friend: Count | str | None = None
    count: Count | str | None = None
    day: Count | str | None = None
    month: Count | str | None = None
    year: Count | str | None = None
    point: Count | str | None = None

    @field_validator("item", mode="before")
    @classmethod
    def _is_one_column(cls, column: Any) -> Any:
        if isinstance(column, list | tuple):
            raise ValueError('an item takes one column; see the recipe "An item in two columns" in docs/other-forms.md')
        return column

    def given(self) -> dict[str, int | str]:
        """The column of each role that the user named."""
        return {role: column for role, column in vars(self).items() if column is not None}

    @model_serializer
    def _only_given(self) -> dict[str, int | str]:
        """A stored scenario leaves out the other roles."""
        return self.given()


class Scenario(BaseModel):
    """A frozen, validated scenario. `load_scenario` makes one; docs/scenarios.md explains each setting."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    base: str = FLAGSHIP
    cells: Count = 8
    users: Count = 64
    files: Count = 200
    slots: Count = 200
    warmup_slots: CountOrZero = 0
    objective: Literal["delay", "hits", "byte-hits"] = "delay"
    capacity: CountOrZero | tuple[CountOrZero, ...] | None = 10
    capacity_mb: NonNegative | tuple[NonNegative, ...] | None = None
    file_mb: Positive = 5.0
    size_spread: Spread = 0.0
    reveal_popularity: bool = False
    memory_limit_mb: Positive = 4000.0
    vary: Ranges | None = None
    twists: Annotated[tuple[CodeSpec, ...], BeforeValidator(as_list_of_twists)] = ()
    prices: Annotated[Prices | None, BeforeValidator(none_if_empty)] = None
    # Loading moves a world part here from its own setting, if that names it as text.
    named_parts: tuple[tuple[Literal["layout", "mobility", "radio", "demand"], CodeSpec], ...] = ()

    # Topology
    area_m: Positive = 400.0
    layout: Literal["grid", "random"] = "grid"
    grid_jitter: Share = 0.15
    cell_positions: tuple[Point, ...] | None = None
    clusters: CountOrZero = 0
    servers: Count = 1
    backhaul_mbps: Positive | tuple[Positive, ...] = 14.0
    backhaul_spread: Spread = 0.0
    neighbor_mbps: NonNegative = 0.0
    macro_position: Point = (-200.0, -200.0)

    # Mobility
    mobility: Literal[
        "static", "random-direction", "random-waypoint", "hot-spots", "streets", "at-cells", "recorded"
    ] = "hot-spots"
    step_m: NonNegative = 15.0
    hot_spots: Count = 6
    hot_spot_radius_m: NonNegative = 80.0
    dwell_slots: Count = 40
    streets: Annotated[Count, Field(ge=2, le=1000)] | None = None
    platoon_size: Count = 4
    turn_skew: Exponent = 1.0

    # Radio
    radio: Literal["noise-limited", "interference", "subcarriers", "fixed"] = "noise-limited"
    reach_m: NonNegative | tuple[NonNegative, ...] = 130.0
    association: Literal["all", "nearest"] = "all"
    bandwidth_mhz: Positive | tuple[Positive, ...] = 10.0
    power_dbm: Decibel | tuple[Decibel, ...] = 20.0
    macro_power_dbm: Decibel = 40.0
    noise_dbm: Decibel = -94.0
    reference_loss_db: Decibel = 38.0
    path_loss_exponent: Annotated[Exponent, Field(le=8)] = 3.5
    min_distance_m: Positive = 10.0
    min_rate_mbps: Positive = 0.1
    link_mbps: Positive = 50.0
    subcarrier_khz: Positive = 15.0
    fading_range_db: NonNegative = 40.0

    # Demand
    demand: Literal["zipf", "no-repeats", "social", "sessions", "trace", "social-trace", "histories"] = "zipf"
    requests_per_slot: CountOrZero | None = None
    request_probability: Share = 1.0
    activity_skew: Exponent = 0.0
    zipf: Exponent = 0.8
    zipf_spread: Exponent = 0.0
    communities: Count | Literal["users", "cells"] = 4
    rankings: Literal["shared", "own"] = "shared"
    taste: Exponent = 1.0
    trend_share: Share = 0.5
    trends: Count = 40
    trend_rise_slots: tuple[Positive, Positive] = (4.0, 14.0)
    trend_spillover: Share = 0.1
    flexibility: Annotated[Count, Field(le=32)] = 1
    categories: Count = 10
    friends: CountOrZero = 8
    social_share: Share = 0.5
    share_probability: Share = 0.3
    feed_half_life_slots: Positive = 5.0
    title_parts: Count = 12
    go_on_range: tuple[Share, Share] = (0.8, 0.98)

    # Delivery
    routing: Literal["fastest", "caches-first", "spread"] = "fastest"
    origin: Literal["relay", "macro"] = "relay"
    congestion: Literal["none", "shared", "interference"] = "none"
    interferers: Literal["all", "hits"] = "all"
    server_seconds: Positive | None = None
    fetching: Literal["instant", "queued"] = "instant"
    backhaul_seconds: NonNegative | None = None
    fetch_cost: NonNegative = 1.0
    free_admission: bool = True

    # Data
    trace: str | Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    catalog: Literal["fixed", "rolling"] = "fixed"
    trace_format: Literal["auto", "ids", "oracle-general", "int32-be"] = "auto"
    trace_columns: Columns = Columns()
    trace_split: Literal["all", "train", "test", "auto"] = "all"
    trace_train_share: Share = 0.5
    trace_sizes: bool = True
    trace_cells: bool = True
    slot_seconds: Positive | None = None
    max_file_mb: Positive | None = None
    sites: str | None = None
    sites_columns: Columns = Columns()
    center: Point | None = None
    radius_m: Positive | None = None
    origin_m: Point | None = None
    movement: str | Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    movement_columns: Columns = Columns()
    movement_seconds: Positive | None = None
    movement_gap_seconds: Positive | None = None
    friendships: str | None = None
    friendships_columns: Columns = Columns()
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_unit: Literal["days", "s", "ms", "us", "100ns", "ns"] | None = None
    point_order: Literal["lon-lat", "lat-lon", "x-y"] | None = None
    bad_rows: Literal["error", "skip"] = "error"

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        """Check the rules that tie several settings together. The first that is broken is reported."""
        self._check_capacity()
        self._check_counts()
        self._check_ranges()
        if self.mobility == "streets":
            self._check_streets()
        if self.radio == "subcarriers":
            self._check_subcarriers()
        self._check_demand()
        self._check_cell_positions()
        return self

    def _check_capacity(self) -> None:
        if (self.capacity is None) == (self.capacity_mb is None):
            raise ValueError("give either capacity or capacity_mb")

    def _check_subcarriers(self) -> None:
        if isinstance(self.bandwidth_mhz, tuple):
            raise ValueError("with radio=subcarriers the cells divide one band, so bandwidth_mhz must be one number")
        if self.subcarrier_khz > 1000 * self.bandwidth_mhz:
            raise ValueError("subcarrier_khz is wider than bandwidth_mhz")

    def _check_counts(self) -> None:
        for name in CELL_SETTINGS:
            values = getattr(self, name)
            if isinstance(values, tuple) and len(values) != self.cells:
                raise ValueError(f"cells={self.cells}, but {name} lists {len(values)}")
        if self.flexibility > self.files:
            raise ValueError(f"flexibility={self.flexibility} is more than files={self.files}")
        if self.clusters > self.cells:
            raise ValueError(f"clusters={self.clusters} is more than cells={self.cells}")
        if self.neighbor_mbps and not self.clusters:
            raise ValueError("neighbor_mbps needs clusters of 1 or more")

    def _check_ranges(self) -> None:
        shortest, longest = self.trend_rise_slots
        if shortest > longest:
            raise ValueError("trend_rise_slots should be [shortest, longest]")
        lowest, highest = self.go_on_range
        if lowest > highest:
            raise ValueError("go_on_range should be [lowest, highest]")

    def _check_demand(self) -> None:
        if self.is_trace and self.reveal_popularity:
            raise ValueError("a trace has no true popularity: reveal_popularity and @oracle do not apply")
        if self.is_trace and self.flexibility > 1:
            raise ValueError("a trace names one file a request, so flexibility must be 1")
        if self.has_histories:
            self._check_histories()
        if self.demand == "no-repeats" and self.flexibility > 1:
            raise ValueError("demand=no-repeats names one file a request, so flexibility must be 1")

    def _check_histories(self) -> None:
        if self.is_rolling:
            raise ValueError("with demand=histories the catalog is the training people's, so it cannot be rolling")
        for name in ("requests_per_slot", "slot_seconds"):
            if getattr(self, name) is not None:
                raise ValueError(f"with demand=histories each user asks once a slot, so leave out {name}")

    def _check_cell_positions(self) -> None:
        if self.cell_positions is None:
            return
        if len(self.cell_positions) != self.cells:
            raise ValueError(f"cells={self.cells}, but cell_positions has {len(self.cell_positions)}")
        for point in self.cell_positions:
            if min(point) < 0 or max(point) > self.area_m:
                raise ValueError(f"cell_positions has {point}, outside 0 to area_m={self.area_m:g}")

    def _check_streets(self) -> None:
        if self.cell_positions is None and self.street_count**2 < self.cells:
            raise ValueError(f"streets={self.streets} has too few junctions for cells={self.cells}")
        if self.step_m > _MOST_BLOCKS_A_SLOT * self.area_m / self.street_count:
            raise ValueError(f"step_m={self.step_m:g} would cross over {_MOST_BLOCKS_A_SLOT} blocks in a slot")

    def without_data(self) -> "Scenario":
        """The scenario as a policy gets it: the path of a trace would be a handle on the future."""
        return self.model_copy(update=dict.fromkeys(DATA_SETTINGS))

    def data_files(self) -> dict[str, str]:
        """The path of each data file, by its setting. Several files of one setting are `trace.0`, `trace.1`, ..."""
        found: dict[str, str] = {}
        for key in DATA_SETTINGS:
            paths = getattr(self, key)
            if isinstance(paths, str):
                found[key] = paths
            elif paths:
                for index, path in enumerate(paths):
                    found[f"{key}.{index}"] = path
        return found

    def with_paths(self, moved: Callable[[str], str]) -> "Scenario":
        """The scenario with each data file's path replaced by `moved(path)`."""
        changes: dict[str, str | tuple[str, ...]] = {}
        for key in DATA_SETTINGS:
            paths = getattr(self, key)
            if not paths:
                continue
            if isinstance(paths, str):
                changes[key] = moved(paths)
            else:
                changes[key] = tuple(moved(path) for path in paths)
        return self.model_copy(update=changes)

    @property
    def varied(self) -> tuple[str, ...]:
        """The settings that are drawn anew for each episode."""
        return tuple(self.vary.root) if self.vary else ()

    def ends(self, name: str) -> list[Any]:
        """The least and the greatest value that a setting takes, or its one value."""
        if self.vary and name in self.vary.root:
            return self.vary.ends(name)
        return [getattr(self, name)]

    def by_cell(self, name: str) -> FloatArray:
        """Each cell's value of a setting that may differ by cell, such as `reach_m`, [cells]."""
        return np.full(self.cells, getattr(self, name), float)

    def largest(self, name: str) -> float:
        """The largest value that any cell has of such a setting."""
        values = getattr(self, name)
        return float(max(values) if isinstance(values, tuple) else values)

    def mean(self, name: str) -> float:
        """The mean of such a setting over the cells."""
        values = getattr(self, name)
        return float(fmean(values) if isinstance(values, tuple) else values)

    def largest_ever(self, name: str) -> float:
        """The largest value that any cell has of such a setting, in any episode that `vary` can draw."""
        return max(float(max(end) if isinstance(end, list | tuple) else end) for end in self.ends(name))

    @property
    def objective_metric(self) -> str:
        """The measure of an episode that the `objective` stands for."""
        return {"delay": "delay_saved", "hits": "hit_ratio", "byte-hits": "byte_hit_ratio"}[self.objective]

    @property
    def metric(self) -> str:
        """The measure of an episode that ranks: the objective's, or with prices `net_score`."""
        return "net_score" if self.prices else self.objective_metric

    @property
    def named_code(self) -> list[CodeSpec]:
        """The twists, and the world parts that are named as text."""
        return [*self.twists, *(spec for _, spec in self.named_parts)]

    def price_of(self, name: str) -> float:
        """What one unit of a total or a measure costs, in the objective's unit; 0 if it has no price."""
        return self.prices.root.get(name, 0.0) if self.prices else 0.0

    @property
    def is_twisted(self) -> bool:
        """Whether twists or prices change the problem."""
        return bool(self.twists or self.prices)

    @property
    def is_rolling(self) -> bool:
        """Whether a file's number may pass to another file."""
        return self.catalog == "rolling"

    @property
    def is_trace(self) -> bool:
        """Whether requests are replayed, and so have no law."""
        return self.demand in ("trace", "social-trace", "histories")

    @property
    def has_histories(self) -> bool:
        """Whether each user replays the requests of one person after another."""
        return self.demand == "histories"

    @property
    def is_social(self) -> bool:
        """Whether there are friends, views and shares."""
        return self.demand in ("social", "social-trace")

    @property
    def has_user_laws(self) -> bool:
        """Whether each user has a request law of their own, and not just their community's."""
        return self.is_social or self.demand in ("sessions", "no-repeats")

    @property
    def is_queued(self) -> bool:
        """Whether a download takes time."""
        return self.fetching == "queued"

    @property
    def slot_backhaul_seconds(self) -> float:
        """The backhaul time that a cell has in a slot, with queued fetching.

        Unless a setting gives it, it is the time to fetch a file for each of a cell's share of the requests.
        """
        if self.backhaul_seconds is not None:
            return self.backhaul_seconds
        if self.slot_seconds:
            return self.slot_seconds
        requests_per_cell = self.max_requests * self.request_probability / self.cells
        return requests_per_cell * 8 * self.file_bytes / (1e6 * self.mean("backhaul_mbps"))

    @property
    def server_seconds_per_bit(self) -> float:
        """The fixed time that a miss takes for each bit, or 0 where a miss takes the time of its links."""
        return (self.server_seconds or 0.0) / (8 * self.file_bytes)

    @property
    def street_count(self) -> int:
        """How many streets run each way: `streets`, or else the fewest that give each cell a junction."""
        if self.streets:
            return self.streets
        root_rounded_up = math.isqrt(self.cells - 1) + 1
        return max(2, root_rounded_up)

    @property
    def title_count(self) -> int:
        """The number of titles, when demand comes in sessions. The last may have fewer parts."""
        return math.ceil(self.files / self.title_parts)

    @property
    def movement_step_seconds(self) -> float:
        """The seconds of recorded movement that pass in a slot."""
        return self.movement_seconds or self.slot_seconds or 1.0

    @property
    def file_bytes(self) -> int:
        """The mean size of a file."""
        return round(self.file_mb * BYTES_PER_MB)

    @property
    def largest_file_bytes(self) -> int:
        """A size that no file passes."""
        largest_drawn = round(self.file_bytes * (1 + self.size_spread))
        largest_in_trace = round((self.max_file_mb or 0) * BYTES_PER_MB)
        return max(largest_drawn, largest_in_trace)

    @property
    def capacity_bytes(self) -> int:
        """The room in each cell, or in the largest where they differ."""
        return max(self.cell_capacity_bytes)

    @property
    def cell_capacity_bytes(self) -> tuple[int, ...]:
        """The room in each cell, from `capacity` or `capacity_mb`."""
        room: float | tuple[float, ...]
        if self.capacity is None:
            room = self.capacity_mb or 0
            unit_bytes = BYTES_PER_MB
        else:
            room = self.capacity
            unit_bytes = self.file_bytes
        if isinstance(room, tuple):
            return tuple(round(cell_room * unit_bytes) for cell_room in room)
        return (round(room * unit_bytes),) * self.cells

    @property
    def community_count(self) -> int:
        """The number of communities, also where there is one a user or one a cell."""
        if isinstance(self.communities, int):
            return self.communities
        return self.users if self.communities == "users" else self.cells

    @property
    def max_requests(self) -> int:
        """The most requests that a slot can hold."""
        return self.users if self.requests_per_slot is None else self.requests_per_slot

    @property
    def popularity_rows(self) -> int:
        """The number of request laws: one a community, or one a user."""
        return self.users if self.has_user_laws else self.community_count
