"""Suites: named, versioned choices of ids and test seeds. A released suite keeps its episodes."""

from dataclasses import dataclass, field

from edgecache_env.errors import unknown_name
from edgecache_env.scenario.ids import SHIFT_IDS
from edgecache_env.scenario.settings import FLAGSHIP
from edgecache_env.seeds import TEST_SEEDS

_BUDGET_MS = 50
_BUDGET_MS_OF_ID = {"EdgeCache-Large-v0": 500}


@dataclass(frozen=True)
class Suite:
    """Fixed ids and test seeds, and the policies of the official board on them.

    Attributes:
        episodes: how many are played, by id.
        everywhere: the policies that play every id.
        oracles: those that also play as `NAME@oracle`, on the ids that have a true popularity and hide it.
        only_on: the ids of each policy that plays, or meets the budget of decision time on, some ids only.
        outside_overall: ids that the overall rank leaves out.
        extends: an earlier suite, all of whose episodes this one has too.
        slow_on: the ids on which each policy is shown but not ranked, since it has missed the budget there. They are
            listed, and not read from the times, so that the ranks are the same whichever machine makes the board.
        yardsticks: those that stand in an id's table, by id.
        has_overall_rank: whether its report ranks over all ids. Otherwise it names the best policy of each kind.
    """

    episodes: dict[str, int]
    everywhere: tuple[str, ...]
    oracles: tuple[str, ...]
    only_on: dict[str, tuple[str, ...]]
    outside_overall: tuple[str, ...] = ()
    extends: str | None = None
    slow_on: dict[str, tuple[str, ...]] = field(default_factory=dict)
    yardsticks: dict[str, tuple[str, ...]] = field(default_factory=dict)
    has_overall_rank: bool = True

    def seeds(self, env_id: str) -> list[int]:
        """The seeds of one id's episodes."""
        return list(TEST_SEEDS[: self.episodes[env_id]])

    def policies(self, env_id: str, hides_popularity: bool) -> list[str]:
        """The official board's policies on one id, as `--policy` takes them."""
        names = list(self.everywhere)
        names += [name for name, ids in self.only_on.items() if env_id in ids]
        names += self.slow_policies(env_id)
        if hides_popularity:
            names += [f"{name}@oracle" for name in self.oracles]
        return names

    def labels(self, env_id: str) -> set[str]:
        """The labels of the official board's policies on one id."""
        return {policy.partition("=")[0] for policy in self.policies(env_id, hides_popularity=True)}

    def slow_policies(self, env_id: str) -> list[str]:
        """The official board's policies on one id that are not ranked."""
        return [name for name, ids in self.slow_on.items() if env_id in ids]


def budget_ms(env_id: str) -> int:
    """The mean time that a policy may take for a slot, if it is to be ranked on a board."""
    return _BUDGET_MS_OF_ID.get(env_id, _BUDGET_MS)


_TRAINING_RUNS = 3  # of each shipped agent


def _ids(*short_names: str) -> tuple[str, ...]:
    return tuple(f"EdgeCache-{name}-v0" for name in short_names)


def _training_runs(*agents: str) -> tuple[str, ...]:
    """Each agent's shipped training runs as `LABEL=POLICY`, all with the agent's name as their label."""
    return tuple(f"{agent}={agent},run={run}" for agent in agents for run in range(_TRAINING_RUNS))


# What has FIRST in its name is of standard-v1, and what has SECOND is of standard-v2.
_FIRST_PLANNERS = (
    "deferred-acceptance",
    "social-matching",
    "flexible-greedy",
    "restaurant-game",
    "most-popular",
    "round-select",
    "fetch-aware-greedy",
)
_FIRST_ONLINE = ("empty", "random", "lru", "lfu", "fifo", "multi-lru", "qlru-delta", "ftpl", "online-gradient")
_FIRST_AGENTS = _training_runs("ppo", "forecast")
_SECOND_ONLINE = ("decayed-lfu", "sieve", "s3-fifo", "arc", "gdsf")
_SECOND_PLANNERS = ("two-rate-greedy", "trend-greedy", "social-feed-greedy", "look-ahead")
_BANDITS = ("thompson", "epsilon-greedy", "cucb")
_SECOND_AGENTS = _training_runs("generalist", "mappo", "graph-net", "dqn")

