"""How hot loops are compiled. A *kernel* is a function that Numba compiles.

Numba keeps compiled kernels on disk, and compiles one anew only when its own file or its arguments' types change. So a
kernel calls only kernels of its own file, and takes from other files no number that may change. It reads shared
sums through a structured dtype, whose fields are part of the type. No kernel uses `fastmath` or `prange`: they change
sums from run to run, and OpenMP threads do not survive a fork.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic, register_jitable

from edgecache_env.support.first_use import share_compiling

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    # Nothing calls a kernel as a C function, and such a way in would be compiled too.
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable, so compile in every process.
        compiled = numba.njit(**options)(function)
    share_compiling(compiled)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """A kernel, which is compiled on first use and releases the GIL."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to its arrays."""
    return _compile(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A `lean_kernel` that only other kernels call. Called from Python, it is plain Python.

    Its code is written out in each caller, and kept on disk with that. A real call would pass every array of a named
    tuple anew, which can take longer than a small step itself, and a way in from Python would be slow to compile.
    """
    return cast(Function, register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function))


def bind(function: Callable[..., Any], /, *, per_call: Mapping[str, Any], **standing: Any) -> Callable[..., Any]:
    """A kernel's machine code with its standing arguments filled in, which skips Numba's type lookup on each call.

    Args:
        per_call: an example of each of the kernel's last arguments, which a call then gives in the kernel's order.
            Nothing checks a call's arguments: they must have the examples' types and memory layouts.
        standing: all the other arguments, by name.
    """
    signature = inspect.signature(getattr(function, "py_func", function))
    arguments = signature.bind(**standing, **per_call).args
    last_names = list(signature.parameters)[len(standing) :]
    if last_names != list(per_call):
        raise TypeError(f"The last arguments of {function.__name__} are {last_names}, not {list(per_call)}.")
    if hasattr(function, "compile"):  # It is plain Python under NUMBA_DISABLE_JIT.
        function = function.compile(tuple(numba.typeof(value) for value in arguments))
    return partial(function, *arguments[: len(standing)])


@intrinsic  # type: ignore[untyped-decorator]
def _count_bits_in_kernel(_typing_context: Any, number: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return number(number), generate


def _count_bits_in_python(number: Any) -> int:
    return int(number).bit_count()


# The number of 1 bits in an integer. It is for kernels, as Numba lacks `int.bit_count`.
count_bits: Callable[[Any], int] = _count_bits_in_python if numba.config.DISABLE_JIT else _count_bits_in_kernel
