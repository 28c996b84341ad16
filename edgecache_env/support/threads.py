"""Runs compiled work on several cores with plain threads, which unlike OpenMP's are safe around a fork."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Part = TypeVar("Part")


def available_cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(_process: int, helpers: int) -> ThreadPoolExecutor:
    """A pool of threads. Each process has its own, since a forked child inherits no threads."""
    return ThreadPoolExecutor(helpers, "edgecache")


def run_parts(work: Callable[[Part], None], parts: Sequence[Part], threads: int) -> None:
    """Do all the parts, here and on up to `threads` − 1 others. A thread that wakes late finds its part done."""
    waiting = iter(parts)

    def drain() -> None:
        for part in waiting:
            work(part)

    helpers = min(threads, len(parts)) - 1
    futures = [_pool(os.getpid(), threads - 1).submit(drain) for _ in range(helpers)]
    try:
        drain()
    finally:
        errors = [future.exception() for future in futures if not future.cancel()]
    for error in errors:
        if error is not None:
            raise error


def shares(count: int, threads: int) -> list[slice]:
    """Slices that split `count` items into equal runs, one for each thread."""
    parts = max(1, min(threads, count))
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
