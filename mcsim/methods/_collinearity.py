"""Which columns are linear combinations of others, at the precision with which they were stored.

If a, b and a + b are each rounded to single precision or to four decimals, what a and b leave of
the third is rounding error, and must not count as a variable. A column's precision is read from its
values, since its type is lost on the way through a text file or a cast.
"""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from mcsim.methods._inputs import Array

# The share of a column's length that the columns before it leave. Below EXACT it is collinear
# whatever its precision. Above that it must also be within rounding, which among coarse values can
# happen by chance: so it is collinear below _CERTAIN, and only doubtful below SUSPECT.
EXACT, _CERTAIN, SUSPECT = 1e-9, 1e-3, 0.05

_VALUES_TO_JUDGE_BY = 200
_LARGEST_WHOLE_SINGLE = 2**24


@dataclass(frozen=True)
class Collinearity:
    """The positions of the columns that those before them determine, and of those that they may."""

    redundant: list[int]
    doubtful: list[int]


def find_collinearity(values: Array, *, intercept: bool = True) -> Collinearity:
    """Look at each column of values, (n, p), in turn, given the earlier ones that are kept."""
    columns = values - values.mean(axis=0) if intercept else values
    triangle = np.asarray(np.linalg.qr(columns, mode="r"))
    lengths = np.linalg.norm(triangle, axis=0)
    found = Collinearity([], [])
    if (np.abs(np.diag(triangle)) > SUSPECT * lengths[: len(triangle)]).all():
        return found

    kept: list[int] = []
    for at in range(values.shape[1]):
        involved, freedom = [*kept, at], len(values) - len(kept) - intercept
        if freedom < 1:
            break
        factor = np.asarray(np.linalg.qr(triangle[:, involved], mode="r"))
        left = abs(factor[-1, -1])
        if left <= EXACT * lengths[at]:
            found.redundant.append(at)
            continue
        if left < SUSPECT * lengths[at]:
            weights = np.abs(np.append(np.linalg.solve(factor[:-1, :-1], factor[:-1, -1]), 1.0))
            matters = weights * lengths[involved] > 10 * left
            noise = _rounding_noise(values[:, np.array(involved)[matters]], weights[matters])
            if left / np.sqrt(freedom) <= noise:
                if left < _CERTAIN * lengths[at]:
                    found.redundant.append(at)
                    continue
                found.doubtful.append(at)
        kept.append(at)
    return found


def _rounding_noise(values: Array, weights: Array) -> float:
    """A bound on the standard deviation that rounding alone gives to values @ weights."""
    binary, decimal = [], []
    for column, weight in zip(values.T, weights, strict=True):
        nonzero = column[column != 0]
        some = nonzero[:: max(1, len(nonzero) // _VALUES_TO_JUDGE_BY)]
        binary.append(weight * _binary_step(some))
        if (some != np.rint(some)).any():  # whole numbers are counts, and exact
            decimal.append(weight * _decimal_step(some))

    # Binary steps add up, since the arithmetic that made a column rounded at each of its terms.
    noise = 2 * float(sum(binary))
    if decimal:
        # A power or a product of a coarse column is exact although that column is rounded. So no
        # column counts for much more than the finest. Uniform rounding has sd = 0.29 steps.
        steps = np.minimum(decimal, 10 * min(decimal))
        noise += 0.6 * float(np.linalg.norm(steps))
    return noise


def _binary_step(values: Array) -> float:
    """The typical gap between neighbouring floats, of single precision if the values have that."""
    if _is_single(values):
        return _root_mean_square(np.spacing(values.astype(np.float32)).astype(np.float64))
    return _root_mean_square(np.spacing(values))


def _is_single(values: Array) -> bool:
    """Whether the values fill single precision and no more, as such or printed."""
    largest = np.abs(values).max()
    if largest > np.finfo(np.float32).max:
        return False
    if largest <= _LARGEST_WHOLE_SINGLE and (values == np.rint(values)).all():
        return False
    singles = values.astype(np.float32)
    if (singles == values).all():
        return bool((singles.view(np.uint32) & 0xF).any())  # quarters leave the last bits unused
    is_printed = (singles.astype(str).astype(np.float64) == values).all()
    return bool(is_printed) and _digits(values)[0] >= 7


def _decimal_step(values: Array) -> float:
    """The typical unit of the last digit, if decimals or significant digits were limited."""
    significant, last_place = _digits(values)
    places = np.floor(np.log10(np.abs(values))) - significant + 1
    return _root_mean_square(10.0 ** np.maximum(places, last_place))


def _digits(values: Array) -> tuple[int, int]:
    """The most significant digits that a value has, and the lowest power of ten among them."""
    spelled = [Decimal(repr(value)).normalize().as_tuple() for value in values.tolist()]
    return max(len(each.digits) for each in spelled), min(int(each.exponent) for each in spelled)


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
