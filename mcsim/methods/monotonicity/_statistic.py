"""The statistic J = D - B of section 2.1 and Remark 2, from the units' weighted means.

Write I_kij = 1{unit j's mean is at most unit i's, under weight k} and R_ki = sum_j I_kij. With
sums over the pairs of weights k < l,

    S  = sum (R_ki - R_li)^2                          D = S / N^2
    S' = sum (N I_kii - R_ki - N I_lii + R_li)^2      B = (H - S / N - S' / N^2) / N^2
    H  = sum (I_kij - I_lij)^2

S, S' and H are whole numbers, so that equal statistics compare as equal. I_ki is held as a row of
bits, which makes R and H counts of set bits. Any comparison with a NaN mean is false.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel, lean_helper
from mcsim.methods.monotonicity._intrinsics import count_bits
from mcsim.methods.monotonicity._types import Integers, Singles

Counts: TypeAlias = NDArray[np.int32]
Bits: TypeAlias = NDArray[np.uint32]

_WORD = 20  # bits of I found in one pass, and kept in one word
_INFINITY = np.float32(np.inf)


def distance_and_bias(means: Array, starts: Integers) -> tuple[Array, Array]:
    """D and B, each times N^4 and of shape (samples, settings).

    means (weights, N, samples); setting s owns the weights starts[s] to starts[s + 1]. Means are
    compared to seven digits of their spread; pass them through `as_ranks` to compare exactly.
    """
    _, n, samples = means.shape
    distance, bias = np.empty((2, len(starts) - 1, samples))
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
    """Fill distance and bias (settings, samples), from means (weights, Q).

    Each loop runs over the Q = N * samples units of all samples: one sample's would be too short
    to vectorise well.
    """
    units, most = means.shape[1], 0
    for setting in range(starts.size - 1):
        most = max(most, starts[setting + 1] - starts[setting])
    narrow = np.empty((most, 2 * units + _WORD * (units // n)), dtype=np.float32)
    bits, ranks = np.empty((most, units), dtype=np.uint32), np.empty((most, units), dtype=np.int32)
    differing = np.empty(units, dtype=np.int32)
    for setting in range(starts.size - 1):
        count = starts[setting + 1] - starts[setting]
        for q in range(units):
            differing[q] = 0
        for shift in range(0, n, _WORD):
            for k in range(count):
                if shift == 0:
                    _narrow(means[starts[setting] + k], narrow[k])
                _compare(narrow[k], n, shift, bits[k], ranks[k])
                _add_differing_bits(bits, k, differing)
        _add_up(ranks[:count], differing, n, distance[setting], bias[setting])


@lean_helper
def _narrow(means: Array, narrow: Singles) -> None:
    """Fill narrow with means (Q,) over and over, in single precision and with infinity for NaN.

    One of the means is taken off, so that no digit goes on their origin.
    """
    origin = 0.0
    for q in range(means.size):
        if not np.isnan(means[q]):
            origin = means[q]
            break
    for q in range(means.size):
        mean = np.float32(means[q] - origin) + np.float32(0.0)  # never -0, whose sign would count
        narrow[q] = mean if mean < _INFINITY else _INFINITY
    repeat = narrow[means.size :]
    for q in range(repeat.size):
        repeat[q] = narrow[q]


@lean_helper
def _compare(means: Singles, n: int, shift: int, bits: Bits, ranks: Counts) -> None:
    """Fill bits (Q,) with a word of one weight's I, and count it in ranks (Q,).

    Unit i's bits are I_ij for j = i + shift, i + shift + 1, ... round the circle of N units; so the
    means must come repeated, as from `_narrow`. A difference's sign is cheaper than a comparison.
    """
    samples = bits.size // n
    others, used = means[shift * samples :], (1 << min(n - shift, _WORD)) - 1
    for q in range(bits.size):
        own = means[q] if means[q] < _INFINITY else -_INFINITY
        higher = np.uint32(0)
        for s in range(_WORD - 1, -1, -1):
            sign = np.float32(own - others[np.uint64(q + s * samples)]).view(np.uint32) >> 31
            higher = np.uint32(np.uint32(higher << 1) | np.uint32(sign))
        bits[q] = word = np.uint32(~higher & used)
        ranks[q] = count_bits(word) + (ranks[q] if shift else 0)


@lean_helper
def _add_differing_bits(bits: Bits, k: int, differing: Counts) -> None:
    """Add to differing (Q,) the units' parts of H, between row k of bits (K, Q) and those above."""
    # Three rows at a time share a pass. Row k, which adds nothing, fills up the last three.
    for a in range(0, k, 3):
        b, c = min(a + 1, k), min(a + 2, k)
        for q in range(differing.size):
            word = bits[k, q]
            differing[q] += (
                count_bits(word ^ bits[a, q])
                + count_bits(word ^ bits[b, q])
                + count_bits(word ^ bits[c, q])
            )


@kernel
def _add_up(ranks: Counts, differing: Counts, n: int, distance: Array, bias: Array) -> None:
    """Fill distance and bias (samples,) with N^4 D and N^4 B, from R (K, Q) and H by unit (Q,).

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
    s, b = np.empty(units), np.empty(units)
    for q in range(units):
        summed, kept = np.float64(total[q]), np.float64(filled[q])
        s[q] = part = count * squares[q] - summed * summed
        s_prime = part + (count - kept) * n * (n * kept - 2 * summed)
        b[q] = np.float64(differing[q]) * n * n - part * n - s_prime
    for sample in range(distance.size):
        s_sum = b_sum = 0.0
        for i in range(n):
            s_sum += s[np.uint64(i * distance.size + sample)]
            b_sum += b[np.uint64(i * distance.size + sample)]
        distance[sample], bias[sample] = s_sum * n * n, b_sum
