"""The decorator for compiled loops. It loads numba, so modules that use it are imported late."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: Any) -> Function:
    """Compile a function on its first call, and cache the machine code where that is possible."""
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # no folder can be written to
        return cast(Function, numba.njit(error_model="numpy", **options)(function))


def compiled_in_any_order(function: Function) -> Function:
    """Compile a function whose sums may be added up in any order, which is quicker."""
    return compiled(function, fastmath={"reassoc", "contract"})
