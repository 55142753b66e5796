"""The one place where kernels are handed to numba."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums. NaN and infinity keep their meaning, unlike fastmath=True.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(*, reorder: bool = ..., inline: bool = ...) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, *, reorder: bool = False, inline: bool = False) -> Any:
    """Compile a function on its first call, and cache it on disk where that is possible.

    Parameters
    ----------
    reorder
        Let the compiler reorder floating-point arithmetic, which a sum needs to vectorise.
    inline
        Always inline the function into its callers.
    """

    def compile_lazily(plain: Function) -> Function:
        compiled = numba.njit(
            nogil=True,
            error_model="numpy",
            fastmath=_REORDER if reorder else False,
            forceinline=inline,
            no_cfunc_wrapper=True,
        )(plain)
        if is_jitted(compiled):
            _cache_on_disk(compiled, plain.__module__)
        return cast(Function, compiled)

    return compile_lazily if function is None else compile_lazily(function)


def _cache_on_disk(compiled: Any, module: str) -> None:
    try:
        compiled.enable_caching()
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        return
    # numba watches only the kernel's own file, and would miss an edit to a kernel that it calls.
    compiled._cache._cache_file._source_stamp = _source_stamp(module)


@cache
def _source_stamp(module: str) -> str:
    """Digest of a module's source, and of each module from which it has imported a kernel."""
    namespace = vars(sys.modules[module])
    imported = {value.__module__ for value in namespace.values() if is_jitted(value)} - {module}
    digest = hashlib.sha256(Path(namespace["__file__"]).read_bytes())
    for name in sorted(imported):
        digest.update(_source_stamp(name).encode())
    return digest.hexdigest()
