"""The sieve estimators of nonparametric IV and of nonparametric quantile IV."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from mcsim.methods._other_names import SameAs, other_names
from mcsim.methods._signatures import options_from
from mcsim.methods.psmd._bases import (
    Combine,
    SieveData,
    SieveKind,
    Specification,
    specify,
    specify_from_options,
)
from mcsim.methods.psmd._criterion import Criterion
from mcsim.methods.psmd._first_stage import warn_of_poor_instruments
from mcsim.methods.psmd._fit import SieveFit
from mcsim.methods.psmd._mean import Weighting, mean_criterion
from mcsim.methods.psmd._quantile import Polish, quantile_criterion


@other_names(reading=SameAs("variance_ridge", {"printed": 1e-5, "tables": None}))
def npiv(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    *,
    sieve: SieveKind = "spline",
    dim: int = 5,
    instruments: SieveKind = "spline",
    instrument_dim: int | None = None,
    combine: Combine | None = None,
    penalty: float = 0.0,
    penalty_derivatives: Sequence[int] = (0, 1),
    penalty_interval: tuple[float, float] | None = None,
    weighting: Weighting = "identity",
    variance_ridge: float | None = None,
) -> SieveFit:
    """Nonparametric instrumental variables: y = h(x) + u with E[u | z] = 0.

    Parameters
    ----------
    y, x
        The outcome and the endogenous regressor, shape (n,).
    z
        The instrument, shape (n,), or several, shape (n, m).
    sieve, instruments
        The bases for h and for z: ``"polynomial"``, or ``"spline"``, which is cubic with knots at
        sample quantiles. A spline of at most 4 functions is a polynomial.
    dim, instrument_dim
        Their numbers of functions, the constant included. The second defaults to ``dim + 2``.
    combine
        How m instruments enter: as one ``"index"``, the fit of a polynomial regression of x on
        them, or as the ``"tensor"`` product of their bases, with ``instrument_dim ** m`` functions.
        The default is the index, unless `instrument_dim` is given.
    penalty
        lambda in (2.2). It depends on the units of x and y, and standard errors ignore its bias.
    penalty_derivatives
        Pen(h) is the sum of the integrals of these derivatives of h, each squared.
    penalty_interval
        The limits of those integrals; by default the range of x.
    weighting
        ``"identity"``, or ``"optimal"`` for a second step that weights by a series estimate of
        Var(u | z), floored at a tenth of the mean squared residual.
    variance_ridge
        By default the matrix D of the sieve variances includes the penalty. A number selects the
        D printed in section 6.1, which has this ridge on the B-spline coefficients instead.
    reading
        Another name for `variance_ridge`: ``"printed"`` is 1e-5, and ``"tables"`` none.

    Returns
    -------
    SieveFit
        The curve, with methods for tests, intervals and bands.

    Notes
    -----
    The estimate minimises the mean square of the residual's projection on the instruments, plus
    lambda Pen(h). Without a penalty it is two-stage least squares, and V1 is the HC0 variance.

    Examples
    --------
    >>> import numpy as np
    >>> from mcsim.methods.psmd import derivative
    >>> z, v, e = np.random.default_rng(0).normal(size=(3, 2000))
    >>> x = z + 0.5 * v
    >>> fit = npiv(x**2 + v + e, x, z, dim=3)
    >>> slope = fit.wald_interval(derivative(1.0))
    >>> round(slope.estimate, 2), round(slope.se, 2)
    (1.89, 0.06)

    References
    ----------
    Chen, X. and D. Pouzo (2014), "Sieve Wald and QLR inferences on semi/nonparametric conditional
    moment models", Cowles Foundation Discussion Paper 1897R.
    """
    spec = specify(
        sieve,
        dim,
        instruments,
        instrument_dim,
        penalty,
        penalty_derivatives,
        penalty_interval,
        combine,
    )
    data = SieveData(y, x, z)
    criterion = mean_criterion(data, spec, weighting, variance_ridge)
    return _describe(f"Nonparametric IV, {weighting} weighting", data, spec, criterion)


@options_from(npiv, without=["weighting", "variance_ridge"], first=["quantile"])
def npqiv(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    *,
    quantile: float = 0.5,
    polish: Polish = "axes",
    **options: Any,
) -> SieveFit:
    """Nonparametric quantile instrumental variables: P(y <= h(x) | z) = quantile.

    Parameters
    ----------
    y, x, z, sieve, dim, instruments, instrument_dim, combine
        As in `npiv`. The outcome must be continuous.
    penalty, penalty_derivatives, penalty_interval
        As in `npiv`.
    quantile
        Strictly between 0 and 1.
    polish
        How the minimum of a smoothed criterion is improved on the exact one: by line searches
        along its principal ``"axes"``, also along the diagonals of all ``"pairs"`` of them, or
        ``"none"``.

    Returns
    -------
    SieveFit
        The curve, with methods for tests, intervals and bands.

    Notes
    -----
    The weighting, quantile (1 - quantile), is optimal, so the SQLR is asymptotically chi-square.
    The criterion is a step function. The optimiser is deterministic and finds a good local
    minimum, which need not be the global one.

    Examples
    --------
    >>> import numpy as np
    >>> from mcsim.methods.psmd import value
    >>> z, v, e = np.random.default_rng(0).normal(size=(3, 2000))
    >>> x = z + 0.5 * v
    >>> fit = npqiv(x**2 + v + e, x, z, quantile=0.5, dim=3)
    >>> [fit.sqlr_test(value(1.0), null_value=null).pvalue < 0.05 for null in (1.0, 1.3)]
    [False, True]
    """
    spec = specify_from_options(options)
    data = SieveData(y, x, z)
    criterion = quantile_criterion(data, spec, quantile, polish)
    return _describe(f"Nonparametric quantile IV, quantile {quantile:g}", data, spec, criterion)


def _describe(method: str, data: SieveData, spec: Specification, criterion: Criterion) -> SieveFit:
    first = data.first_stage(spec)
    warn_of_poor_instruments(data.x, data.matrices(spec)[1], spec.dim, first)
    columns = data.z.shape[1]
    combination = None
    if first:
        combination = f"one index of {columns} columns, by a first stage that is {first.terms}"
    elif columns > 1:
        combination = f"the tensor product of {columns} columns' bases"
    return SieveFit(
        method=method,
        n=data.n,
        dim=criterion.basis.sieve.dim,
        instrument_dim=len(criterion.instruments),
        combination=combination,
        knots=criterion.basis.sieve.interior,
        penalty=spec.penalty,
        distance=criterion.solution.distance,
        _x=data.x,
        _criterion=criterion,
    )
