"""The functions g that a null hypothesis allows, as a ball of free coefficients."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, as_vector, check_choice, check_count, check_number, warn
from mcsim.methods._sieves import Sieve, quantile_knots
from mcsim.methods.mdd._panel import FactorPanel

Form: TypeAlias = Literal["spline", "linear"]
Feature: TypeAlias = Literal["height", "slope"]

_DERIVATIVE = {"height": 0, "slope": 1}
_SMOOTHNESS = 3  # the paper's d: the Sobolev norm takes in derivatives 0 to d
# In standard deviations of y. A true g beyond it has a correlation below -0.97 with the error.
_STANDARD_BOUND = 5.0
_MARGIN = 1.05
_NUMBER = r"\d+\.?\d*|\.\d+"
_POWER_OF_N = re.compile(
    rf"(?:(?P<scale>{_NUMBER})\*?)?[Nn](?:\^|\*\*)"
    rf"(?:(?P<power>{_NUMBER})|\((?P<top>{_NUMBER})(?:/(?P<bottom>[1-9]\d*))?\))"
)


@dataclass(frozen=True)
class Family:
    """A sieve under linear restrictions, some of whose values gamma are still open.

    Its members have the coefficients ``directions @ (theta, gamma, 1)``. The directions of the
    free theta are orthonormal in the norm that the bound limits and orthogonal to all others, so
    the squared norm of g is ``|theta|^2 + |offsets @ (gamma, 1)|^2``.

    Attributes
    ----------
    features, at
        What each gamma is, and at which x.
    anchor
        A point (x, g) through which every member passes, if any.
    directions
        Shape (k, free + len(features) + 1), for a sieve of k functions.
    offsets
        Shape (k, len(features) + 1).
    sizes
        The squared L2 norms of theta's directions, over the largest; shape (free,). On a narrow
        support they differ by many orders of magnitude.
    is_sobolev
        Whether the norm is the paper's, in the units of y and x; see `restrict` for the other.
    """

    sieve: Sieve
    features: tuple[Feature, ...]
    at: float
    anchor: tuple[float, float] | None
    directions: Array
    offsets: Array
    sizes: Array
    is_sobolev: bool

    @property
    def free(self) -> int:
        return len(self.sizes)

    def columns(self, panel: FactorPanel) -> Array:
        """Shape (c, T, n), such that y - g(x) is their sum weighted by (theta, gamma, 1)."""
        columns = -self.directions.T @ self.sieve.basis(panel.x.T)
        columns[-1] += panel.y.T.ravel()
        return columns.reshape(-1, panel.periods, panel.n)

    def radius(self, gamma: Sequence[float], bound: float) -> float:
        """The largest |theta| within the bound, or NaN if the restrictions alone exceed it."""
        used = self.least_norm(gamma) / bound
        return bound * math.sqrt(max(1 - used**2, 1e-24)) if used <= 1 else math.nan

    def least_norm(self, gamma: Sequence[float]) -> float:
        """The norm of the member with theta = 0."""
        return math.hypot(*self.offsets.dot([*gamma, 1.0]))

    def span(self, bound: float) -> tuple[float, float]:
        """The middle of a range that holds every single gamma within the bound, and its reach."""
        per_unit, of_rest = np.linalg.norm(self.offsets, axis=0)
        if self.is_sobolev:
            return 0.0, _MARGIN * (bound + of_rest) / per_unit
        middle = -(self.offsets[:, 0] @ self.offsets[:, 1]) / per_unit**2
        return middle, _MARGIN * bound / per_unit

    def describe_bound(self, bound: float) -> str:
        """The bound in words."""
        if self.is_sobolev:
            return f"{bound:g} on the Sobolev norm, in the units of y and x"
        return f"within {bound:g} standard deviations of the mean of y"

    def describe(self, gamma: Sequence[float]) -> str:
        """The null hypothesis in words; without gamma, what all nulls of the family assume."""
        is_linear = self.sieve.dim == 2
        parts = ["g is linear" if is_linear else f"g is a spline with {self.sieve.dim} terms"]
        if self.anchor is not None:
            parts.append("g({:g}) = {:g}".format(*self.anchor))
        for feature, value in zip(self.features, gamma, strict=False):
            parts.append(f"{self.symbol(feature)} = {value:g}")
        return ", ".join(parts)

    def symbol(self, feature: Feature) -> str:
        return f"g({self.at:g})" if feature == "height" else f"g'({self.at:g})"


def sieve_from_options(x: Array, options: Mapping[str, Any]) -> Sieve:
    """`choose_sieve`, for a function that has borrowed the options of `mdd_test`."""
    return choose_sieve(x, options["form"], options["support"], options["knots"], options["degree"])


def family_from_options(
    panel: FactorPanel, features: tuple[Feature, ...], options: Mapping[str, Any]
) -> Family:
    """`restrict`, for such a function."""
    sieve = sieve_from_options(panel.x, options)
    y = panel.y if options["bound"] is None else None
    return restrict(sieve, panel.x, features, options["at"], options["anchor"], y)


def choose_sieve(
    x: Array,
    form: Form,
    support: Sequence[float] | None,
    knots: int | Sequence[float],
    degree: int,
) -> Sieve:
    """Check the options of the sieve, and fill in from x what they leave open."""
    check_choice("form", form, get_args(Form))
    least, greatest = float(x.min()), float(x.max())
    if least == greatest:
        raise InputError("x is constant, so nothing can be learnt about a function of it")
    low, high = (least, greatest) if support is None else _pair("support", support)
    if low >= high:
        raise InputError(f"support must be [lower, upper] with lower < upper, not {support!r}")
    if form == "linear":  # a line is defined everywhere, and the support only sets its norm
        return Sieve((low, high), (), 1)
    if least < low or greatest > high:
        raise InputError(
            f"x runs from {least:g} to {greatest:g}, outside the support [{low:g}, {high:g}]; "
            "widen the support, or leave it out to use the range of x"
        )
    if np.ndim(knots) == 0:
        # Quantiles of a discrete x can coincide, or fall on an end.
        quantiles = quantile_knots(x, check_count("knots", knots, 0))
        interior = tuple(sorted(set(quantiles) - {low, high}))
    else:
        interior = tuple(as_vector("knots", knots).tolist())
    return Sieve((low, high), interior, check_count("degree", degree))


def restrict(
    sieve: Sieve,
    x: Array,
    features: tuple[Feature, ...],
    at: float | None,
    anchor: Sequence[float] | None,
    y: Array | None = None,
) -> Family:
    """The family with the given features at a point, which by default is the mean of x.

    Without y the norm is Sobolev's. With y it is the root mean square of g(x) - mean(y) over the
    sample, divided by sd(y). That depends on no unit or origin, nor on how rough g is, and the
    true g exceeds a few such units only if the error all but cancels it.
    """
    point = float(x.mean()) if at is None else check_number("at", at)
    if not features:
        point = 0.0
    through = None if anchor is None else _pair("anchor", anchor)
    if y is None:
        return _sobolev_family(sieve, features, point, through)
    with np.errstate(over="ignore"):
        mean, sd = float(y.mean()), float(y.std())
    if np.ptp(y) == 0:  # any scale will do, and the exact fit has its own warning
        mean, sd = 0.0, abs(mean) or 1.0
    if math.isinf(sd):
        raise InputError("the variance of y overflows; give y in larger units")
    # One more row, spread over the support, keeps this a norm where x has few values.
    spread_row = _gram_roots(sieve)[0] / math.sqrt(sieve.support[1] - sieve.support[0])
    root = np.vstack([sieve.basis(x).T, spread_row])
    root /= sd * math.sqrt(y.size + 1)
    return _parametrise(sieve, features, point, through, [root], mean)


def read_bound(bound: float | None) -> float:
    """The largest norm of g: the user's Sobolev bound, or else that in standard deviations."""
    return _STANDARD_BOUND if bound is None else check_number("bound", bound, above=0)


