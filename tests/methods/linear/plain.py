"""The linear estimators and tests as textbooks write them."""

import numpy as np

from mcsim.methods._weights import draw_multipliers


def with_constant(x):
    return np.column_stack([x, np.ones(len(x))])


def fitted(values, regressors):
    return regressors @ np.linalg.lstsq(regressors, values)[0]


def tsls(y, x, z, variance="hc0"):
    """The coefficients, constant last, and their covariance."""
    x = with_constant(x)
    (n, k), projected = x.shape, fitted(x, with_constant(z))
    bread = np.linalg.inv(projected.T @ projected)
    beta = bread @ projected.T @ y
    e, room = y - x @ beta, 1 - np.diag(projected @ bread @ projected.T)
    squares = {
        "classical": np.full(n, e @ e / (n - k)),
        "hc0": e**2,
        "hc1": e**2 * n / (n - k),
        "hc2": e**2 / room,
        "hc3": e**2 / room**2,
    }[variance]
    return beta, bread @ (projected.T * squares) @ projected @ bread


def distance_kernel(z):
    return -np.linalg.norm(z[:, None] - z, axis=2)


def angular_kernel(z):
    kernel = np.zeros((len(z), len(z)))
    for origin in z:
        lengths = np.linalg.norm(z - origin, axis=1)
        zero = lengths == 0
        units = (z - origin) / np.where(zero, 1, lengths)[:, None]
        apart, together = (np.linalg.norm(units[:, None] + s * units, axis=2) for s in (-1, 1))
        zeros = zero[:, None].astype(int) + zero
        kernel += np.where(zeros > 0, np.pi * zeros, np.pi - 2 * np.arctan2(apart, together))
    return kernel / len(z)


def su_zheng(y, x, z, draws, rng):
    """The statistic and its p-value, fitting each bootstrap sample in turn."""
    (n, p), kernel = x.shape, distance_kernel(z)

    def residuals(outcome):
        return outcome - with_constant(x) @ tsls(outcome, x, z)[0]

    e = residuals(y)
    weights = np.sqrt(n / (n - p - 1)) * draw_multipliers(rng, "two_point", draws, n)
    redrawn = [residuals(y - e + e * w) for w in weights]
    statistic = e @ kernel @ e / (n - 1)
    return statistic, np.mean([u @ kernel @ u / (n - 1) > statistic for u in redrawn])


def kleibergen_paap(endogenous, exogenous, excluded):
    """The rk Wald statistic for a rank one below full, by Kleibergen and Paap's SVD."""
    w = with_constant(exogenous)
    x, z = endogenous - fitted(endogenous, w), excluded - fitted(excluded, w)
    k, pi = x.shape[1], np.linalg.lstsq(z, x)[0]
    v, bread = x - z @ pi, np.linalg.inv(z.T @ z)
    influence = np.array([np.kron(vi, bread @ zi) for vi, zi in zip(v, z, strict=True)])
    g, f = np.linalg.cholesky(z.T @ z).T, np.linalg.inv(np.linalg.cholesky(v.T @ v))
    left, _, right = np.linalg.svd(g @ pi @ f.T)
    select = np.kron(right[k - 1 :], left[:, k - 1 :].T) @ np.kron(f, g)
    smallest = select @ pi.ravel(order="F")
    return smallest @ np.linalg.solve(select @ influence.T @ influence @ select.T, smallest)
