"""Compilation of hot loops. Importing this module imports numba, which takes a moment."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorize. The flags that assume no NaN or infinity stay off,
# because blanks are NaN and a worst outcome is infinite.
_OPTIONS = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the result on disk where a folder is writable."""
    try:
        return cast("Function", numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast("Function", numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A helper of a compiled loop that allocates nothing.

    Without reference counting, handing it an array costs no atomic operations.
    """
    return cast(
        "Function",
        numba.njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(
            function
        ),
    )
