"""What happens around the compiling of a kernel that is not yet on disk.

One process compiles it, while any others that need it wait and then load it. A terminal is told of the wait, once.
"""

import gc
import multiprocessing
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

PROGRAM_VARIABLE = "EDGECACHE_PROGRAM_ID"  # A run gives its process id to its workers under this name.
NOTICE = "Compiling the simulator. This takes some seconds, and later runs reuse the result."
_LONGEST_WAIT_SECONDS = 120  # After that, the other process may have been suspended.


class _NotOnDiskError(Exception):
    """Numba was about to compile a kernel."""


class _BeforeCompiling(event.Listener):  # type: ignore[misc]
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def on_start(self, _event: Any) -> None:
        self._action()

    def on_end(self, _event: Any) -> None:
        pass


def before_compiling(action: Callable[[], None]) -> AbstractContextManager[object]:
    """A context in which `action` is called whenever Numba starts to compile, having found nothing on disk."""
    return event.install_listener("numba:compile", _BeforeCompiling(action))  # type: ignore[no-any-return]


def share_compiling(kernel: Any) -> None:
    """Make a Numba function compile in one process at a time."""
    load_or_compile = kernel.compile

    def compile_in_turn(signature: Any) -> Any:
        # Numba's own lock comes first, so that two threads never wait for each other.
        with global_compiler_lock:
            with suppress(_NotOnDiskError), before_compiling(_refuse):
                return load_or_compile(signature)
            _tell_terminal()
            with _turn_to_compile(kernel), _without_garbage_collection():
                return load_or_compile(signature)

    kernel.compile = compile_in_turn


def _refuse() -> None:
    raise _NotOnDiskError


@contextmanager
def _turn_to_compile(kernel: Any) -> Iterator[None]:
    """Wait until no other process is compiling this kernel. Where files cannot be locked, go on at once."""
    from filelock import FileLock  # It is slow to import, and most runs compile nothing.

    with ExitStack() as held:
        folder = kernel.stats.cache_path
        if folder:
            lock = FileLock(Path(folder) / f"{kernel.__module__}.{kernel.__name__}.lock")
            with suppress(OSError, NotImplementedError):
                held.enter_context(lock.acquire(timeout=_LONGEST_WAIT_SECONDS))
        yield


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Numba makes so many small objects that looking for garbage among them would take a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _tell_terminal() -> None:
    """Print the notice, unless this program or one of its workers has done so. An empty file records that."""
    with suppress(OSError, ValueError):
        if sys.stderr is not None and sys.stderr.isatty():
            Path(tempfile.gettempdir(), f"edgecache-compiling-{_program_id()}").touch(exist_ok=False)
            print(NOTICE, file=sys.stderr, flush=True)


def is_worker() -> bool:
    """Whether this process is one of several that a program has started."""
    return _program_id() != os.getpid()


def _program_id() -> int | None:
    """The id of the process that the user started."""
    if PROGRAM_VARIABLE in os.environ:
        return int(os.environ[PROGRAM_VARIABLE])
    parent = multiprocessing.parent_process()
    return parent.pid if parent else os.getpid()
