"""Other names for `adapters`, which `edgecache_agents.recipes` imports."""

from edgecache_env.wrappers.adapters import ActionAdapter as Form
from edgecache_env.wrappers.adapters import Swap, SwapCount

__all__ = ["Form", "Swap", "SwapCount"]
