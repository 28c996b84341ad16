"""How the shipped agents were trained. The minutes were measured on one AMD EPYC core, and are rounded."""

from edgecache_env.benchmark.entries import Facts

_MIX = "a mix of modeled scenarios, and the training parts of Video, Movies and Web"
_MAPPO_MIX = "the flagship, a varied form of it, and Streets"


def _facts(minutes: float, data: str, has_planner: bool) -> Facts:
    return Facts(authors="EdgeCache", training_minutes=minutes, training_data=data, has_planner=has_planner)


SHIPPED_FACTS = {
    "generalist": _facts(minutes=12, data=_MIX, has_planner=True),
    "graph-net": _facts(minutes=21, data=_MIX, has_planner=False),
    "forecast": _facts(minutes=2, data="the flagship", has_planner=True),
    "ppo": _facts(minutes=4, data="the flagship", has_planner=False),
    "mappo": _facts(minutes=5, data=_MAPPO_MIX, has_planner=False),
    "dqn": _facts(minutes=3, data=f"{_MAPPO_MIX}; Single; the training part of Video", has_planner=False),
    "wolpertinger": _facts(minutes=3, data="Single, and the training part of Web", has_planner=False),
    "sequence-net": _facts(minutes=2, data="the training people of Viewers", has_planner=True),
}
