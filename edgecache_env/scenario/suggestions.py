"""The error for a setting that does not exist, which knows the words that papers and other simulators use."""

from edgecache_env.errors import EdgeCacheError, unknown_name
from edgecache_env.scenario.settings import Scenario

_OTHER_WORDS = {
    "capacity": ("cache_size", "cache_capacity", "storage"),
    "capacity_mb": ("cache_size_mb",),
    "cells": ("num_cells", "base_stations", "sbs", "helpers"),
    "users": ("num_users",),
    "files": ("num_files", "catalog_size", "library_size", "contents"),
    "file_mb": ("file_size", "content_size"),
    "slots": ("episode_length", "horizon", "max_steps"),
    "zipf": ("alpha", "skew", "zipf_exponent"),
    "reach_m": ("radius", "coverage"),
    "step_m": ("speed",),
}


def unknown_setting(name: str) -> EdgeCacheError:
    """The error for this name, with the setting that was most likely meant."""
    synonyms = {word: setting for setting, words in _OTHER_WORDS.items() for word in words}
    return unknown_name("setting", name, Scenario.model_fields, synonyms=synonyms)
