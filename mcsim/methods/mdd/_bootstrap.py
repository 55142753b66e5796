"""The statistic (eq. 3.10) and its penalised multiplier bootstrap (section 3.4)."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, warn
from mcsim.methods._jit import few, lean_helper, lean_kernel
from mcsim.methods._weights import Multiplier, draw_multipliers
from mcsim.methods.mdd._criterion import Criterion, Expansion
from mcsim.methods.mdd._grams import Indices
from mcsim.methods.mdd._search import Search, minimise

# Small batches let a curtailed test skip most of its costly draws.
_QUADRATIC_BATCH = 25
_MULTIPLIERS_AT_ONCE = 2**17
_ROUNDING = 1e-12


class Fit(NamedTuple):
    """The sample's minimum under one null, at h = (phi, 1) and u = (theta, gamma, 1).

    `terms` is the sample's criterion in (theta, 1). The statistic is infinite, and the radius
    NaN, if no function meets the null within the bound.
    """

    statistic: float
    radius: float
    terms: Array
    h: Array
    u: Array


def sample_terms(expansion: Expansion, criteria: Iterable[Criterion]) -> dict[Criterion, Array]:
    """The sample's criteria, as one draw whose multipliers are all 1; each (1, terms, c, c)."""
    return expansion.terms(np.ones((1, expansion.n)), True, criteria)


def draw_terms(
    expansion: Expansion,
    rng: np.random.Generator,
    multiplier: Multiplier,
    draws: int,
    criteria: Sequence[Criterion],
) -> Iterator[dict[Criterion, Array]]:
    """The draws' criteria in batches, each computed only when it is asked for."""
    size = _QUADRATIC_BATCH if expansion.is_quadratic else batch_size(expansion.n)
    for done in range(0, draws, size):
        multipliers = draw_multipliers(rng, multiplier, min(size, draws - done), expansion.n)
        yield expansion.terms(multipliers, multiplier == "two_point", criteria)


def batch_size(n: int) -> int:
    """How many draws of n multipliers to hold at once."""
    return max(1, _MULTIPLIERS_AT_ONCE // n)


def fit_null(search: Search, sample: Array, gamma: Sequence[float], radius: float) -> Fit:
    """Minimise the sample's criterion, of shape (1, terms, c, c), with gamma held fixed."""
    free = len(search.u) - 1
    u = np.array([math.nan] * free + [*gamma, 1.0])
    terms = np.zeros_like(search.terms)
    if math.isnan(radius):
        return Fit(math.inf, radius, terms, np.full_like(search.h, math.nan), u)
    hold_gamma(sample, 0, u, terms)
    search.terms[:] = terms
    search.starts[0] = 0.0
    statistic = max(minimise(search, radius, -math.inf), 0.0)
    if math.isinf(statistic):
        raise InputError("the criterion overflows; give y or z in larger units")
    u[:free] = search.best_u[:free]
    warn_if_exact(statistic, terms[0, free, free])
    return Fit(statistic, radius, terms, search.best_h.copy(), u)


def warn_if_exact(statistic: float, unfitted: float) -> None:
    """Warn if the statistic is nothing beside the criterion's value without any fitting."""
    if statistic <= _ROUNDING * unfitted:
        warn(
            "the model fits the sample exactly, so the statistic and its p-value are rounding "
            "error; there are too few units, or y has no noise"
        )


def count_limit(draws: int, cut: float) -> int:
    """The least count of draws whose p-value is not below the cut."""
    count = math.ceil(cut * draws)
    return count - 1 if (count - 1) / draws >= cut else count + (count / draws < cut)


def count_exceedances(
    search: Search, fit: Fit, batch: Array, weights: Array, limit: int, counts: Indices
) -> None:
    """Add to counts[k] the draws whose min of S* + weights[k] S reaches the statistic.

    batch (draws, terms, c, c); weights, which are mu / n, and counts (penalties,). A count that
    has reached `limit` is left there.
    """
    if math.isfinite(fit.statistic):
        search.starts[0] = fit.h[:-1]
        _count(search, fit, batch, weights, limit, np.empty_like(fit.terms), counts)


@lean_kernel
def _count(
    search: Search, fit: Fit, batch: Array, weights: Array, limit: int, held: Array, counts: Indices
) -> None:
    """Only the side of the statistic on which a minimum lies matters, so most need no search.

    Any point with a lower value settles a draw, and the sample's minimiser usually has one.
    Next comes a search without the penalty. If that minimum reaches the statistic, so does every
    penalised one; if not, its point may serve them too. No shortcut depends on which other
    penalties are asked for. `held` (terms, p, p) is room.
    """
    pairs, statistic = search.pairs, fit.statistic
    for draw in range(len(batch)):
        at_sample_minimum = _evaluate(batch[draw], pairs, fit.h, fit.u)
        unpenalised = penalty = np.nan
        for k in few(len(weights)):
            if counts[k] >= limit or at_sample_minimum + weights[k] * statistic < statistic:
                continue
            if np.isnan(unpenalised):
                hold_gamma(batch, draw, fit.u, held)
                _penalise(held, 0.0, fit.terms, search.terms)
                unpenalised = minimise(search, fit.radius, statistic)
                penalty = _evaluate(fit.terms, pairs, search.best_h, search.best_u)
            if unpenalised >= statistic:
                counts[k] += 1
            elif unpenalised + weights[k] * penalty >= statistic:
                _penalise(held, weights[k], fit.terms, search.terms)
                counts[k] += minimise(search, fit.radius, statistic) >= statistic


@lean_helper
def _penalise(held: Array, weight: float, sample: Array, terms: Array) -> None:
    for t in few(len(terms)):
        for i in few(terms.shape[1]):
            for j in few(terms.shape[1]):
                terms[t, i, j] = held[t, i, j] + weight * sample[t, i, j]


@lean_helper
def _evaluate(terms: Array, pairs: Indices, h: Array, u: Array) -> float:
    total = 0.0
    for t in few(len(pairs)):
        term = 0.0
        for i in few(len(u)):
            row = 0.0
            for j in few(len(u)):
                row += terms[t, i, j] * u[j]
            term += row * u[i]
        total += h[pairs[t, 0]] * h[pairs[t, 1]] * term
    return total


@lean_kernel
def hold_gamma(batch: Array, draw: int, u: Array, held: Array) -> None:
    """Write a draw's terms in (theta, gamma, 1) as terms in (theta, 1), at the gamma in u.

    batch (draws, terms, c, c), u (c,), held (terms, p, p).
    """
    q = held.shape[1] - 1
    for t in few(len(held)):
        corner = 0.0
        for i in few(len(u)):
            edge = 0.0
            for j in range(q, len(u)):
                edge += batch[draw, t, i, j] * u[j]
            if i >= q:
                corner += edge * u[i]
            else:
                held[t, i, q] = held[t, q, i] = edge
                for j in few(q):
                    held[t, i, j] = batch[draw, t, i, j]
        held[t, q, q] = corner
