"""The exact values that the gallery's studies are held to. Each study's page derives its own."""

from itertools import count, product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import integrate, linalg, optimize, stats

GALLERY = Path(__file__).resolve().parents[2] / "docs" / "gallery"

# Nickell's bias


def nickell_bias(rho, periods):
    """The within estimator's bias as the number of units grows."""
    a = 1 - (1 - rho**periods) / (periods * (1 - rho))
    return -(1 + rho) * a / (periods - 1 - 2 * rho * a / (1 - rho))


def jackknife_bias(rho, periods):
    return 2 * nickell_bias(rho, periods) - nickell_bias(rho, periods // 2)


# Welch against Student


def two_sample_power(method, sd, n, effect, level=0.05):
    """For groups of n and 3n, by integrating over the first one's share of the chi-squares."""
    m = 3 * n
    df = n + m - 2
    variance = sd**2 / n + 1 / m

    def given(share):
        first, second = sd**2 * share / (n - 1), (1 - share) / (m - 1)
        if method == "Student":
            estimated = ((n - 1) * first + (m - 1) * second) / df * (1 / n + 1 / m)
            used_df = df
        else:
            estimated = first / n + second / m
            used_df = estimated**2 / ((first / n) ** 2 / (n - 1) + (second / m) ** 2 / (m - 1))
        bound = stats.t.isf(level / 2, used_df) ** 2 * df * estimated / variance
        if effect == 0:
            return stats.f.sf(bound, 1, df)
        return stats.ncf.sf(bound, 1, df, effect**2 / variance)

    shares = stats.beta((n - 1) / 2, (m - 1) / 2)
    reach = shares.ppf([1e-12, 1 - 1e-12])
    return integrate.fixed_quad(lambda share: given(share) * shares.pdf(share), *reach, n=100)[0]


def needed_size(method, sd, effect=0.5, target=0.8):
    """The least n from 10 up with that power."""
    return next(n for n in count(10) if two_sample_power(method, sd, n, effect) >= target)


# The wild cluster bootstrap


def grunfeld():
    """The regressors, and each row's firm."""
    data = pd.read_csv(GALLERY / "grunfeld.csv")
    x = np.column_stack([np.ones(len(data)), np.log(data[["value", "capital"]])])
    return x, pd.factorize(data["firm"])[0]


class ClusteredSlope:
    """The cluster-robust t ratio of one coefficient, under normal errors and a true null.

    Its numerator and the clusters' scores are linear in the errors, with the weights `forms`.
    """

    def __init__(self, x, clusters, column, correlation):
        n, k = x.shape
        self.members = np.eye(clusters.max() + 1)[clusters]
        groups = self.members.shape[1]
        self.covariance = correlation * self.members @ self.members.T + (1 - correlation) * np.eye(
            n
        )
        weights = linalg.pinv(x)[column]
        factor = groups / (groups - 1) * (n - 1) / (n - k)
        scores = np.sqrt(factor) * _annihilator(x) @ (weights[:, None] * self.members)
        self.forms = np.column_stack([weights, scores])
        self.restricted = _annihilator(np.delete(x, column, axis=1))
        self.df = groups - 1

    def t_test_size(self, level):
        return _beyond(self._roots(self.forms), stats.t.isf(level / 2, self.df))

    def warp_speed_size(self, level):
        return _beyond(self._roots(self.forms), self.pooled_critical_value(level))

    def pooled_critical_value(self, level):
        """That of the bootstrap draws of all samples together."""
        roots = self._roots(self.bootstrap_forms())
        return optimize.brentq(lambda c: _beyond(roots, c).mean() - level, 1, 20, xtol=1e-6)

    def bootstrap_forms(self):
        """For each pattern of signs. Turning them all changes nothing, so the first stays 1."""
        signs = np.array(list(product([1], *[[-1, 1]] * self.df))) @ self.members.T
        return self.restricted @ (signs[:, :, None] * self.forms)

    def _roots(self, forms):
        values, vectors = np.linalg.eigh(forms.mT @ self.covariance @ forms)
        return vectors * np.sqrt(values.clip(0))[..., None, :]


def _annihilator(x):
    return np.eye(len(x)) - x @ linalg.pinv(x)


def _beyond(roots, critical):
    """P(v[0]^2 > critical^2 sum v[1:]^2) for v = roots @ z and standard normal z."""
    signature = np.full((roots.shape[-1], 1), -(critical**2))
    signature[0] = 1
    values = np.linalg.eigvalsh(roots.mT @ (signature * roots))
    ratios = -values[..., :-1, None] / values[..., -1:, None]

    def integrand(angle):
        return np.prod(1 + ratios / np.sin(angle) ** 2, axis=-2) ** -0.5

    return integrate.fixed_quad(integrand, 0, np.pi / 2, n=40)[0] * 2 / np.pi


# Inference after a lasso


def rejection_after_lasso(method, penalty, effect, confounding, correlation=0.8, n=64):
    """At 5%. `a` is the outcome's z score on the first control, `b` on the treatment's own part."""
    rest = np.sqrt(1 - correlation**2)
    mean_a, mean_b = np.sqrt(n) * (correlation * effect + confounding), np.sqrt(n) * rest * effect
    critical = stats.norm.isf(0.025)

    def rejects(mean, sd):
        return stats.norm.sf(critical, mean, sd) + stats.norm.cdf(-critical, mean, sd)

    if method == "double" and correlation > penalty:
        return rejects(mean_b, 1)

    def if_dropped(a):
        return stats.norm.pdf(a, mean_a) * rejects(correlation * a + rest * mean_b, rest)

    bound = np.sqrt(n) * penalty
    kept = stats.norm.sf(bound, mean_a) + stats.norm.cdf(-bound, mean_a)
    return kept * rejects(mean_b, 1) + integrate.quad(if_dropped, -bound, bound)[0]


# Spurious regression


def mean_r_squared(covariance):
    """Of a regression, with a constant, of one normal series on an independent copy."""
    centred = covariance - covariance.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    values = linalg.eigvalsh(centred)[1:] / np.trace(centred)

    def integrand(t):
        return values / (1 + 2 * t * values) * np.exp(-np.log1p(2 * t * values).sum() / 2)

    return (integrate.quad_vec(integrand, 0, np.inf)[0] ** 2).sum()


def series_covariance(design, n, rho=0.9):
    times = np.arange(1.0, n + 1)
    if design == "walk":
        return np.minimum.outer(times, times)
    if design == "ar":
        return linalg.toeplitz(rho ** (times - 1))
    return np.eye(n)
