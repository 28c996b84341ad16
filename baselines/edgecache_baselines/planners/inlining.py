"""A decorator for the small steps of a hot loop."""

from typing import cast

import numba

from edgecache_env.support.compiled import Function


def inlined_kernel(function: Function) -> Function:
    """A `lean_kernel` whose code is copied into each kernel that calls it, and is cached with that kernel.

    A real call passes every array of a named tuple anew, which can take longer than a small step itself.
    """
    return cast(Function, numba.njit(forceinline=True, nogil=True, error_model="numpy", _nrt=False)(function))
