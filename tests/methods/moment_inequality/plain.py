"""Sections 6 and 7 of Andrews and Shi's supplement in plain NumPy, row by row and cube by cube."""

from itertools import product

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr


def kernel_weights(z, z0, scale=1.0):
    n, columns = z.shape
    bandwidth = scale * 4.68 * z.std(axis=0, ddof=1) * n ** (-2 / (5 + 2 * columns))
    return np.prod(0.75 * np.maximum(0, 1 - ((z - z0) / bandwidth) ** 2), axis=1)


def cubes(x, resolution):
    """Indicators, shape (n, cubes), and the weights Q."""
    unit = ndtr((x - x.mean(axis=0)) / x.std(axis=0, ddof=1))
    indicators, weights = [], []
    for r in range(1, resolution + 1):
        part = np.clip(np.ceil(2 * r * unit), 1, 2 * r)
        for position in product(range(1, 2 * r + 1), repeat=x.shape[1]):
            indicators.append((part == position).all(axis=1))
            weights.append((2 * r) ** -x.shape[1] / (r**2 + 100))
    return np.column_stack(indicators), np.array(weights) / sum(weights)


def qlr(mean, covariance, inequalities):
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    if not inequalities:
        return np.sum((whiten @ mean) ** 2)
    return nnls(whiten[:, :inequalities], whiten @ mean)[1] ** 2


class Test:
    """The test of moments (n, k) given x (n, columns) and kernel weights (n,)."""

    __test__ = False

    def __init__(
        self,
        moments,
        x,
        weights,
        *,
        resolution=3,
        equalities=0,
        aggregate="max",
        critical="gms",
        gms_shift="overall",
        gms_scale=1.0,
        epsilon=0.05,
    ):
        self.n, k = moments.shape
        self.inequalities, self.aggregate, self.epsilon = k - equalities, aggregate, epsilon
        indicators, self.q = cubes(x, resolution)
        self.weighted = weights[:, None] * moments
        self.values = indicators[:, :, None] * self.weighted[:, None, :]
        self.means, self.covariances = self.moments_of(np.arange(self.n))
        sd = np.sqrt(np.einsum("gjj->gj", self.covariances))
        self.ratios = self.means / sd
        kappa = gms_scale * np.sqrt(0.3 * np.log(self.n))
        size = gms_scale * np.sqrt(0.4 * np.log(self.n) / np.log(np.log(self.n)))
        slack = (self.ratios > kappa) & (np.arange(k) < self.inequalities) & (critical == "gms")
        self.shifts = slack * size * (sd if gms_shift == "cube" else self.weighted.std(axis=0))
        self.statistics = self.statistics_of(self.means[None], self.covariances)[:, 0]

    def moments_of(self, rows):
        values = self.values[rows]
        centred = values - values.mean(axis=0)
        covariances = np.einsum("igj,igl->gjl", centred, centred) / self.n
        covariances += self.epsilon * np.diag(self.weighted[rows].var(axis=0))
        return np.sqrt(self.n) * values.mean(axis=0), covariances

    def statistics_of(self, means, covariances):
        """CvM and KS, shape (2, draws), from means of shape (draws, cubes, k)."""
        if self.aggregate == "qlr":
            pairs = [zip(draw, covariances, strict=True) for draw in means]
            s = np.array([[qlr(*pair, self.inequalities) for pair in draw] for draw in pairs])
        else:
            t = means / np.sqrt(np.einsum("gjj->gj", covariances))
            t[..., : self.inequalities] = np.minimum(t[..., : self.inequalities], 0)
            s = getattr(np, self.aggregate)(t**2, axis=2)
        return np.array([s @ self.q, s.max(axis=1)])

    def joint_covariance(self):
        return np.cov(self.values.reshape(self.n, -1).T, ddof=0)

    def gaussian(self, rng, draws):
        eigenvalues, vectors = np.linalg.eigh(self.joint_covariance())
        root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
        process = rng.standard_normal((draws, len(root))) @ root.T
        shifted = process.reshape(draws, *self.means.shape) + self.shifts
        return self.statistics_of(shifted, self.covariances)

    def bootstrap(self, counts):
        statistics = []
        for count in counts.astype(int):
            means, covariances = self.moments_of(np.repeat(np.arange(self.n), count))
            shifted = means - self.means + self.shifts
            statistics.append(self.statistics_of(shifted[None], covariances))
        return np.hstack(statistics)


def critical_value(simulated, level):
    rank = int(np.ceil((1 - level + 1e-6) * len(simulated)))
    return float(np.sort(simulated)[rank - 1]) + 1e-6
