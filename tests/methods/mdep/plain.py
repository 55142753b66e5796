"""MDep transcribed from the paper's formulas, with n x n matrices."""

from itertools import combinations

import numpy as np
from scipy.special import ndtri


def weights(z, centring):
    """The centred distances over their divisor: double-centred, or as in equation (2.2)."""
    n = len(z)
    d = np.linalg.norm(z[:, None] - z, axis=2)
    rows = d.sum(axis=1)
    if centring == "v":
        return (d - rows[:, None] / n - rows / n + d.sum() / n**2) / n**2
    a = d - (rows[:, None] + rows) / (n - 2) + d.sum() / ((n - 1) * (n - 2))
    np.fill_diagonal(a, 0)
    return a / (n * (n - 3))


def objective(a, u):
    return np.sum(a * np.abs(u[:, None] - u))


def bandwidth(u):
    differences = (u[:, None] - u).ravel()
    iqr = np.subtract(*np.quantile(differences, [0.75, 0.25]))
    eta = len(u) ** (-1 / 3) * ndtri(0.975) ** (2 / 3) * (3 / (4 * np.pi)) ** (1 / 3)
    return min(differences.std(ddof=1), iqr / 1.34) * (ndtri(0.5 + eta) - ndtri(0.5 - eta))


def covariance(z, u, jacobian):
    """Section 3.5."""
    n, c = len(u), bandwidth(u)
    a = weights(z, "u") * n * (n - 3)
    du, dg = u[:, None] - u, jacobian[:, None] - jacobian
    psi = np.einsum("ij,ijk->ik", a * np.sign(du) * (np.abs(du) > 1e-7 * c), dg) / (n - 1)
    hessian = np.einsum("ij,ijk,ijl->kl", a * (np.abs(du) <= c), dg, dg) / (n**2 * c)
    inverse = np.linalg.inv(hessian)
    return inverse @ (4 * psi.T @ psi / n) @ inverse / n


def lowest_vertex(y, x, z, centring="v"):
    """The exact minimiser: try every point where p pairs of residuals coincide."""
    i, j = np.triu_indices(len(y), 1)
    dy, dx, a = y[i] - y[j], x[i] - x[j], weights(z, centring)[i, j]
    chosen = np.array(list(combinations(range(len(dy)), x.shape[1])))
    chosen = chosen[np.abs(np.linalg.det(dx[chosen])) > 1e-10]
    vertices = np.linalg.solve(dx[chosen], dy[chosen][..., None])[..., 0]
    return vertices[np.argmin(np.abs(dy - vertices @ dx.T) @ a)]


def nelder_mead(function, y, x):
    """One local search from least squares."""
    from scipy.optimize import minimize

    start = np.linalg.lstsq(x - x.mean(axis=0), y)[0]
    return minimize(lambda theta: function(y - x @ theta), start, method="Nelder-Mead").x


def xu_he(y, x, z, draws, rng):
    """The statistic and its bootstrap draws, with exact fits; x may have no columns."""
    n, a = len(y), weights(z, "u")

    def residuals(outcome):
        return outcome - x @ lowest_vertex(outcome, x, z) if x.size else outcome

    u = residuals(y)
    redrawn = [residuals(y - u + u[rng.integers(n, size=n)]) for _ in range(draws)]
    return n * objective(a, u), np.array([n * objective(a, e) for e in redrawn])
