"""The bootstrap's t-ratios (Section 7.3).

Kernel weights, cubes and GMS shifts stay those of the sample; the variances are the resample's.
"""

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods.moment_inequality._conditioning import CubeInstruments
from mcsim.methods.moment_inequality._cubes import sparse_product
from mcsim.methods.moment_inequality._moments import SampleMoments
from mcsim.methods.moment_inequality._statistic import correlations_of

# A variance below this share of the second moment is only rounding error.
_NO_VARIANCE = 1e-14


class Resamples:
    """A batch of resamples, given as how often each row occurs, shape (draws, n).

    ``means`` and ``scales`` (1 / sd) have shape (cubes, k, draws). A moment that does not vary in
    a resample gets a scale of zero, which leaves it out.
    """

    def __init__(
        self, sample: SampleMoments, instruments: CubeInstruments, counts: Array, epsilon: float
    ) -> None:
        kernel_weights, atom, self._cubes = instruments
        self._n = len(atom)
        window = np.flatnonzero(kernel_weights)
        self._rows = window[np.argsort(atom[window], kind="stable")]
        self._starts = atom[self._rows].searchsorted(np.arange(self._cubes.atoms + 1))
        self._counts = np.ascontiguousarray(counts.T)
        self._values = sample.values

        sums, squares = self._by_atom(self._values), self._by_atom(self._values**2)
        overall = squares.sum(axis=0) - sums.sum(axis=0) ** 2 / self._n
        varies = overall > _NO_VARIANCE * squares.sum(axis=0)
        self.means = self._cubes.add_up(sums)
        variances = self._cubes.add_up(squares) - self.means**2 / self._n + epsilon * overall
        self.scales = varies / np.sqrt(np.where(varies, variances, 1))

    def correlations(self) -> Array:
        """Shape (cubes, k, k, draws)."""
        products = [self._by_atom(self._values * column[:, None]) for column in self._values.T]
        by_cube = self._cubes.add_up(np.stack(products, axis=1))
        return correlations_of(by_cube, self.means, self.scales, self._n)

    def _by_atom(self, values: Array) -> Array:
        """Each resample's sums of values (n, k), shape (atoms, k, draws)."""
        sums = [
            sparse_product(column[self._rows], self._rows, self._starts, self._counts)
            for column in values.T
        ]
        return np.stack(sums, axis=1)
