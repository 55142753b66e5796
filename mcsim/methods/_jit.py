"""The one place where kernels are handed to numba."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba import types
from numba.extending import is_jitted, lower_builtin, type_callable

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums. NaN and infinity keep their meaning, unlike fastmath=True.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}

# Lean kernels and `few` use parts of numba that it does not promise to keep. They change no result,
# so a release that they have not been tried on gets plain kernels, which are slower.
_NEWEST_TRIED = (0, 68)
_TAKES_HINTS = tuple(numba.version_info.short) <= _NEWEST_TRIED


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
        )(plain)
        if is_jitted(compiled):
            _cache_on_disk(compiled, plain.__module__)
        return cast(Function, compiled)

    return compile_lazily if function is None else compile_lazily(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that does not count references to arrays, and so may not allocate any.

    It suits code that passes many small arrays around, millions of times.
    """
    return _without_reference_counts(kernel(function))


def lean_helper(function: Function) -> Function:
    """A lean kernel that is inlined into other kernels."""
    return _without_reference_counts(kernel(inline=True)(function))


def _without_reference_counts(compiled: Function) -> Function:
    if _TAKES_HINTS and is_jitted(compiled):
        cast(Any, compiled).targetoptions["_nrt"] = False
    return compiled


def _short_range() -> Callable[[int], range]:
    def few(count: int) -> range:
        return range(count)

    def type_few(context: Any) -> Any:
        return lambda count: types.range_state64_type if count == types.int64 else None

    def lower_few(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_function(range, signature)(builder, arguments)

    type_callable(few)(type_few)
    lower_builtin(few, types.int64)(lower_few)
    return few


few: Callable[[int], range] = _short_range() if _TAKES_HINTS else range
"""``range(count)`` in a kernel whose loops all have a handful of steps.

It keeps the compiler from unrolling and vectorising that kernel's loops, which would double the
time to compile and slow them down.
"""


def _cache_on_disk(compiled: Any, module: str) -> None:
    try:
        compiled.enable_caching()
    except (RuntimeError, OSError):  # no folder is writable, so each process compiles for itself
        return
    with suppress(AttributeError):
        # numba watches only the kernel's own file, and would miss an edit to one that it calls.
        compiled._cache._cache_file._source_stamp = _source_stamp(module)
    with suppress(AttributeError):
        compiled._cache = _ForgivingCache(compiled._cache)


class _ForgivingCache:
    """A kernel's disk cache whose faults, such as a full disk, cost only the time to compile."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self._cache.flush()  # a new index, so that the kernel can be saved again
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._cache.save_overload(*arguments)
        except Exception:
            # numba writes the index first, which would then point to another kernel's old file.
            with suppress(OSError):
                self._cache.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)


@cache
def _source_stamp(module: str) -> str:
    """Digest of a module's source, and of each module from which it has imported a kernel."""
    namespace = vars(sys.modules[module])
    imported = {value.__module__ for value in namespace.values() if is_jitted(value)} - {module}
    digest = hashlib.sha256(Path(namespace["__file__"]).read_bytes())
    for name in sorted(imported):
        digest.update(_source_stamp(name).encode())
    return digest.hexdigest()
