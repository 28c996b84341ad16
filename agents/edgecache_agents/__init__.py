"""Learned agents for EdgeCache. Torch and Stable-Baselines3 are imported only when a name here is used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from edgecache_env.support.extras import require_extra

if TYPE_CHECKING:
    from edgecache_agents.learner import Learner
    from edgecache_agents.recording import Recording, record
    from edgecache_agents.relaxed import Caches, RelaxedCache
    from edgecache_agents.training import train
    from edgecache_agents.vec_env import SB3VecEnv

__all__ = ["Caches", "Learner", "Recording", "RelaxedCache", "SB3VecEnv", "record", "train"]

# Where each name is defined.
_MODULES = {
    "Caches": "relaxed",
    "Learner": "learner",
    "Recording": "recording",
    "RelaxedCache": "relaxed",
    "SB3VecEnv": "vec_env",
    "record": "recording",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra("agents", name)
    module = import_module(f"{__name__}.{_MODULES[name]}")
    return getattr(module, name)
