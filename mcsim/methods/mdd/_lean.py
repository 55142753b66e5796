"""Kernels for code that passes many small arrays around, millions of times."""

from typing import Any, cast

from numba import types
from numba.extending import lower_builtin, type_callable

from mcsim.methods._jit import Function, kernel


def lean_kernel(function: Function) -> Function:
    """A kernel that does not count references to arrays, and so may not allocate any."""
    return _with_options(kernel(function), _nrt=False)


def lean_helper(function: Function) -> Function:
    """A lean kernel that is inlined into other kernels. Python must never call it."""
    return _with_options(kernel(inline=True)(function), _nrt=False, no_cpython_wrapper=True)


def few(count: int) -> range:
    """``range(count)`` in a kernel whose loops all have a handful of steps.

    It keeps the compiler from unrolling and vectorising that kernel's loops, which would double
    the time to compile and slow them down.
    """
    return range(count)


def _type_few(context: Any) -> Any:
    return lambda count: types.range_state64_type if count == types.int64 else None


def _lower_few(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.function.attributes.add("optsize")
    return context.get_function(range, signature)(builder, arguments)


type_callable(few)(_type_few)
lower_builtin(few, types.int64)(_lower_few)


def _with_options(compiled: Function, **options: bool) -> Function:
    # With the compiler switched off, a kernel is the plain function and has no options.
    getattr(cast(Any, compiled), "targetoptions", {}).update(options)
    return compiled