BASELINES = _FIRST_PLANNERS + _FIRST_ONLINE + _SECOND_ONLINE + _SECOND_PLANNERS + _BANDITS
AGENTS = _FIRST_AGENTS + _SECOND_AGENTS

_FIRST_EPISODES = {
    "EdgeCache-v0": 50,
    "EdgeCache-Small-v0": 20,
    "EdgeCache-Large-v0": 3,
    "EdgeCache-Single-v0": 6,
    "EdgeCache-Cluster-v0": 10,
    "EdgeCache-Social-v0": 4,
    "EdgeCache-Flexible-v0": 8,
    "EdgeCache-Congested-v0": 8,
}
_TRACE_EPISODES = {"EdgeCache-Video-v0": 10, "EdgeCache-Movies-v0": 10, "EdgeCache-Web-v0": 11}  # every test window
_SECOND_EPISODES = _FIRST_EPISODES | {"EdgeCache-Streets-v0": 50, "EdgeCache-Spectrum-v0": 8} | _TRACE_EPISODES
_SLOW_TO_SEARCH = _ids("Flexible", "Congested", "Spectrum")
_TINY = _ids("Small", "Single")
_STREETS = "EdgeCache-Streets-v0"
_VIEWERS = "EdgeCache-Viewers-v0"

SUITES = {
    "core-v1": Suite(
        episodes={FLAGSHIP: 50, _STREETS: 50, "EdgeCache-Video-v0": 10, _VIEWERS: 20},
        everywhere=(*BASELINES, "local-search", *AGENTS),
        oracles=(),
        only_on={
            "optimal": (FLAGSHIP,),
            "fixed-downloads": (_STREETS,),
            "item-neighbors": (_VIEWERS,),
            **dict.fromkeys(_training_runs("sequence-net"), (_VIEWERS,)),
        },
        slow_on={"optimal": _ids("Streets", "Video", "Viewers")},
        yardsticks={_STREETS: ("foresight",)},
        has_overall_rank=False,
    ),
    "standard-v1": Suite(
        episodes=_FIRST_EPISODES,
        everywhere=_FIRST_PLANNERS + _FIRST_ONLINE + _FIRST_AGENTS,
        oracles=_FIRST_PLANNERS,
        only_on={"optimal": _TINY, "optimal@oracle": _TINY},
    ),
    "standard-v2": Suite(
        episodes=_SECOND_EPISODES,
        everywhere=BASELINES + AGENTS,
        oracles=(*_FIRST_PLANNERS, "look-ahead"),
        only_on={
            "local-search": tuple(env_id for env_id in _SECOND_EPISODES if env_id not in _SLOW_TO_SEARCH),
            "optimal": (FLAGSHIP, *_TINY, *_ids("Web")),
            "optimal@oracle": (FLAGSHIP, *_TINY),
            **dict.fromkeys(_training_runs("wolpertinger"), _ids("Single", "Web")),
            "fixed-downloads": (_STREETS,),
        },
        slow_on={"local-search": _SLOW_TO_SEARCH, "optimal": _ids("Cluster", "Social", "Video", "Movies")},
        yardsticks={_STREETS: ("foresight",)},
        outside_overall=_ids("Congested"),  # Spectrum has the same cells and users.
        extends="standard-v1",
    ),
    "shift-v1": Suite(
        episodes=dict.fromkeys(SHIFT_IDS, 8) | _TRACE_EPISODES,
        everywhere=(*BASELINES, "local-search", *AGENTS),
        oracles=(),
        only_on={
            "optimal": _ids("ShiftQuiet", "ShiftFiber", "ShiftFads", "ShiftSteady", "Web"),
            **dict.fromkeys(_training_runs("wolpertinger"), _ids("Web")),
            "fixed-downloads": _ids("ShiftCity", "ShiftLean", "ShiftConvoys"),
        },
        slow_on={"optimal": _ids("Video", "Movies")},
    ),
}


def find_suite(name: str) -> Suite:
    """The suite of this name, or an error that suggests one."""
    if name not in SUITES:
        raise unknown_name("suite", name, SUITES)
    return SUITES[name]
