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
from mcsim.methods._jit import kernel
from mcsim.methods.monotonicity._bits import WORD, at_most, count_bits

Integers: TypeAlias = NDArray[np.int64]
Singles: TypeAlias = NDArray[np.float32]
Bits: TypeAlias = NDArray[np.uint32]


def distance_and_bias(means: Array, starts: Integers) -> tuple[Array, Array]:
    """D and B, each times N^4 and of shape (samples, settings).

    means (samples, weights, N); setting s owns the weights starts[s] to starts[s + 1]. Means are
    compared to seven digits of their spread; pass them through `as_ranks` to compare exactly.
    """
    samples, weights, n = means.shape
    words = -(-n // WORD)
    sums = np.empty((3, samples, len(starts) - 1))
    padded = np.full(words * WORD, np.nan, dtype=np.float32)
    bits = np.empty((weights, words * n), dtype=np.uint32)
    _fill_sums(means, starts, padded, bits, sums)
    s, s_prime, h = sums
    return n**2 * s, n**2 * h - n * s - s_prime


def as_ranks(means: Array) -> Array:
    """Replace means by small whole numbers in the same order, ties and NaNs kept."""
    ranks = np.unique(means, return_inverse=True)[1]
    return np.where(np.isnan(means), np.nan, ranks)


@kernel
def _fill_sums(means: Array, starts: Integers, padded: Singles, bits: Bits, sums: Array) -> None:
    """sums (3, samples, settings) gets S, S' and H; padded and bits are workspace."""
    samples, weights, n = means.shape
    ranks = np.empty((2, weights, n), dtype=np.int64)
    totals = np.empty(n, dtype=np.int64)
    for sample in range(samples):
        for k in range(weights):
            _narrow(means[sample, k], padded)
            _compare(padded, bits[k], ranks[0, k], ranks[1, k])
        for setting in range(starts.size - 1):
            first, last = starts[setting], starts[setting + 1]
            sums[0, sample, setting] = _squared_differences(ranks[0], first, last, totals)
            sums[1, sample, setting] = _squared_differences(ranks[1], first, last, totals)
            sums[2, sample, setting] = _differing_bits(bits, first, last)


@kernel(inline=True)
def _narrow(means: Array, padded: Singles) -> None:
    """Copy to single precision, less one of the means so that no digit goes on their origin."""
    origin = 0.0
    for i in range(means.size):
        if not np.isnan(means[i]):
            origin = means[i]
            break
    for i in range(means.size):
        padded[i] = means[i] - origin


@kernel(inline=True)
def _compare(means: Singles, bits: Bits, ranks: Integers, above: Integers) -> None:
    """One weight's I as bits (words * N,), R as ranks (N,) and N I_ii - R as above (N,)."""
    n = ranks.size
    for i in range(n):
        ranks[i] = 0
    for word in range(means.size // WORD):
        row = bits[word * n :]
        for i in range(n):
            row[i] = at_most(means, word * WORD, means[i])
        for i in range(n):
            ranks[i] += count_bits(row[i])
    for i in range(n):
        above[i] = n - ranks[i] if ranks[i] else 0


@kernel(inline=True)
def _squared_differences(ranks: Integers, first: int, last: int, totals: Integers) -> int:
    """The sum over units and pairs of weights, as K sum R^2 - sum_i (sum_k R)^2."""
    for i in range(totals.size):
        totals[i] = 0
    squares = 0
    for k in range(first, last):
        for i in range(totals.size):
            totals[i] += ranks[k, i]
            squares += ranks[k, i] * ranks[k, i]
    squares *= last - first
    for i in range(totals.size):
        squares -= totals[i] * totals[i]
    return squares


@kernel(inline=True)
def _differing_bits(bits: Bits, first: int, last: int) -> int:
    """H, taking at once all pairs of weights that lie the same distance apart."""
    words = bits[first:last].reshape(-1)
    count = 0
    for gap in range(1, last - first):
        later = words[gap * bits.shape[1] :]
        for q in range(later.size):
            count += count_bits(words[q] ^ later[q])
    return count
