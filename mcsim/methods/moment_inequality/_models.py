"""The moment functions of the paper's two models."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsim.errors import InputError, RowError
from mcsim.methods._inputs import (
    Array,
    as_floats,
    as_vector,
    check_number,
    check_same_index,
    check_same_length,
    is_pandas,
    warn,
)


@dataclass(frozen=True, eq=False)
class ModelMoments:
    """A moment function that keeps one of its pandas columns, for the test to compare indexes."""

    function: Callable[[float], Array]
    column: object

    def __call__(self, theta: float) -> Array:
        return self.function(theta)


def rows_of(moments: object) -> object:
    """The object whose pandas index, if it has one, labels the rows of `moments`."""
    return moments.column if isinstance(moments, ModelMoments) else moments


def quantile_selection_moments(
    y: ArrayLike, selected: ArrayLike, x: ArrayLike, *, x0: float, quantile: float = 0.5
) -> Callable[[float], Array]:
    """Bounds on a conditional quantile of an outcome that is seen only for selected rows.

    The parameter theta is the quantile of y at x = x0 (and at the test's z0). The one assumption
    is that this quantile does not fall as x rises: x is a monotone instrument.

    Parameters
    ----------
    y : shape (n,)
        May be missing where `selected` is 0. Keep those rows: the bounds rest on their share.
    selected : shape (n,)
        1 where y is seen, and 0 elsewhere.
    x : shape (n,)
    x0, quantile
        Where the quantile is taken, and which.

    Returns
    -------
    A function from theta to two inequalities, shape (n, 2). With H = 1{selected and y <= theta}
    they are 1{x <= x0} (H + 1{not selected} - quantile) and 1{x >= x0} (quantile - H).

    Examples
    --------
    >>> moments = quantile_selection_moments([1.0, None, 3.0], [1, 0, 1], [0, 1, 2], x0=1)
    >>> moments(2.0).tolist()
    [[0.5, 0.0], [0.5, 0.5], [0.0, 0.5]]
    """
    outcome, seen = as_vector("y", y, allow_missing=True), _as_indicator("selected", selected)
    instrument = as_vector("x", x)
    check_same_length(y=outcome, selected=seen, x=instrument)
    check_same_index(y=y, selected=selected, x=x)
    x0 = check_number("x0", x0)
    quantile = check_number("quantile", quantile, above=0, below=1)
    lost = seen & np.isnan(outcome)
    if np.count_nonzero(lost):
        raise RowError(
            f"y is missing in {lost.sum()} selected row(s), the first",
            int(lost.argmax()),
            "; set selected to 0 there",
        )
    below, above, unseen = instrument <= x0, instrument >= x0, ~seen

    def moments(theta: float) -> Array:
        slack = quantile - (seen & (outcome <= check_number("theta", theta)))
        matrix = np.zeros((len(outcome), 2))
        np.copyto(matrix[:, 0], unseen - slack, where=below)
        np.copyto(matrix[:, 1], slack, where=above)
        return matrix

    return _with_index(moments, y, selected, x)


def treatment_effect_moments(
    y: ArrayLike, treated: ArrayLike, *, probability: ArrayLike, centre_y: bool = False
) -> Callable[[float], Array]:
    """A lower bound on the conditional average effect of a randomised treatment.

    The null is that the effect is at least theta at every x (and at the test's z0). Negate the
    moment to test that it is at most theta.

    Parameters
    ----------
    y, treated : shape (n,)
        The outcome, and 1 for treated rows or 0 for controls.
    probability : a number, or shape (n,)
        The known probability of treatment.
    centre_y
        Subtract the mean of y first. The null is the same, but the test then does not depend on
        the origin of y, and has more power if that mean is far from zero.

    Returns
    -------
    A function from theta to one inequality, shape (n, 1):
    y treated / probability - y (1 - treated) / (1 - probability) - theta.

    Examples
    --------
    >>> treatment_effect_moments([3.0, -1.0], [1, 0], probability=0.5)(0.0).tolist()
    [[6.0], [2.0]]
    """
    outcome, is_treated = as_vector("y", y), _as_indicator("treated", treated)
    check_same_length(y=outcome, treated=is_treated)
    chance = as_floats("probability", probability)
    if chance.ndim:
        chance = as_vector("probability", chance)
        check_same_length(y=outcome, probability=chance)
    check_same_index(y=y, treated=treated, probability=probability)
    if np.count_nonzero((chance <= 0) | (chance >= 1)):
        raise InputError("probability must lie strictly between 0 and 1")
    if centre_y:
        outcome = outcome - outcome.mean()
    elif _mean_exceeds_sd(outcome):  # the moment's variance is then at least doubled
        warn(
            f"the mean of y, {outcome.mean():.3g}, is large against its standard deviation, "
            f"{outcome.std():.3g}, which adds noise to the moment and takes away the test's power; "
            "use centre_y=True"
        )
    effect: Array = (outcome / np.where(is_treated, chance, chance - 1))[:, None]

    def moments(theta: float) -> Array:
        return effect - check_number("theta", theta)

    return _with_index(moments, y, treated, probability)


def _mean_exceeds_sd(values: Array) -> bool:
    """Whether the mean is the larger in size; a mean square is the sum of both their squares."""
    total = values.sum()
    return bool(2 * total * total > len(values) * values.dot(values))


def _with_index(moments: Callable[[float], Array], *data: ArrayLike) -> ModelMoments:
    return ModelMoments(moments, next(filter(is_pandas, data), None))


def _as_indicator(name: str, values: ArrayLike) -> NDArray[np.bool_]:
    numbers = as_vector(name, values)
    indicator: NDArray[np.bool_] = numbers == 1
    other = numbers != indicator
    if np.count_nonzero(other):
        raise RowError(f"{name} must be 0 or 1, but is {numbers[other][0]:g}", int(other.argmax()))
    return indicator
