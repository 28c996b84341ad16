"""Runs compiled work on several cores with plain threads, which unlike OpenMP's are safe around a fork."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Part = TypeVar("Part")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(_process: int, helpers: int) -> ThreadPoolExecutor:
    """One for each process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(helpers, "edgecache")


def run_parts(work: Callable[[Part], None], parts: Sequence[Part], threads: int) -> None:
    """Do all the parts, here and on up to `threads` − 1 others. A thread that wakes late finds its part done."""
    waiting = iter(parts)

    def drain() -> None:
        for part in waiting:
            work(part)

    futures = [_pool(os.getpid(), threads - 1).submit(drain) for _ in range(min(threads, len(parts)) - 1)]
    try:
        drain()
    finally:
        errors = [future.exception() for future in futures if not future.cancel()]
    for error in filter(None, errors):
        raise error


def shares(count: int, threads: int) -> list[slice]:
    """`count` items in equal runs, one for each thread."""
    parts = max(1, min(threads, count))
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