def read_hypothesis(
    height: float | None, slope: float | None
) -> tuple[tuple[Feature, ...], tuple[float, ...]]:
    """The features of g that the null sets, and their values."""
    given: dict[Feature, float | None] = {"height": height, "slope": slope}
    values = {name: check_number(name, value) for name, value in given.items() if value is not None}
    return tuple(values), tuple(values.values())


def radius_or_warn(family: Family, gamma: Sequence[float], bound: float) -> float:
    """`Family.radius`, with a warning if the bound alone rejects the null."""
    radius = family.radius(gamma, bound)
    if math.isnan(radius) and family.is_sobolev:
        warn(
            f"the null ({family.describe(gamma)}) needs a Sobolev norm of at least "
            f"{family.least_norm(gamma):.4g}, so bound={bound:g} rejects it whatever the data"
        )
    elif math.isnan(radius):
        warn(
            f"the null ({family.describe(gamma)}) puts g {family.least_norm(gamma):.4g} or more "
            "standard deviations from the mean of y, so the bound alone rejects it; "
            "check that it is in the units of y and x"
        )
    return radius


def read_penalty(mu: float | str, n: int) -> float:
    """The penalty weight, from a number or from a power of the sample size.

    Examples
    --------
    >>> read_penalty("N^(1/2)", 400), read_penalty("0.5 * N^0.5", 400), read_penalty("3", 400)
    (20.0, 10.0, 3.0)
    """
    if not isinstance(mu, str):
        return check_number("mu", mu, at_least=0)
    text = mu.replace(" ", "")
    if re.fullmatch(_NUMBER, text):
        return float(text)
    parts = _POWER_OF_N.fullmatch(text)
    power = float(parts["power"] or parts["top"]) / int(parts["bottom"] or 1) if parts else 0.0
    if parts is None or power >= 1:
        raise InputError(
            f"mu must be a number of at least 0, or a power of N below 1 such as 'N^(1/3)' or "
            f"'2*N^0.25', not {mu!r}"
        )
    return float(parts["scale"] or 1) * math.pow(n, power)


