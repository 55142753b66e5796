"""The estimators written out plainly: truncated powers, an n x n projection, no shared work."""

from dataclasses import dataclass
from itertools import combinations, pairwise
from math import factorial

import numpy as np
from scipy.linalg import eigh, null_space


def knots_of(x, kind, dim):
    count = dim - 4 if kind == "spline" and dim > 4 else 0
    return np.quantile(x, np.arange(1, count + 1) / (count + 1))


def basis(points, x, kind, dim, derivative=0):
    """Powers and truncated cubes of the standardised x; shape (points, dim)."""
    knots = knots_of(x, kind, dim)
    points = np.atleast_1d(points)

    def power(base, degree):
        if derivative > degree:
            return np.zeros_like(base)
        factor = factorial(degree) / factorial(degree - derivative) / x.std() ** derivative
        return factor * (base / x.std()) ** (degree - derivative)

    powers = [power(points - x.mean(), degree) for degree in range(dim - len(knots))]
    return np.column_stack(powers + [power(points - knot, 3) * (points > knot) for knot in knots])


@dataclass
class Model:
    y: np.ndarray
    x: np.ndarray
    z: np.ndarray
    sieve: str = "spline"
    dim: int = 5
    instruments: str = "spline"
    instrument_dim: int = 7
    penalty: float = 0.0
    penalty_derivatives: tuple = (0, 1)
    penalty_interval: tuple | None = None

    def __post_init__(self):
        self.n = len(self.y)
        self.Q = self.row(self.x)
        orthonormal = np.linalg.qr(basis(self.z, self.z, self.instruments, self.instrument_dim)).Q
        self.Pi = orthonormal @ orthonormal.T
        low, high = self.penalty_interval or (self.x.min(), self.x.max())
        nodes, weights = np.polynomial.legendre.leggauss(self.dim + 1)
        self.A = np.zeros((self.dim, self.dim))
        for a, b in pairwise([low, *knots_of(self.x, self.sieve, self.dim), high]):
            for order in self.penalty_derivatives:
                q = self.row((a + b) / 2 + (b - a) / 2 * nodes, order)
                self.A += self.n * self.penalty * (b - a) / 2 * (q.T * weights) @ q

    def row(self, points, derivative=0):
        return basis(points, self.x, self.sieve, self.dim, derivative)


class Mean(Model):
    def fit(self, S=1.0):
        M = self.Pi @ self.Q
        return np.linalg.solve((M.T / S) @ M + self.A, (M.T / S) @ self.Pi @ self.y)

    def distance(self, b, S=1.0):
        return np.sum((self.Pi @ (self.y - self.Q @ b)) ** 2 / S)

    def optimal_weighting(self):
        squares = (self.y - self.Q @ self.fit()) ** 2
        return np.maximum(self.Pi @ squares, 0.1 * squares.mean())

    def variances(self, F, S=1.0, D=None):
        """V1 and V2 of (4.6) and (4.7), each (d, d)."""
        M, squares = self.Pi @ self.Q, (self.y - self.Q @ self.fit(S)) ** 2
        D = ((M.T / S) @ M + self.A) / self.n if D is None else D
        a = F @ np.linalg.solve(D, M.T / S)
        return (a * squares) @ a.T / self.n, (a * (self.Pi @ squares)) @ a.T / self.n


@dataclass
class Quantile(Model):
    quantile: float = 0.5
    polish: str = "axes"

    def __post_init__(self):
        super().__post_init__()
        e = self.y - self.Q @ np.linalg.lstsq(self.Q, self.y)[0]
        self.s = 1.4826 * np.median(np.abs(e - np.median(e)))
        self.c = np.quantile(e, self.quantile)
        self.S = self.quantile * (1 - self.quantile)

    def distance(self, b, w=1.0, h=None):
        return np.sum((self.Pi @ (w * self.residual(b, h))) ** 2) / self.S

    def residual(self, b, h):
        if h is None:
            return (self.y <= self.Q @ b) - self.quantile
        v = np.clip((self.Q @ b - self.y) / h, -1, 1)
        return 0.5 + 15 / 16 * (v - 2 * v**3 / 3 + v**5 / 5) - self.quantile

    def objective(self, b, w, h=None):
        return self.distance(b, w, h) + b @ self.A @ b

    def sqlr(self, F, r, w=1.0):
        return self.distance(self.fit(w, F, r), w) - self.distance(self.fit(w), w)

    def fit(self, w=1.0, F=None, r=None):
        b = np.zeros(self.dim) if F is None else np.linalg.pinv(F) @ r
        N = np.eye(self.dim) if F is None else null_space(F)
        G = N.T @ self.Q.T @ self.Q @ N
        M = self.Pi @ (w * self.Q.T).T / self.s
        target = self.Pi @ (w * (self.y + self.c - self.Q @ b)) / self.s
        start = np.linalg.solve(N.T @ (M.T @ M + self.A) @ N, N.T @ (M.T @ target - self.A @ b))
        b = b + N @ start
        for h in 4 * self.s * self.n ** (-1 / 3) * np.array([4, 2, 1]):
            b, H = self.gauss_newton(b, w, h, N, G)
        if self.polish == "none":
            return b
        mu, vectors = eigh(H, G)
        axes = [N @ d / np.sqrt(value) for value, d in zip(mu, vectors.T, strict=True)]
        axes = [d * np.sign(max(self.Q @ d, key=abs)) for d in axes]
        if self.polish == "pairs":
            axes += [(a + s * c) / np.sqrt(2) for a, c in combinations(axes, 2) for s in (1, -1)]
        return self.line_searches(b, w, axes)

    def gauss_newton(self, b, w, h, N, G):
        for count in range(51):
            v = np.clip((self.Q @ b - self.y) / h, -1, 1)
            M = self.Pi @ (w * 15 / 16 * (1 - v**2) ** 2 / h * self.Q.T).T
            H = N.T @ (M.T @ M / self.S + self.A) @ N + 1e-8 * G / h**2
            g = N.T @ (M.T @ (w * self.residual(b, h)) / self.S + self.A @ b)
            p = -np.linalg.solve(H, g)
            if -g @ p < 1e-4 or count == 50:
                break
            now = self.objective(b, w, h)
            for length in 0.5 ** np.arange(12):
                if self.objective(b + length * N @ p, w, h) <= now + length * (g @ p) / 4:
                    b = b + length * N @ p
                    break
            else:
                break
        return b, H

    def line_searches(self, b, w, directions):
        searched = 0
        for d in directions * 50:
            cuts = (self.y - self.Q @ b) / (self.Q @ d)
            cuts = [-2, *np.sort(cuts[np.abs(cuts) < 2]), 2]
            middles = [(a + c) / 2 for a, c in pairwise(cuts) if c - a > 1e-7 and not a <= 0 < c]
            values = [self.objective(b + middle * d, w) for middle in middles]
            searched += 1
            if values and min(values) < self.objective(b, w) - 1e-9:
                b, searched = b + middles[np.argmin(values)] * d, 1
            if searched == len(directions):
                break
        return b
