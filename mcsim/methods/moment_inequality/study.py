"""The test in the form that a study calls."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from mcsim.methods._inputs import Array, check_choice, check_count, check_number
from mcsim.methods._other_names import SameAs, other_names
from mcsim.methods._signatures import options_from
from mcsim.methods._studies import once_per_options, sample_field, side_by_side
from mcsim.methods.moment_inequality._conditioning import Conditioning, CubeInstruments
from mcsim.methods.moment_inequality._cubes import Cubes, Indices
from mcsim.methods.moment_inequality._decision import decide
from mcsim.methods.moment_inequality._evaluation import Evaluation, InstrumentedMoments
from mcsim.methods.moment_inequality._one_pass import decide_in_one_pass
from mcsim.methods.moment_inequality._options import KINDS, StatisticOptions
from mcsim.methods.moment_inequality._randomness import Randomness
from mcsim.methods.moment_inequality._setup import as_moments
from mcsim.methods.moment_inequality._test import moment_inequality_test
from mcsim.protocol import shared

__all__ = ["moment_inequality"]

_SHARED = ("hypothesis", "kind", "alpha", "resolution", "bandwidth_scale", "gms_scale", "epsilon")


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
    parts = _Parts(sample, Conditioning(x, z, point))
    randomness = Randomness(rng, options["draws"])
    count, groups = _plan({"hypothesis": hypothesis, "alpha": alpha, **options})
    outputs = np.empty((3, count))
    for group in groups:
        moments = parts.moments(group.hypothesis)
        instruments = parts.instruments(group.resolution, group.width)
        common = next(iter(group.decisions))
        if not decide_in_one_pass(moments, instruments, common, group.table, randomness, outputs):
            _decide_in_steps(InstrumentedMoments(moments, instruments), group, randomness, outputs)
    return {"statistic": outputs[0], "critical_value": outputs[1], "pvalue": outputs[2]}


class _Decision(NamedTuple):
    """What is left of one setting once its statistics are simulated; `kind` indexes KINDS."""

    position: int
    kind: int
    level: float


class _Group(NamedTuple):
    """The settings that test the same moments on the same instruments.

    `table` holds the decisions again, as the rows that `decide_in_one_pass` takes.
    """

    hypothesis: str
    resolution: int | None
    width: float
    decisions: dict[StatisticOptions, list[_Decision]]
    table: Array


def _decide_in_steps(
    moments: InstrumentedMoments, group: _Group, randomness: Randomness, outputs: Array
) -> None:
    for tuning, decisions in group.decisions.items():
        evaluation = Evaluation(moments, tuning)
        statistics, simulated = evaluation.statistics, evaluation.simulate(randomness)
        for at, kind, level in decisions:
            outputs[:, at] = statistics[kind], *decide(statistics[kind], simulated[kind], level)


@once_per_options
def _plan(options: Mapping[str, Any]) -> tuple[int, list[_Group]]:
    """The number of settings, and the checked settings, grouped by the work that they share."""
    settings = list(side_by_side(*[options[name] for name in _SHARED]))
    common = options["equalities"], options["aggregate"], options["critical"], options["gms_shift"]
    plan: dict[tuple[str, int | None, float], dict[StatisticOptions, list[_Decision]]] = {}
    for position, setting in enumerate(settings):
        hypothesis, kind, alpha, resolution, width, gms_scale, epsilon = setting
        tuning = StatisticOptions(*common, gms_scale, epsilon, options["simulation"])
        check_choice("kind", kind, KINDS)
        level = check_number("alpha", alpha, above=0, below=1)
        check_choice("hypothesis", hypothesis, ("h0", "h1"))
        width = check_number("bandwidth_scale", width, above=0)
        if resolution is not None:
            resolution = check_count("resolution", resolution)
        simulations = plan.setdefault((hypothesis, resolution, width), {})
        simulations.setdefault(tuning, []).append(_Decision(position, KINDS.index(kind), level))
    groups = []
    for key, simulations in plan.items():
        rows = []
        for tuning, decisions in simulations.items():
            rows += [(*decision, tuning.epsilon, tuning.gms_scale) for decision in decisions]
        groups.append(_Group(*key, simulations, np.array(rows, np.float64)))
    return len(settings), groups


class _Parts:
    """One sample's moments and instruments. Each is kept, for other settings that need it too."""

    def __init__(self, sample: Any, conditioning: Conditioning) -> None:
        self._sample, self._conditioning = sample, conditioning
        self._moments: dict[str, Array] = {}
        self._kernel_weights: dict[float, Array] = {}
        self._partitions: dict[int | None, tuple[Indices, Cubes]] = {}

    def moments(self, hypothesis: str) -> Array:
        if hypothesis not in self._moments:
            if hypothesis == "h1":
                values = sample_field(self._sample, "alternative_moments")
            else:
                outcome = sample_field(self._sample, "y", required=False)
                values = sample_field(self._sample, "moments", required=outcome is None)
                values = outcome if values is None else values
            self._moments[hypothesis] = as_moments(values, self._conditioning.n)
        return self._moments[hypothesis]

    def instruments(self, resolution: int | None, width: float) -> CubeInstruments:
        conditioning = self._conditioning
        if width not in self._kernel_weights:
            self._kernel_weights[width] = conditioning.kernel_weights(conditioning.bandwidth(width))
        if resolution not in self._partitions:
            self._partitions[resolution] = conditioning.partition(resolution)
        return CubeInstruments(self._kernel_weights[width], *self._partitions[resolution])
