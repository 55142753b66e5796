"""Two things that kernels need and numba lacks: a count of bits, and arrays on the stack.

Each is a plain function, which LLVM's own instruction replaces inside a kernel.
"""

from typing import Any

import numpy as np
from numba import carray, types
from numba.core.cgutils import alloca_once
from numba.extending import intrinsic, overload

from mcsim.methods._inputs import Array


def count_bits(word: np.uint32) -> int:
    """How many bits are set."""
    return int(word).bit_count()


def scratch_square(side: tuple[int, ...]) -> Array:
    """An empty array (len(side), len(side)) that must not leave the kernel that makes it.

    The compiler knows a tuple's length, so it can keep a small array of this kind in registers.
    """
    return np.empty((len(side), len(side)))


def _population_count(_: Any, word: Any) -> Any:
    return types.int32(types.uint32), lambda _, builder, __, words: builder.ctpop(words[0])


def _stack_space(_: Any, side: Any) -> Any:
    def allocate(context: Any, builder: Any, *_: Any) -> Any:
        return alloca_once(builder, context.get_value_type(types.float64), len(side) ** 2)

    return types.CPointer(types.float64)(side), allocate


_compiled_count, _compiled_space = intrinsic(_population_count), intrinsic(_stack_space)
overload(count_bits)(lambda word: lambda word: _compiled_count(word))
# Inlined, or the space would belong to a call that has returned.
overload(scratch_square, inline="always")(
    lambda side: lambda side: carray(_compiled_space(side), (len(side), len(side)))
)
