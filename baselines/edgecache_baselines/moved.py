"""Module paths that release 0.1.0's entry points name, and that must go on importing."""

import sys
from importlib import import_module
from types import ModuleType

# Each folder, with those of its modules that are also imported as `edgecache_baselines.NAME`.
_NOW_IN = {
    "online": ("classic", "ftpl", "multi_lru", "online_gradient", "qlru_delta"),
    "planners": ("fetch_aware",),
    "exact": ("bounds", "exhaustive", "optimal"),
}


def keep_old_paths() -> dict[str, ModuleType]:
    """Register each module under its old path too. Returns them by name."""
    modules = {}
    for folder, names in _NOW_IN.items():
        for name in names:
            module = import_module(f"{__package__}.{folder}.{name}")
            sys.modules[f"{__package__}.{name}"] = module
            modules[name] = module
    return modules
