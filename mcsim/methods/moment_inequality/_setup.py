"""The set-up that a test and a confidence set share: instruments, options and draws."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, Seed, as_matrix, check_choice
from mcsim.methods.moment_inequality._conditioning import (
    Conditioning,
    CubeInstruments,
    format_numbers,
)
from mcsim.methods.moment_inequality._decision import decide
from mcsim.methods.moment_inequality._evaluation import Evaluation, InstrumentedMoments
from mcsim.methods.moment_inequality._options import KINDS, Kind, StatisticOptions
from mcsim.methods.moment_inequality._randomness import Randomness
from mcsim.methods.moment_inequality._skewness import skewness_cautions

MomentFunction: TypeAlias = Callable[[Any], ArrayLike]

_LABELS = {
    "cvm": "Cramer-von Mises",
    "ks": "Kolmogorov-Smirnov",
    "max": "Max",
    "sum": "Sum",
    "qlr": "QLR",
    "gms": "GMS",
    "plug_in": "plug-in",
    "gaussian": "Gaussian",
    "bootstrap": "bootstrap",
}


@dataclass(frozen=True, eq=False)
class MomentDecision:
    """One test's numbers; `silent` lists the moments that are zero in the whole window."""

    statistic: float
    critical_value: float
    pvalue: float
    evaluation: Evaluation
    silent: list[int]
    cautions: list[str]


class Setup:
    """The instruments, options and random numbers, on which any moments can be tested."""

    def __init__(
        self,
        conditioning: Conditioning,
        options: StatisticOptions,
        *,
        kind: Kind,
        resolution: int | None,
        bandwidth: ArrayLike | None,
        bandwidth_scale: float,
        draws: int,
        rng: Seed,
    ) -> None:
        check_choice("kind", kind, KINDS)
        self._kind, self._options = KINDS.index(kind), options
        self.randomness = Randomness(rng, draws)
        self.n = conditioning.n
        self.resolution = conditioning.resolution(resolution)
        self.bandwidth = conditioning.bandwidth(bandwidth_scale, bandwidth)
        kernel_weights = conditioning.kernel_weights(self.bandwidth)
        self._instruments = CubeInstruments(
            kernel_weights, *conditioning.partition(self.resolution)
        )
        self.n_window = int(np.count_nonzero(kernel_weights))
        self.cautions = conditioning.cautions(self.bandwidth, resolution, self.n_window)
        self.variant = (
            f"{_LABELS[kind]}, {_LABELS[options.aggregate]} function; "
            f"{_LABELS[options.critical]}, {self.randomness.draws} "
            f"{_LABELS[options.simulation]} draws"
        )

    def test(self, moments: ArrayLike, level: float) -> MomentDecision:
        """Test moments of shape (n, k)."""
        matrix = as_moments(moments, self.n)
        instrumented = InstrumentedMoments(matrix, self._instruments)
        evaluation = Evaluation(instrumented, self._options)
        statistic = float(evaluation.statistics[self._kind])
        simulated = evaluation.simulate(self.randomness)[self._kind]
        silent = np.flatnonzero(~instrumented.sample.values.any(axis=0)).tolist()
        cautions = skewness_cautions(instrumented.sample.values, evaluation.ratios, self._options)
        decision = decide(statistic, simulated, level)
        return MomentDecision(statistic, *decision, evaluation, silent, cautions)

    def description(self) -> dict[str, Any]:
        """The fields that a test's result and a confidence set have in common."""
        return {
            "method": "Andrews-Shi test of conditional moment inequalities",
            "variant": self.variant,
            "n": self.n,
            "n_window": self.n_window,
            "bandwidth": self.bandwidth,
            "resolution": self.resolution,
            "draws": self.randomness.draws,
        }


def as_moments(moments: ArrayLike, n: int) -> Array:
    """Check the moments, and return them with shape (n, k)."""
    matrix = as_matrix("moments", moments)
    if len(matrix) != n or not matrix.size:
        raise InputError(
            f"moments must have {n} rows, like x, and a column per moment, "
            f"but has shape {matrix.shape}"
        )
    return matrix


def sample_facts(n: int, n_window: int, bandwidth: Array, resolution: int) -> dict[str, object]:
    """The lines on the sample that every result prints."""
    return {
        "Observations": f"{n}, of which {n_window} in the window" if len(bandwidth) else n,
        "Bandwidth": format_numbers(bandwidth) or None,
        "Resolution": resolution,
    }
