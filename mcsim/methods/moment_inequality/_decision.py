"""The critical value (7.9) and the p-value, from simulated statistics."""

import math

import numpy as np
from numpy.typing import NDArray

from mcsim.methods._jit import kernel
from mcsim.methods.moment_inequality._randomness import Singles

# The paper's infinitesimal uniformity factor.
ETA = 1e-6


@kernel
def decide(statistic: float, simulated: Singles, level: float) -> tuple[float, float]:
    """The critical value and the p-value, from non-negative draws of shape (draws,).

    Both add ETA to the draws, so the statistic exceeds the one when the other is below the level.
    """
    draws = len(simulated)
    rank = min(math.ceil((1 - level + ETA) * draws), draws)
    exceeding = 0
    for draw in range(draws):
        exceeding += simulated[draw] + ETA >= statistic
    bits = _select(simulated.view(np.int32), rank)
    return float(np.int32(bits).view(np.float32)) + ETA, exceeding / draws


@kernel
def _select(bits: NDArray[np.int32], rank: int) -> np.int32:
    """The rank-th smallest of non-negative floats, which order as their bit patterns do.

    Bisection by counting vectorises, and is several times quicker than a partition.
    """
    low, high = 0, 2**31 - 1
    while low < high:
        middle = (low + high) // 2
        count = _count_up_to(bits, np.int32(middle))
        if count < rank:
            low = middle + 1
        else:
            high = middle
        if count == rank:
            break
    largest = np.int32(0)
    for draw in range(len(bits)):
        largest = max(largest, bits[draw] if bits[draw] <= np.int32(high) else np.int32(0))
    return largest


@kernel(inline=True)
def _count_up_to(bits: NDArray[np.int32], limit: np.int32) -> np.int32:
    count = np.int32(0)
    for draw in range(len(bits)):
        # A 32-bit counter fills twice as many vector lanes as numba's default.
        count = np.int32(count + (bits[draw] <= limit))
    return count