def _pair(name: str, values: Sequence[float]) -> tuple[float, float]:
    if np.shape(values) != (2,):
        raise InputError(f"{name} must be a pair of numbers, not {values!r}")
    return check_number(name, values[0]), check_number(name, values[1])


@lru_cache(maxsize=16)
def _sobolev_family(
    sieve: Sieve, features: tuple[Feature, ...], at: float, anchor: tuple[float, float] | None
) -> Family:
    return _parametrise(sieve, features, at, anchor, _gram_roots(sieve), None)


def _parametrise(
    sieve: Sieve,
    features: tuple[Feature, ...],
    at: float,
    anchor: tuple[float, float] | None,
    roots: list[Array],
    origin: float | None,
) -> Family:
    """The family whose squared norm is the sum of |root @ coefficients|^2, the first being L2's.

    The coefficients are those of g less the origin. The Sobolev norm has none.
    """
    restrictions = [(at, _DERIVATIVE[feature]) for feature in features]
    values = np.eye(len(features), len(features) + 1)  # maps (gamma, 1) to the right-hand sides
    if anchor is not None:
        restrictions.append((anchor[0], 0))
        values = np.vstack([values, [0.0] * len(features) + [anchor[1]]])
    if origin is not None:
        values[:, -1] -= [origin if derivative == 0 else 0.0 for _, derivative in restrictions]
    # QR of a square root of the Gram matrix, which on a narrow support is close to singular.
    orthonormal = np.linalg.inv(np.linalg.qr(np.vstack(roots), mode="r"))
    rows = _restriction_rows(sieve, restrictions) @ orthonormal
    count = len(rows)
    if count and np.linalg.matrix_rank(rows / np.linalg.norm(rows, axis=1)[:, None], 1e-10) < count:
        raise InputError(
            "the restrictions on g are not independent: the anchor is at the point of the "
            "height, or there are more restrictions than the sieve has terms; drop one"
        )
    rotation, triangle = np.linalg.qr(rows.T, mode="complete")
    offsets = rotation[:, :count] @ np.linalg.solve(triangle[:count].T, values)
    # Free directions that are orthogonal in L2 too keep small functions apart from large ones.
    in_l2 = roots[0] @ orthonormal @ rotation[:, count:]
    _, norms, axes = np.linalg.svd(in_l2, full_matrices=origin is None)
    directions = orthonormal @ np.hstack([rotation[:, count:] @ axes.T, offsets])
    if origin is not None:
        directions[:, -1] += origin  # B-splines add up to one
    sizes = (norms / norms[:1]) ** 2
    return Family(sieve, features, at, anchor, directions, offsets, sizes, origin is None)


def _restriction_rows(sieve: Sieve, restrictions: list[tuple[float, int]]) -> Array:
    low, high = sieve.support
    rows = np.empty((len(restrictions), sieve.dim))
    for row, (point, derivative) in zip(rows, restrictions, strict=True):
        if sieve.dim > 2 and not low <= point <= high:
            raise InputError(
                f"a restriction at x = {point:g} lies outside the support [{low:g}, {high:g}]"
            )
        row[:] = sieve.basis([point], derivative)[:, 0]
    return rows


def _gram_roots(sieve: Sieve) -> list[Array]:
    """For each derivative in the Sobolev norm, a matrix whose A'A is the integral of p p'."""
    nodes, weights = sieve.quadrature(sieve.support, sieve.degree + 1)
    return [(sieve.basis(nodes, j) * np.sqrt(weights)).T for j in range(_SMOOTHNESS + 1)]
