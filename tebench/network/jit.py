"""How kernels are compiled."""

import os
from collections.abc import Callable
from typing import Any, cast

from numba import config, njit

from tebench.system.storage import cache_folder


def kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile a function that is cached on disk and may run on several threads at once."""
    compiled = njit(cache=True, nogil=True, error_model="numpy")
    try:
        return cast(Function, compiled(function))
    except RuntimeError:  # Numba can write neither beside the source nor in the home folder.
        config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(cache_folder("numba"))
        return cast(Function, compiled(function))


def borrowing[Function: Callable[..., Any]](function: Function, inline: bool = False) -> Function:
    """Compile an inner-loop helper that allocates nothing and returns no array.

    It skips reference counting, which would otherwise cost two atomic operations for every
    array in its arguments, on every call.
    """
    options = {
        "_nrt": False,
        "error_model": "numpy",
        "no_cpython_wrapper": True,
        "forceinline": inline,
    }
    return cast(Function, njit(**options)(function))


def inlined[Function: Callable[..., Any]](function: Function) -> Function:
    """`borrowing`, and always inlined, so that constant arguments unroll its loops."""
    return borrowing(function, inline=True)
