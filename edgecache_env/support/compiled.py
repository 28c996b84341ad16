"""How hot loops are compiled.

Numba does not notice that a cached kernel's callee changed in another file, so a kernel calls only
kernels of its own file. No kernel uses `fastmath` or `prange`: they change sums from run to run, and
OpenMP threads do not survive a fork.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable, so compile in every process.
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile on first use; the compiled code releases the GIL."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to its arrays."""
    return _compile(function, _nrt=False)


def bind(function: Callable[..., Any], *standing: Any, like: tuple[Any, ...]) -> Callable[..., Any]:
    """A kernel's machine code with its first arguments filled in; it skips Numba's type lookup on each call.

    Nothing checks the remaining arguments: they must have the types and memory layouts of `like`.
    """
    if hasattr(function, "compile"):  # It is plain Python under NUMBA_DISABLE_JIT.
        function = function.compile(tuple(numba.typeof(value) for value in (*standing, *like)))
    return partial(function, *standing)


@intrinsic  # type: ignore[untyped-decorator]
def _count_bits(_: Any, number: Any) -> Any:
    return number(number), lambda _context, builder, _signature, arguments: builder.ctpop(arguments[0])


# For kernels, as Numba lacks `int.bit_count`.
count_bits: Callable[[Any], int] = (lambda number: int(number).bit_count()) if numba.config.DISABLE_JIT else _count_bits
