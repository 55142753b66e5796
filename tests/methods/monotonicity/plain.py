"""Su, Hoderlein and White's tests, transcribed into plain NumPy with no thought for speed."""

from itertools import combinations

import numpy as np
from scipy.special import ndtr

READINGS = {"printed": ("disjoint", "periods"), "tables": ("nested", "count")}


def bin_weights(x, n_bins, shape):
    """Section 3.2's w_k(x_it) for x (N, T, d); shape (n_bins, N, T)."""
    index = x[..., 0] if x.shape[2] == 1 else ((x - x.mean(axis=(0, 1))) ** 2).sum(axis=2)
    ordered = np.sort(index, axis=None)
    cuts = [-np.inf]
    for k in range(1, n_bins):
        below, rest = divmod((ordered.size - 1) * k, n_bins)
        cuts.append(ordered[below] + rest / n_bins * (ordered[below + 1] - ordered[below]))
    cuts.append(np.inf)
    upper = [np.inf if shape == "nested" and k > 0 else cuts[k + 1] for k in range(n_bins)]
    return np.array([(cuts[k] <= index) & (index <= upper[k]) for k in range(n_bins)])


def weighted_means(y, weights, divisor):
    count = weights.sum(axis=2) if divisor == "count" else y.shape[1]
    with np.errstate(invalid="ignore"):
        return (y * weights).sum(axis=2) / count


def distance_and_bias(means):
    """D of section 2.1 and B of Remark 2, from means (weights, N)."""
    n = means.shape[1]
    at_most = means[:, None, :] <= means[:, :, None]
    ranks = at_most.mean(axis=2)
    centred = at_most - ranks[:, :, None]
    others = ~np.eye(n, dtype=bool)
    pairs = list(combinations(range(len(means)), 2))
    distance = sum(((ranks[k] - ranks[m]) ** 2).sum() for k, m in pairs)
    bias = sum(((centred[k] - centred[m])[others] ** 2).sum() for k, m in pairs) / n**2
    return distance, bias


def statistic(y, x, n_bins, shape, divisor):
    distance, bias = distance_and_bias(weighted_means(y, bin_weights(x, n_bins, shape), divisor))
    return distance - bias


def empirical_cdf(values):
    return (values <= values[:, None]).mean(axis=1)


def regressors(x, ranks):
    return np.column_stack([x.reshape(-1, x.shape[2]), ranks.repeat(x.shape[1])])


def bandwidths(x, ranks, size):
    return 1.06 * regressors(x, ranks).std(axis=0, ddof=1) * size ** (-1 / (x.shape[2] + 5))


def smoother(points, targets, h):
    """Local-linear weights (targets, points) with a Gaussian product kernel."""
    gaps = (points - targets[:, None]) / h
    weights = np.exp(-0.5 * (gaps**2).sum(axis=2, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    design = np.concatenate([np.ones_like(weights), gaps], axis=2)
    weighted = (weights * design).transpose(0, 2, 1)
    ridge = np.diag([0] + [1e-8] * len(h))
    return np.einsum("pk,pkn->pn", np.linalg.inv(weighted @ design + ridge)[:, 0], weighted)


def local_linear(y, x, ranks, h, grid_size=40):
    """Step 1 of section 2.4; shape (NT, grid_size)."""
    points = regressors(x, ranks)
    grid = np.arange(1, grid_size + 1) / grid_size
    targets = (regressors(x, np.full(len(y), a)) for a in grid)
    return np.column_stack([smoother(points, at, h) @ y.ravel() for at in targets])


def monotone(fit, b, a):
    """Steps 2 and 3 of section 2.4 for each row of the fit at its own a, by bisection."""
    edge = 1 / (2 * fit.shape[1])
    level = np.clip(a, edge, 1 - edge) - 1e-9
    low, high = fit.min(axis=1) - 10 * b, fit.max(axis=1) + 10 * b
    for _ in range(36):
        middle = (low + high) / 2
        reached = ndtr((middle[:, None] - fit) / b).mean(axis=1) >= level
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


class NullModel:
    def __init__(self, y, x):
        self.x, self.periods = x, y.shape[1]
        self.ranks = empirical_cdf(y.mean(axis=1))
        self.h = bandwidths(x, self.ranks, 40)
        self.b = self.h[-1] ** 2
        self.fit = local_linear(y, x, self.ranks, self.h)
        self.residuals = y.ravel() - monotone(self.fit, self.b, self.ranks.repeat(self.periods))

    def resample(self, rows, a):
        """y* and x* from the source rows (NT,) and the units' A* (N,)."""
        y = monotone(self.fit[rows], self.b, a.repeat(self.periods)) + self.residuals[rows]
        x = self.x.reshape(len(rows), -1)[rows]
        return y.reshape(len(a), -1), x.reshape(self.x.shape)


def pvalues(y, x, settings, draws, rng):
    """The bootstrap p-value of each (n_bins, shape, divisor)."""
    model = NullModel(y, x)
    observed = np.array([statistic(y, x, *setting) for setting in settings])
    reached = np.zeros(len(settings))
    for _ in range(draws):
        sample = model.resample(rng.integers(y.size, size=y.size), rng.random(len(y)))
        reached += [statistic(*sample, *setting) for setting in settings] >= observed
    return reached / draws


def conditional_ranks(y, x):
    """The estimates of F_t(y_it | x_it) in section 2.5.1; shape (N, T)."""
    n, periods, d = x.shape
    ranks = np.empty(y.shape)
    for t in range(periods):
        h = 1.06 * x[:, t].std(axis=0, ddof=1) * n ** (-1 / (d + 4))
        ranks[:, t] = (smoother(x[:, t], x[:, t], h) * (y[:, t] <= y[:, t, None])).sum(axis=1)
    return ranks.clip(0, 1)


def fixed_t_statistic(y, x):
    return sum(((u - v) ** 2).sum() for u, v in combinations(conditional_ranks(y, x).T, 2))


def fixed_t_draw(y, x, a):
    """y* (N, T) of the fixed-T bootstrap, given the units' A*."""
    ranks = empirical_cdf(conditional_ranks(y, x).mean(axis=1))
    fit = np.sort(local_linear(y, x, ranks, bandwidths(x, ranks, y.size)), axis=1)
    fit = np.column_stack([2 * fit[:, 0] - fit[:, 1], fit, 2 * fit[:, -1] - fit[:, -2]])
    grid = (np.arange(42) - 0.5) / 40
    rows = zip(a.repeat(y.shape[1]), fit, strict=True)
    return np.reshape([np.interp(at, grid, row) for at, row in rows], y.shape)
