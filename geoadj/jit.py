"""Compiling with numba. Importing this loads it, so the plain paths do not."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def cached_kernel(**options: Any) -> Callable[[_Function], _Function]:
    """``numba.njit`` with its cache on disk, where there is a folder that can be written to."""

    def compile_later(function: _Function) -> _Function:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # every process then has to compile
            return numba.njit(**options)(function)

    return compile_later
