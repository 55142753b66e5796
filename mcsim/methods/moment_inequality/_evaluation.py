"""The statistics of one set of moments, and their distribution under the null."""

from collections.abc import Iterator

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import Array
from mcsim.methods.moment_inequality._bootstrap import Resamples
from mcsim.methods.moment_inequality._conditioning import CubeInstruments
from mcsim.methods.moment_inequality._gaussian import gaussian_process, simulate_process
from mcsim.methods.moment_inequality._limit import simulate_limit
from mcsim.methods.moment_inequality._moments import sample_moments, studentise
from mcsim.methods.moment_inequality._options import StatisticOptions
from mcsim.methods.moment_inequality._randomness import Randomness, Singles
from mcsim.methods.moment_inequality._statistic import (
    correlations_of,
    diagonal_statistics,
    qlr_statistics,
)

# The most numbers in an array that holds a batch of draws.
_BATCH_NUMBERS = 2**20


class InstrumentedMoments:
    """Moments of shape (n, k), summed over the cubes: the work that no option changes."""

    def __init__(self, moments: Array, instruments: CubeInstruments) -> None:
        self.n, self.k = moments.shape
        self.instruments = instruments
        self.sample = sample_moments(moments, instruments)
        self.process = gaussian_process(self.sample)


class Evaluation:
    """The test of some moments under one set of options.

    Attributes
    ----------
    ratios, shifts : shape (cubes, k)
        The t-ratios, and the GMS shifts in overall standard deviations.
    statistics : shape (2,)
        CvM and KS.
    """

    def __init__(self, moments: InstrumentedMoments, options: StatisticOptions) -> None:
        self._moments, self._options = moments, options
        self._cubes = moments.instruments.cubes
        self._inequalities = moments.k - int(options.equalities)
        if self._inequalities < 0:
            raise InputError(
                f"equalities is {options.equalities}, but there are only {moments.k} moment(s); "
                "it counts the last columns, which hold with equality"
            )
        sample = moments.sample
        kappa, size = options.gms_constants(moments.n)
        by_cube = options.gms_shift == "cube"
        self._scales, self.ratios, self.shifts = studentise(
            sample, float(options.epsilon), self._inequalities, kappa, size, by_cube
        )
        self._correlations = None
        if options.aggregate == "qlr":
            parts = self._cubes.add_up(sample.atom_products), sample.means, self._scales
            products, means, scales = (part[..., None] for part in parts)
            self._correlations = correlations_of(products, means, scales, moments.n)
        self.statistics = self._aggregate(self.ratios[:, :, None], self._correlations)[:, 0]

    def simulate(self, randomness: Randomness) -> Singles:
        """Draws of CvM and KS under the null, shape (2, draws)."""
        if self._options.simulation == "bootstrap":
            return np.hstack(list(self._bootstrap(randomness)), dtype=np.float32)
        batches = randomness.normals(len(self._moments.process.centring))
        if self._options.aggregate == "qlr":
            return np.hstack([self._gaussian_qlr(batch) for batch in batches], dtype=np.float32)
        simulated = [self._gaussian(batch) for batch in batches]
        return simulated[0] if len(simulated) == 1 else np.hstack(simulated)

    def _gaussian(self, normals: Singles) -> Singles:
        return simulate_limit(
            self._moments.process,
            self._cubes,
            self._scales,
            self.shifts,
            self._inequalities,
            self._options.aggregate == "sum",
            normals,
        )

    def _gaussian_qlr(self, normals: Singles) -> Array:
        batch = 1 + _BATCH_NUMBERS // max(self.ratios.size, self._moments.sample.atom_sums.size)
        statistics = []
        for first in range(0, normals.shape[1], batch):
            part = normals[:, first : first + batch]
            values = simulate_process(self._moments.process, self._cubes, part)
            ratios = (values + self.shifts[:, :, None]) * self._scales[:, :, None]
            statistics.append(self._aggregate(ratios, self._correlations))
        return np.hstack(statistics)

    def _bootstrap(self, randomness: Randomness) -> Iterator[Array]:
        moments, sample = self._moments, self._moments.sample
        qlr = self._options.aggregate == "qlr"
        per_draw = max(self.ratios.size, sample.atom_sums.size) * (moments.k if qlr else 1)
        offsets = (self.shifts - sample.means)[:, :, None]
        for counts in randomness.resamples(moments.n, 1 + _BATCH_NUMBERS // (per_draw + moments.n)):
            resamples = Resamples(sample, moments.instruments, counts, self._options.epsilon)
            ratios = (resamples.means + offsets) * resamples.scales
            yield self._aggregate(ratios, resamples.correlations() if qlr else None)

    def _aggregate(self, ratios: Array, correlations: Array | None) -> Array:
        """CvM and KS, shape (2, draws), from t-ratios of shape (cubes, k, draws)."""
        weights = self._cubes.weights
        if correlations is not None:
            return qlr_statistics(ratios, correlations, self._inequalities, weights)
        use_sum = self._options.aggregate == "sum"
        return diagonal_statistics(ratios, self._inequalities, use_sum, weights)
