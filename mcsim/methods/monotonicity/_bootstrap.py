"""The statistic J on the sample and on bootstrap samples, for several settings at once."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from mcsim.methods._inputs import Array, check_choice, check_count
from mcsim.methods.monotonicity._bins import as_whole_numbers
from mcsim.methods.monotonicity._null_model import NullModel
from mcsim.methods.monotonicity._statistic import as_ranks, distance_and_bias
from mcsim.methods.monotonicity._unit_resampling import UnitResampling
from mcsim.methods.monotonicity._weighting import BinWeighting, FunctionWeighting, sample_index

Resample: TypeAlias = Literal["units", "cells"]

_OBSERVATIONS_PER_BLOCK = 24_000
_DRAWS_PER_VECTOR = 8  # blocks of a multiple of this keep the statistic's loads aligned


@dataclass(frozen=True)
class BootstrapResult:
    """The sample's D, B, J and p-value, each (settings,), and the draws' J, (draws, settings)."""

    distance: Array
    bias: Array
    statistic: Array
    pvalue: Array
    bootstrap_statistics: Array


def choose_resampling(
    resample: Resample, model: NullModel, x: Array, *, standardise: bool
) -> NullModel | UnitResampling:
    """What draws the bootstrap samples: the null model itself draws cell by cell."""
    check_choice("resample", resample, get_args(Resample))
    if resample == "cells":
        return model
    return UnitResampling(model, sample_index(x, standardise=standardise))


def bootstrap(
    y: Array,
    weighting: BinWeighting | FunctionWeighting,
    model: NullModel | UnitResampling,
    draws: int,
    rng: np.random.Generator,
) -> BootstrapResult:
    """Steps 3 to 5 of section 2.4. The random draws do not depend on the weighting."""
    draws = check_count("draws", draws)
    n = len(y)
    every_row = np.arange(y.size, dtype=np.uint32)[None]
    observed = as_ranks(weighting.means(every_row, as_whole_numbers(y)[None]))
    (distance,), (bias,) = distance_and_bias(observed, weighting.starts)
    statistic = distance - bias

    seeds = rng.integers(2**64, size=draws, dtype=np.uint64)
    cells = rng.integers(model.outcomes.shape[-1], size=(draws, n), dtype=np.uint32)
    drawn = np.empty((draws, len(statistic)))
    step = _DRAWS_PER_VECTOR * max(1, _OBSERVATIONS_PER_BLOCK // (_DRAWS_PER_VECTOR * y.size))
    for start in range(0, draws, step):
        block = slice(start, start + step)
        means = weighting.means(*model.resample(seeds[block], cells[block]))
        drawn[block] = np.subtract(*distance_and_bias(means, weighting.starts))

    return BootstrapResult(
        distance=distance / n**4,
        bias=bias / n**4,
        statistic=statistic / n**4,
        pvalue=(drawn >= statistic).sum(axis=0) / draws,
        bootstrap_statistics=drawn / n**4,
    )
