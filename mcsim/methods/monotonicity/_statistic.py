"""The statistic J = D - B of section 2.1 and Remark 2, from the units' weighted means.

Write I_kij = 1{unit j's mean is at most unit i's, under weight k} and R_ki = sum_j I_kij. With
sums over the pairs of weights k < l,

    S  = sum (R_ki - R_li)^2                          D = S / N^2
    S' = sum (N I_kii - R_ki - N I_lii + R_li)^2      B = (H - S / N - S' / N^2) / N^2
    H  = sum (I_kij - I_lij)^2

S, S' and H are whole numbers, so that equal statistics compare as equal. I_ki is held as a row of
bits, which makes R and H counts of set bits. Any comparison with a NaN mean is false.
"""

from typing import Any, TypeAlias

import numpy as np
from numba import types
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel
from mcsim.methods.monotonicity._types import Integers, Singles

Counts: TypeAlias = NDArray[np.int32]
Bits: TypeAlias = NDArray[np.uint32]

_WORD = 32
_BITS_PER_PASS = 8


def distance_and_bias(means: Array, starts: Integers) -> tuple[Array, Array]:
    """D and B, each times N^4 and of shape (samples, settings).

    means (weights, N, samples); setting s owns the weights starts[s] to starts[s + 1]. Means are
    compared to seven digits of their spread; pass them through `as_ranks` to compare exactly.
    """
    _, n, samples = means.shape
    distance, bias = np.zeros((2, len(starts) - 1, samples))
    _fill_statistics(means.reshape(len(means), -1), n, starts, distance, bias)
    return distance.T, bias.T


def as_ranks(means: Array) -> Array:
    """Replace one sample's means (weights, N, 1) by whole numbers in the same order, or by NaN."""
    ranks = np.empty(means.shape)
    _fill_ranks(means[..., 0], ranks[..., 0])
    return ranks


@kernel
def _fill_ranks(means: Array, ranks: Array) -> None:
    for k in range(means.shape[0]):
        for i in range(means.shape[1]):
            rank = 0
            for j in range(means.shape[1]):
                rank += means[k, j] <= means[k, i]
            ranks[k, i] = rank if rank else np.nan


@kernel
def _fill_statistics(means: Array, n: int, starts: Integers, distance: Array, bias: Array) -> None:
    """Add to distance and bias (settings, samples), from means (weights, Q).

    Each loop runs over the Q = N * samples units of all samples: one sample's would be too short
    to vectorise well.
    """
    units = means.shape[1]
    for setting in range(starts.size - 1):
        count = starts[setting + 1] - starts[setting]
        narrow = np.empty((count, 2 * units + _BITS_PER_PASS * (units // n)), dtype=np.float32)
        bits = np.empty((count, units), dtype=np.uint32)
        ranks = np.zeros((count, units), dtype=np.int32)
        differing = np.zeros(units, dtype=np.int32)
        for shift in range(0, n, _WORD):
            for k in range(count):
                if shift == 0:
                    _narrow(means[starts[setting] + k], narrow[k])
                _compare(narrow[k], n, shift, bits[k], ranks[k])
            _add_differing_bits(bits, differing)
        _add_up(ranks, differing, n, distance[setting], bias[setting])


@kernel
def _narrow(means: Array, narrow: Singles) -> None:
    """Fill narrow with means (Q,) over and over, in single precision.

    One of the means is taken off, so that no digit goes on their origin.
    """
    origin = 0.0
    for q in range(means.size):
        if not np.isnan(means[q]):
            origin = means[q]
            break
    for q in range(means.size):
        narrow[q] = means[q] - origin
    repeat = narrow[means.size :]
    for q in range(repeat.size):
        repeat[q] = narrow[q]


@kernel
def _compare(means: Singles, n: int, shift: int, bits: Bits, ranks: Counts) -> None:
    """Fill bits (Q,) with a word of one weight's I, and add its count to ranks (Q,).

    Unit i's bit s is I_ij for j = i + shift + s, counted round the circle of N units; so the means
    must come repeated, as from `_narrow`.
    """
    samples, used = bits.size // n, min(n - shift, _WORD)
    for q in range(bits.size):
        bits[q] = 0
    for first in range(0, used, _BITS_PER_PASS):
        _set_bits(means, means[(shift + first) * samples :], samples, first, bits)
    mask = (1 << used) - 1
    for q in range(bits.size):
        bits[q] &= mask
        ranks[q] += _count_bits(bits[q])


@kernel(inline=True)
def _set_bits(own: Singles, others: Singles, stride: int, first: int, row: Bits) -> None:
    """Set bit first + s of row[q] if others[q + s stride] <= own[q]."""
    for q in range(row.size):
        found = np.uint32(0)
        for s in range(_BITS_PER_PASS):
            bit = np.uint32(1 << (first + s))
            found = np.uint32(found | bit) if others[np.uint64(q + s * stride)] <= own[q] else found
        row[q] |= found


@kernel
def _add_up(ranks: Counts, differing: Counts, n: int, distance: Array, bias: Array) -> None:
    """Add N^4 D and N^4 B to distance and bias (samples,), from R (K, Q) and H by unit (Q,).

    A unit's part of S is K sum_k R^2 - (sum_k R)^2. Its part of S' is the same in N - R, or in 0
    where the mean is NaN and R is 0.
    """
    count, units = ranks.shape
    total, filled = np.zeros(units, dtype=np.int32), np.zeros(units, dtype=np.int32)
    squares = np.zeros(units)
    for k in range(count):
        for q in range(units):
            rank = ranks[k, q]
            total[q] += rank
            filled[q] += rank > 0
            squares[q] += np.float64(rank) ** 2
    for i in range(n):
        for sample in range(distance.size):
            at = np.uint64(i * distance.size + sample)
            s = count * squares[at] - np.float64(total[at]) ** 2
            s_prime = s + (count - filled[at]) * n * (n * filled[at] - 2.0 * total[at])
            distance[sample] += s * n * n
            bias[sample] += np.float64(differing[at]) * n * n - s * n - s_prime


@kernel
def _add_differing_bits(bits: Bits, differing: Counts) -> None:
    """Add to differing (Q,) each unit's part of H in one word, from bits (K, Q)."""
    for k in range(1, len(bits)):
        for other in range(k):
            for q in range(differing.size):
                differing[q] += _count_bits(bits[k, q] ^ bits[other, q])


def _count_bits(word: np.uint32) -> int:
    """How many bits are set. numba lacks this, so kernels get LLVM's instruction in its place."""
    return int(word).bit_count()


def _population_count(_: Any, word: Any) -> Any:
    return types.int32(types.uint32), lambda _, builder, __, words: builder.ctpop(words[0])


_compiled_count = intrinsic(_population_count)
overload(_count_bits)(lambda word: lambda word: _compiled_count(word))
