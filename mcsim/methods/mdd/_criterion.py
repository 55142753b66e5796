"""The MDD criterion (eq. 3.9 and 3.16) as a polynomial whose size does not depend on n.

Write the residual of period t as ``columns[:, t]' u``, and let h = (phi, 1). The moment of
equation s is linear in u and in h, so the criterion of the sample, or of one draw, is

    S(phi, u) = sum_t h[left_t] h[right_t] u' terms[t] u.
"""

from collections.abc import Iterable
from functools import cache
from typing import Literal, TypeAlias, get_args

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, check_choice
from mcsim.methods._jit import few, lean_kernel
from mcsim.methods.mdd._grams import Indices, ScalarGram, VectorGram
from mcsim.methods.mdd._null import Family
from mcsim.methods.mdd._panel import FactorPanel

Criterion: TypeAlias = Literal["printed", "demeaned"]


def check_criterion(criterion: Criterion, family: Family) -> None:
    """Refuse an unknown criterion, and one that cannot see what the null restricts."""
    check_choice("criterion", criterion, get_args(Criterion))
    if criterion == "demeaned" and (family.anchor is not None or "height" in family.features):
        raise InputError(
            "the demeaned criterion does not identify the level of g, so it cannot go with a "
            "height or an anchor; use criterion='printed'"
        )


class Expansion:
    """The terms of the criterion, for a panel and its residual columns of shape (c, T, n).

    Attributes
    ----------
    pairs
        Shape (terms, 2): the entries of h that multiply each term. Term 0 has none of phi.
    is_quadratic
        Whether a draw costs O(n^2), and not O(n).
    """

    def __init__(self, panel: FactorPanel, columns: Array) -> None:
        self.n, self._width = panel.n, len(columns)
        self.pairs, self._term_of = _number_terms(panel.equations, panel.factors)
        self._equations: list[tuple[Array, ScalarGram | VectorGram]] = []
        by_period = columns.transpose(1, 0, 2)
        for s in range(panel.equations):
            periods = [*range(panel.equations, panel.periods), s]
            stacked = np.ascontiguousarray(by_period[periods]).reshape(-1, self.n)
            z = np.ascontiguousarray(panel.z[:, : s + 1].reshape(self.n, -1).T)
            gram = ScalarGram(z, stacked) if len(z) == 1 else VectorGram(z, stacked)
            self._equations.append((stacked, gram))
        self.is_quadratic = isinstance(self._equations[-1][1], VectorGram)

    def terms(
        self, multipliers: Array, two_valued: bool, criteria: Iterable[Criterion]
    ) -> dict[Criterion, Array]:
        """Shape (draws, terms, c, c) for each criterion, from multipliers of shape (draws, n).

        The printed criterion is the demeaned one plus mean(m)^2 1'K1 / n.
        """
        shape = (len(multipliers), len(self.pairs), self._width, self._width)
        terms = {criterion: np.zeros(shape) for criterion in criteria}
        for term_of, (columns, gram) in zip(self._term_of, self._equations, strict=True):
            means = multipliers @ columns.T / self.n
            halves = gram.halves(multipliers, means, two_valued)
            for criterion, total in terms.items():
                weight = gram.total_distance / self.n if criterion == "printed" else 0.0
                _add_equation(halves, means, weight, term_of, total)
        return terms


@cache
def _number_terms(equations: int, factors: int) -> tuple[Indices, Indices]:
    """The pairs (terms, 2), and the term of each equation's blocks, (equations, R + 1, R + 1)."""
    one = equations * factors
    numbers = {(one, one): 0}
    term_of = np.empty((equations, factors + 1, factors + 1), dtype=np.intp)
    for s in range(equations):
        entries = [*range(s * factors, (s + 1) * factors), one]
        for a, left in enumerate(entries):
            for b, right in enumerate(entries):
                pair = (min(left, right), max(left, right))
                term_of[s, a, b] = numbers.setdefault(pair, len(numbers))
    return np.array(list(numbers), dtype=np.intp), term_of


@lean_kernel
def _add_equation(
    halves: Array, means: Array, weight: float, term_of: Indices, terms: Array
) -> None:
    """Add the c x c blocks of H + H' + weight mean mean' to their terms.

    halves (draws, m, m) and means (draws, m) with m = (R + 1) c; terms (draws, terms, c, c).
    """
    c = terms.shape[2]
    for draw in few(len(halves)):
        for a in few(len(term_of)):
            for b in few(len(term_of)):
                term = term_of[a, b]
                for i in few(c):
                    for j in few(c):
                        row, column = a * c + i, b * c + j
                        centred = halves[draw, row, column] + halves[draw, column, row]
                        mean = means[draw, row] * means[draw, column]
                        terms[draw, term, i, j] += centred + weight * mean
