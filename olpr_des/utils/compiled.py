"""The decorator for compiled loops. It loads numba, so modules that use it are imported late."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a function on its first call, and cache the machine code where that is possible."""
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # no folder can be written to
        return cast(Function, numba.njit(error_model="numpy")(function))
