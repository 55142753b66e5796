"""The test in the form that a study calls."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from mcsim.methods._inputs import Array, check_choice, check_number
from mcsim.methods._other_names import SameAs, other_names
from mcsim.methods._signatures import options_from
from mcsim.methods._studies import (
    sample_field,
    side_by_side,
)
from mcsim.methods.moment_inequality._conditioning import Conditioning, CubeInstruments
from mcsim.methods.moment_inequality._cubes import Cubes, Indices
from mcsim.methods.moment_inequality._decision import decide
from mcsim.methods.moment_inequality._evaluation import Evaluation, InstrumentedMoments
from mcsim.methods.moment_inequality._options import (
    KINDS,
    Kind,
    StatisticOptions,
)
from mcsim.methods.moment_inequality._randomness import Randomness, Singles
from mcsim.methods.moment_inequality._setup import as_moments
from mcsim.methods.moment_inequality._test import moment_inequality_test
from mcsim.protocol import shared

__all__ = ["moment_inequality"]

_SHARED = ("hypothesis", "kind", "alpha", "resolution", "bandwidth_scale", "gms_scale", "epsilon")

_checked_options = lru_cache(maxsize=256, typed=True)(StatisticOptions)


@other_names(level=SameAs("alpha"))
@options_from(
    moment_inequality_test,
    without=["theta", "level", "bandwidth"],
    defaults={"simulation": "gaussian"},
    first=_SHARED,
)
@shared(*_SHARED)
def moment_inequality(
    sample: Any,
    rng: np.random.Generator,
    *,
    hypothesis: Sequence[Literal["h0", "h1"]] = ("h0",),
    alpha: Sequence[float] = (0.05,),
    z0: float | Sequence[float] | None = None,
    **options: Any,
) -> dict[str, Array]:
    """Andrews and Shi's test of conditional moment inequalities.

    The sample holds ``x``, optionally ``z`` and ``z0``, and the moments to test: ``moments`` (or
    failing that ``y``) for the null hypothesis ``"h0"``, and ``alternative_moments`` for ``"h1"``.
    `alpha`, or `level`, is the level of the critical value. The other options are those of
    `moment_inequality_test`, whose warnings are not repeated in every replication.

    All settings share one block of normals.
    """
    x, z = sample_field(sample, "x"), sample_field(sample, "z", required=False)
    point = sample_field(sample, "z0", required=False) if z0 is None else z0
    tests = _Tests(sample, Conditioning(x, z, point), Randomness(rng, options["draws"]))
    settings = side_by_side(
        hypothesis,
        options["kind"],
        alpha,
        options["resolution"],
        options["bandwidth_scale"],
        options["gms_scale"],
        options["epsilon"],
    )
    common = options["equalities"], options["aggregate"], options["critical"], options["gms_shift"]
    rows = []
    for tested, kind, level, resolution, width, gms_scale, epsilon in settings:
        checked = _checked_options(*common, gms_scale, epsilon, options["simulation"])
        index, level = _checked_decision(kind, level)
        statistics, simulated = tests.simulate(tested, resolution, width, checked)
        rows.append((statistics[index], *decide(statistics[index], simulated[index], level)))
    return dict(zip(("statistic", "critical_value", "pvalue"), np.array(rows).T, strict=True))


@lru_cache(maxsize=256, typed=True)
def _checked_decision(kind: Kind, alpha: float) -> tuple[int, float]:
    check_choice("kind", kind, KINDS)
    return KINDS.index(kind), check_number("alpha", alpha, above=0, below=1)


class _Tests:
    """The tests on one sample. Each stage is kept, for other settings that need it too."""

    def __init__(self, sample: Any, conditioning: Conditioning, randomness: Randomness) -> None:
        self._sample, self._conditioning, self._randomness = sample, conditioning, randomness
        self._moments: dict[str, Array] = {}
        self._kernel_weights: dict[float, Array] = {}
        self._partitions: dict[int | None, tuple[Indices, Cubes]] = {}
        self._instrumented: dict[tuple[object, ...], InstrumentedMoments] = {}
        self._results: dict[tuple[object, ...], tuple[list[float], Singles]] = {}

    def simulate(
        self, hypothesis: str, resolution: int | None, width: float, options: StatisticOptions
    ) -> tuple[list[float], Singles]:
        """CvM and KS, and their draws of shape (2, draws)."""
        key = hypothesis, resolution, width
        tuning = options.gms_scale, options.epsilon  # the only options that settings differ in
        result = self._results.get((key, tuning))
        if result is None:
            if key not in self._instrumented:
                parts = self._matrix(hypothesis), self._instruments(resolution, width)
                self._instrumented[key] = InstrumentedMoments(*parts)
            evaluation = Evaluation(self._instrumented[key], options)
            result = evaluation.statistics.tolist(), evaluation.simulate(self._randomness)
            self._results[key, tuning] = result
        return result

    def _matrix(self, hypothesis: str) -> Array:
        if hypothesis not in self._moments:
            check_choice("hypothesis", hypothesis, ("h0", "h1"))
            if hypothesis == "h1":
                values = sample_field(self._sample, "alternative_moments")
            else:
                outcome = sample_field(self._sample, "y", required=False)
                values = sample_field(self._sample, "moments", required=outcome is None)
                values = outcome if values is None else values
            self._moments[hypothesis] = as_moments(values, self._conditioning.n)
        return self._moments[hypothesis]

    def _instruments(self, resolution: int | None, width: float) -> CubeInstruments:
        conditioning = self._conditioning
        if width not in self._kernel_weights:
            self._kernel_weights[width] = conditioning.kernel_weights(conditioning.bandwidth(width))
        if resolution not in self._partitions:
            self._partitions[resolution] = conditioning.partition(resolution)
        return CubeInstruments(self._kernel_weights[width], *self._partitions[resolution])
