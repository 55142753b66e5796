"""The penalised sieve minimum distance criterion (2.1)-(2.2), whatever its residual."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite, nan
from typing import NamedTuple, Self

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import Array
from mcsim.methods._weights import Resampling, draw_weights
from mcsim.methods.psmd._bases import Basis, SieveFunction

_WEIGHTS_PER_BLOCK = 2**15  # bounds the memory of a bootstrap


class Solution(NamedTuple):
    """Coefficients (k,), n times the distance (2.1) there, and that plus the penalty."""

    coefficients: Array
    distance: float
    objective: float


@dataclass(frozen=True, eq=False)
class Restriction:
    """The left side of ``rows @ b = target``, prepared once for all targets and weights."""

    rows: Array  # (d, k), of rank d
    basis: Basis

    @cached_property
    def frame(self) -> tuple[Array, Array, Array]:
        """(lift, free, design): the b that meet a target are ``target @ lift + t @ free``.

        lift is (d, k). free (k - d, k) and the basis along it, design (k - d, n), have
        orthonormal rows.
        """
        left, singular, right = np.linalg.svd(self.rows)
        free = right[singular.size :]
        return (left / singular) @ right[: singular.size], free, free @ self.basis.values


@dataclass(frozen=True, eq=False)
class Criterion(ABC):
    """|instruments @ residual(b)|^2 + b' penalty b, which is n times the criterion (2.2).

    The instruments are orthonormal rows with the weighting and any bootstrap weights folded in,
    so the n x n projection of (2.5) is never formed.
    """

    y: Array  # (n,)
    basis: Basis
    instruments: Array  # (J, n)
    penalty: Array  # (k, k)

    @abstractmethod
    def residual(self, coefficients: Array) -> Array:
        """The generalised residual rho; shape (n,)."""

    @property
    @abstractmethod
    def coefficients(self) -> Array:
        """The unrestricted minimiser; shape (k,)."""

    @property
    @abstractmethod
    def inverse_curvature(self) -> Array:
        """The inverse of half the criterion's Hessian, or of a smooth stand-in; shape (k, k)."""

    @property
    @abstractmethod
    def is_optimal(self) -> bool:
        """Whether the weighting is the residual's conditional variance."""

    @abstractmethod
    def minimise_subject_to(self, restriction: Restriction, target: Array) -> Array:
        """The minimiser subject to ``restriction.rows @ b = target``; shape (k,)."""

    @abstractmethod
    def pilot_se(self, gradient: Array) -> float:
        """A rough standard error of ``gradient @ b``, which sets the scale of a search."""

    @property
    def curve(self) -> SieveFunction:
        """The estimate of h."""
        return SieveFunction(self.basis, self.coefficients)

    @cached_property
    def solution(self) -> Solution:
        """The unrestricted minimum."""
        return self.evaluate(self.coefficients)

    def evaluate(self, coefficients: Array) -> Solution:
        """The criterion at the given coefficients."""
        if not isfinite(coefficients[0]):  # a singular system leaves NaN throughout
            return Solution(coefficients, nan, nan)
        moments = self.instruments.dot(self.residual(coefficients))
        distance = float(moments.dot(moments))
        roughness = float(coefficients.dot(self.penalty).dot(coefficients))
        return Solution(coefficients, distance, distance + roughness)

    def shortest_move(self, gradients: Array, change: Array) -> Array:
        """The move of b, shortest by the curvature, that adds change (d,) to ``gradients @ b``."""
        leverage = self.inverse_curvature @ gradients.T
        move: Array = leverage @ np.linalg.solve(gradients @ leverage, change)
        return move

    def reweighted(self, weights: Array) -> Self:
        """The bootstrap criterion (2.15): the residuals times weights (n,), all else as it was."""
        return replace(self, instruments=self.instruments * weights)

    def check_identified(self) -> None:
        """Refuse a criterion without a single minimum."""
        if not isfinite(self.coefficients[0]):
            raise InputError(
                "the instruments do not identify every function in the sieve, or the penalty is "
                "so large that it hides them; lower dim, or change the penalty"
            )


@dataclass(frozen=True)
class BootstrapPlan:
    """How to draw the weights of section 5. Both kinds have variance 1."""

    draws: int
    weights: Resampling
    rng: np.random.Generator

    def draw(self, n: int) -> Iterator[Array]:
        """One vector of weights (n,) for each draw."""
        block = max(1, _WEIGHTS_PER_BLOCK // n)
        for start in range(0, self.draws, block):
            yield from draw_weights(self.rng, self.weights, min(block, self.draws - start), n)
