"""Compile a function with numba, and keep the machine code for later runs."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Index: TypeAlias = NDArray[np.int64]
Records: TypeAlias = Any  # numpy cannot type a record's fields
wide = cast(Callable[[int], int], np.int64)
"""numba compiles a function anew for each constant, and each width of integer, that it is given."""
unsigned = cast(Callable[[int], int], np.uint64)
"""numba tests every signed index for being negative."""
_Function = TypeVar("_Function", bound=Callable[..., object])
# The kernels allocate nothing, so they need no reference counts, which triple the compile time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def compiled(function: _Function) -> _Function:
    """For a function that Python calls."""
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # there is no writable folder for the cache
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def inner(function: _Function) -> _Function:
    """For a function that only compiled code calls."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def records(length: int, fields: Any) -> Records:
    """Kernels keep their state in few arrays of records: compile time grows with their number."""
    return np.zeros(length, np.dtype(fields, align=True))


def with_space(array: Records, used: int, more: int) -> Records:
    """The array, or a much longer one that begins like it. Unwritten space takes no memory."""
    if used + more <= len(array):
        return array
    grown = np.zeros(3 * (used + more), dtype=array.dtype)
    grown[:used] = array[:used]
    return grown
