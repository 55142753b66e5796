"""Rejection frequencies as arrays, which a store and a dataset hold beside the replications."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mcsim.analysis.of_tests import check_below_cut, rejects
from mcsim.analysis.presentation import Presentation
from mcsim.analysis.results import Results

NEEDED_OUTPUTS = ("pvalue", "pvalue_cut")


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
