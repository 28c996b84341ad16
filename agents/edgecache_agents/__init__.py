"""Learned agents for EdgeCache. Torch and Stable-Baselines3 are imported only when a name here is used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from edgecache_env.support.extras import require_extra

if TYPE_CHECKING:
    from edgecache_agents.training import train
    from edgecache_agents.vec_env import SB3VecEnv

__all__ = ["SB3VecEnv", "train"]

_MODULES = {"SB3VecEnv": "vec_env", "train": "training"}  # where each name is defined


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra("agents", name)
    module = import_module(f"{__name__}.{_MODULES[name]}")
    return getattr(module, name)
