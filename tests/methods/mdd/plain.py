"""The paper's formulas as they stand: dense distances, SciPy's splines and SciPy's optimiser."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import fixed_quad
from scipy.interpolate import BSpline
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.stats import norm, rankdata


@dataclass
class Sieve:
    """B-splines on all these knots, or (1, x) if there are none."""

    support: tuple
    knots: list | None = None
    degree: int = 2

    def __call__(self, x, derivative=0):
        x = np.asarray(x, dtype=float)
        if self.knots is None:
            one, zero = np.ones_like(x), np.zeros_like(x)
            return np.stack([(one, x), (zero, one), (zero, zero), (zero, zero)][derivative], -1)
        size = len(self.knots) - self.degree - 1
        return BSpline(self.knots, np.eye(size), self.degree)(x, nu=derivative)

    def sobolev(self):
        def integrand(x):
            return sum(np.einsum("ia,ib->abi", self(x, j), self(x, j)) for j in range(4))

        breaks = sorted({*self.support, *(self.knots or ())})
        return sum(fixed_quad(integrand, low, high)[0] for low, high in pairwise(breaks))


class Criterion:
    """Eq. 3.9, or with multipliers eq. 3.16, for y and x (n, T) and z (n, T) or (n, T, d)."""

    def __init__(self, y, x, z, factors, sieve, demeaned=False):
        self.y, self.basis, self.factors, self.demeaned = y, sieve(x), factors, demeaned
        self.n, self.equations = len(y), y.shape[1] - factors
        histories = [z[:, : s + 1].reshape(self.n, -1) for s in range(self.equations)]
        self.distances = [cdist(history, history) for history in histories]

    def __call__(self, phi, beta, v=1.0):
        residuals = self.y - self.basis @ beta
        phi = np.reshape(phi, (self.equations, self.factors))
        total = 0.0
        for s, distances in enumerate(self.distances):
            m = (residuals[:, s] + residuals[:, self.equations :] @ phi[s]) * v
            if self.demeaned:
                m = m - m.mean()
            product = distances @ m
            total += -m @ product / self.n + 2 * product.sum() * m.sum() / self.n**2
        return total


def minimum(objective, sieve, bound, restrictions, phi_starts, phi_bound=5.0):
    """The least objective(phi, beta) that SLSQP finds; restrictions are (x, derivative, value)."""
    # In coefficients whose length is the Sobolev norm, which SLSQP needs to converge.
    whiten = np.linalg.inv(np.linalg.cholesky(sieve.sobolev())).T
    k, d = len(whiten), len(phi_starts[0])
    constraints = [{"type": "ineq", "fun": lambda w: 1 - w[d:] @ w[d:] / bound**2}]
    if restrictions:
        rows = np.array([sieve(at, derivative) for at, derivative, _ in restrictions]) @ whiten
        values = [value for *_, value in restrictions]
        constraints.append({"type": "eq", "fun": lambda w: rows @ w[d:] - values})
    scale = objective(np.zeros(d), np.zeros(k))
    found = [
        minimize(
            lambda w: objective(w[:d], whiten @ w[d:]) / scale,
            np.r_[start, np.zeros(k)],
            method="SLSQP",
            bounds=[(-phi_bound, phi_bound)] * d + [(None, None)] * k,
            constraints=constraints,
            options={"ftol": 1e-13, "maxiter": 500},
        )
        for start in phi_starts
    ]
    return scale * min(each.fun for each in found if each.x[d:] @ each.x[d:] < bound**2 * 1.000001)


def mdd_minima(criterion, sieve, bound, restrictions, mu, multipliers, phi_starts):
    """The statistic, and the bootstrap statistic of each row of multipliers."""

    def least(objective):
        return minimum(objective, sieve, bound, restrictions, phi_starts)

    def penalised(v):
        return lambda phi, beta: criterion(phi, beta, v) + mu * criterion(phi, beta) / criterion.n

    return least(criterion), np.array([least(penalised(v)) for v in multipliers])


def bierens_minima(y, x, z, sieve, bound, restrictions, mu, multipliers):
    """Eq. 3.1 on vectors y, x and z, and the bootstrap statistic of each row of multipliers."""
    n = len(y)
    q = (rankdata(z) - 0.5) / n
    weights = np.array([norm.pdf((t / 10 - q) / h) for t in range(1, 10) for h in (0.05, 0.2)])
    whiten = np.linalg.inv(np.linalg.cholesky(sieve.sobolev())).T
    basis, k = sieve(x) @ whiten, len(whiten)

    def least(*groups):
        """The least sum over groups of max_t (row t of the group times the residuals)^2."""
        fitted, total = np.array([g @ basis for g in groups]), np.array([g @ y for g in groups])

        def under_ceilings(w):
            moments = total - fitted @ w[:k]
            return np.r_[(w[k:, None] - moments).ravel(), (w[k:, None] + moments).ravel()]

        constraints = [
            {"type": "ineq", "fun": under_ceilings},
            {"type": "ineq", "fun": lambda w: 1 - w[:k] @ w[:k] / bound**2},
        ]
        for at, derivative, value in restrictions:
            row = sieve(at, derivative) @ whiten
            constraints.append({"type": "eq", "fun": lambda w, a=row, b=value: a @ w[:k] - b})
        start = np.r_[np.zeros(k), np.abs(total).max(axis=1)]
        options = {"ftol": 1e-14, "maxiter": 500}
        return minimize(
            lambda w: w[k:] @ w[k:], start, method="SLSQP", constraints=constraints, options=options
        ).fun

    sample = weights / np.sqrt(n)
    draws = [least(sample * (v - v.mean()), np.sqrt(mu / n) * sample) for v in multipliers]
    return least(sample), np.array(draws)
