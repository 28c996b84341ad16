"""Wrappers that suit learners. `edgecache_env.wrappers.vector` has most of them for batched environments."""

from edgecache_env.wrappers import vector
from edgecache_env.wrappers.graph.builder import GraphBuilder
from edgecache_env.wrappers.single import (
    BinaryActions,
    DiscreteActions,
    DownloadActions,
    EvictActions,
    Flat,
    GraphObservations,
    SwapActions,
)

__all__ = [
    "BinaryActions",
    "DiscreteActions",
    "DownloadActions",
    "EvictActions",
    "Flat",
    "GraphBuilder",
    "GraphObservations",
    "SwapActions",
    "vector",
]
