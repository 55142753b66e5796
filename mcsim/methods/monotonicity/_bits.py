"""Two operations on words of bits, which processors do in an instruction or two.

numba does not find those instructions by itself, so each Python function here is paired with the
portable LLVM code that kernels use in its place.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

WORD = 32


def at_most(values: NDArray[np.float32], start: int, limit: np.float32) -> int:
    """The word whose bit j says whether values[start + j] <= limit; values must reach that far."""
    return sum(int(values[start + j] <= limit) << j for j in range(WORD))


def count_bits(word: np.uint32) -> int:
    """How many bits of the word are set."""
    return int(word).bit_count()


def _vector_comparison(_: Any, values: Any, start: Any, limit: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, offset, scalar = arguments
        vector, index = ir.VectorType(ir.FloatType(), WORD), ir.IntType(32)
        data = context.make_array(signature.args[0])(context, builder, array).data
        address = builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())
        first = builder.insert_element(vector(None), scalar, index(0))
        limits = builder.shuffle_vector(first, first, ir.VectorType(index, WORD)(None))
        compared = builder.fcmp_ordered("<=", builder.load(address, align=4), limits)
        return builder.bitcast(compared, ir.IntType(WORD))

    return types.uint32(types.float32[::1], types.intp, types.float32), emit


def _population_count(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int32(types.uint32), emit


_compiled_at_most = intrinsic(_vector_comparison)
_compiled_count_bits = intrinsic(_population_count)
overload(at_most, strict=False)(
    lambda *_: lambda v, start, limit: _compiled_at_most(v, start, limit)
)
overload(count_bits, strict=False)(lambda _: lambda word: _compiled_count_bits(word))
