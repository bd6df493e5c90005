"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. Comparisons still see NaN and infinity, but
# math.isfinite does not: it tests x - x, which reordering turns into 0.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}


def kernel(function: Function) -> Function:
    """Compile on first use, and cache beside the source or else in the user's cache folder.

    A kernel that Python calls fills arrays and returns none. Numba runs Python code to hand an
    array back, and a Ctrl-C that lands there comes out as a SystemError.
    """
    try:
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        # Numba found no folder that it may write to. Compiling at each start is only slower.
        return cast(Function, njit(**_OPTIONS)(function))


def step(function: Function) -> Function:
    """Compile a part of a kernel; it is cached as part of the kernels that call it.

    Only kernels can call it: leaving out the way in from Python saves much of the compiling.
    """
    return cast(Function, njit(no_cpython_wrapper=True, **_OPTIONS)(function))
