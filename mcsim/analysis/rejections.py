"""Rejection frequencies as arrays, and the replications needed to know them precisely."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mcsim.analysis.measures import check_below_cut, rejects
from mcsim.analysis.presentation import Presentation
from mcsim.analysis.results import Results
from mcsim.errors import InputError
from mcsim.experiment import Counts

NEEDED_OUTPUTS = ("pvalue", "pvalue_cut")

_LEAST_GROWTH = 1.1
_MOST_GROWTH = 4


def summarise(
    datasets: Mapping[str, xr.Dataset], presentation: Presentation
) -> dict[str, xr.Dataset]:
    """The rejection frequency, its standard error and its count, for methods with a p-value."""
    summaries = {}
    for method, dataset in datasets.items():
        if "pvalue" in dataset:
            summaries[method] = _rejection_arrays(dataset, presentation)
    return summaries


def with_rejections(results: Results) -> Results:
    """The results with their rejection frequencies beside the replications."""
    datasets = dict(results.datasets)
    for method, summary in summarise(results.datasets, results.presentation).items():
        datasets[method] = datasets[method].assign(summary)
    return replace(results, datasets=datasets)


def check_levels(presentation: Presentation, cuts: Any) -> None:
    """Refuse a study's levels if a method stopped counting draws below one of them."""
    check_below_cut(max(presentation.levels), cuts, inclusive=presentation.inclusive)


def next_round(
    summaries: Mapping[str, xr.Dataset], counts: Counts, precision: float, cap: int
) -> Counts:
    """Each cell's replications for the next round; unchanged where they are enough.

    A round looks only at the replications that earlier rounds asked for, so the counts do not
    depend on what else a store holds.
    """
    if not summaries:
        raise InputError("precision applies to rejection frequencies, but no method has a pvalue")
    grown = dict(counts)
    for method, summary in summaries.items():
        grown[method] = _grow(counts[method], summary, precision, cap)
    return grown


def _grow(now: NDArray[np.int64], summary: xr.Dataset, precision: float, cap: int) -> Any:
    count = summary["rejection_frequency_count"]
    rate = summary["rejection_frequency"]
    # Pulled towards one half, since a rate of 0 in a few replications is not known exactly.
    cautious = (rate * count + 1) / (count + 2)
    squared_se = (cautious * (1 - cautious) / count).fillna(0).to_numpy()
    shortfall = squared_se.reshape(len(now), -1).max(axis=-1) / precision**2
    grown = np.ceil(now * np.clip(shortfall, _LEAST_GROWTH, _MOST_GROWTH)).astype(np.int64)
    return np.where(shortfall > 1, np.maximum(now, np.minimum(grown, cap)), now)


def _rejection_arrays(dataset: xr.Dataset, presentation: Presentation) -> xr.Dataset:
    check_levels(presentation, dataset.get("pvalue_cut"))
    pvalue = dataset["pvalue"].to_numpy()
    along = dataset["pvalue"].get_axis_num("replication")
    count = np.asarray((~np.isnan(pvalue)).sum(axis=along))
    rejections = []
    for level in presentation.levels:
        rejections.append(rejects(pvalue, level, inclusive=presentation.inclusive).sum(axis=along))
    with np.errstate(invalid="ignore"):
        rate = np.stack(rejections, axis=-1) / count[..., None]
        se = np.sqrt(rate * (1 - rate) / count[..., None])
    dims = [dim for dim in dataset["pvalue"].dims if dim != "replication"]
    variables = {
        "rejection_frequency": ([*dims, "level"], rate),
        "rejection_frequency_se": ([*dims, "level"], se),
        "rejection_frequency_count": (dims, count),
    }
    return xr.Dataset(variables, {"level": list(presentation.levels)})
