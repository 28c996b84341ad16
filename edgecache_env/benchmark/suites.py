"""Suites: named, versioned choices of ids and test seeds. A released suite never changes."""

from dataclasses import dataclass

from edgecache_env.errors import unknown_name
from edgecache_env.scenario.ids import SHIFT_IDS
from edgecache_env.scenario.settings import FLAGSHIP
from edgecache_env.seeds import TEST_SEEDS


@dataclass(frozen=True)
class Suite:
    """`episodes` by id, and the policies of its official board.

    Attributes:
        everywhere: on every id.
        oracles: also as `NAME@oracle`, on the ids that have a true popularity and hide it.
        only_on: policies that meet the budget of decision time on some ids only.
        outside_overall: ids that the overall rank leaves out.
        extends: an earlier suite, all of whose episodes this one has too.
    """

    episodes: dict[str, int]
    everywhere: tuple[str, ...]
    oracles: tuple[str, ...]
    only_on: dict[str, tuple[str, ...]]
    outside_overall: tuple[str, ...] = ()
    extends: str | None = None

    def seeds(self, env_id: str) -> list[int]:
        return list(TEST_SEEDS[: self.episodes[env_id]])

    def policies(self, env_id: str, hides_popularity: bool) -> list[str]:
        some = [name for name, ids in self.only_on.items() if env_id in ids]
        return [*self.everywhere, *some, *(f"{name}@oracle" for name in self.oracles if hides_popularity)]


def _ids(*names: str) -> tuple[str, ...]:
    return tuple(f"EdgeCache-{name}-v0" for name in names)


_PLANNERS = (
    *("deferred-acceptance", "social-matching", "flexible-greedy", "restaurant-game"),
    *("most-popular", "round-select", "fetch-aware-greedy"),
)
_ONLINE = ("empty", "random", "lru", "lfu", "fifo", "multi-lru", "qlru-delta", "ftpl", "online-gradient")
_LEARNED = tuple(f"{agent}={agent},run={run}" for agent in ("ppo", "forecast") for run in range(3))
_TINY = _ids("Small", "Single")

_FIRST_IDS = {
    "EdgeCache-v0": 50,
    "EdgeCache-Small-v0": 20,
    "EdgeCache-Large-v0": 3,
    "EdgeCache-Single-v0": 6,
    "EdgeCache-Cluster-v0": 10,
    "EdgeCache-Social-v0": 4,
    "EdgeCache-Flexible-v0": 8,
    "EdgeCache-Congested-v0": 8,
}
_TRACES = {"EdgeCache-Video-v0": 10, "EdgeCache-Movies-v0": 10, "EdgeCache-Web-v0": 11}  # every test window
_SECOND_IDS = _FIRST_IDS | {"EdgeCache-Streets-v0": 50, "EdgeCache-Spectrum-v0": 8} | _TRACES
_SLOW_TO_SEARCH = _ids("Flexible", "Congested", "Spectrum")

BASELINES = (
    *(*_PLANNERS, *_ONLINE, "decayed-lfu", "sieve", "s3-fifo", "arc", "gdsf"),
    *("two-rate-greedy", "trend-greedy", "social-feed-greedy", "look-ahead"),
)
AGENTS = (*_LEARNED, *(f"{agent}={agent},run={run}" for agent in ("generalist", "mappo") for run in range(3)))

SUITES = {
    "standard-v1": Suite(
        episodes=_FIRST_IDS,
        everywhere=(*_PLANNERS, *_ONLINE, *_LEARNED),
        oracles=_PLANNERS,
        only_on={"optimal": _TINY, "optimal@oracle": _TINY},
    ),
    "standard-v2": Suite(
        episodes=_SECOND_IDS,
        everywhere=(*BASELINES, *AGENTS),
        oracles=(*_PLANNERS, "look-ahead"),
        only_on={
            "local-search": tuple(env_id for env_id in _SECOND_IDS if env_id not in _SLOW_TO_SEARCH),
            "optimal": (FLAGSHIP, *_TINY, *_ids("Web")),
            "optimal@oracle": (FLAGSHIP, *_TINY),
        },
        outside_overall=_ids("Congested"),  # Spectrum has the same cells and users.
        extends="standard-v1",
    ),
    "shift-v1": Suite(
        episodes=dict.fromkeys(SHIFT_IDS, 8) | _TRACES,
        everywhere=(*BASELINES, "local-search", *AGENTS),
        oracles=(),
        only_on={"optimal": _ids("ShiftQuiet", "ShiftFiber", "ShiftFads", "ShiftSteady", "Web")},
    ),
}


def find_suite(name: str) -> Suite:
    if name not in SUITES:
        raise unknown_name("suite", name, SUITES)
    return SUITES[name]
