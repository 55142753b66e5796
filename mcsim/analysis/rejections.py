"""Rejection frequencies as arrays, and the replications needed to know them precisely."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mcsim.analysis.measures import check_below_cut
from mcsim.errors import InputError
from mcsim.store.results import Counts, Results

NEEDED_OUTPUTS = ("pvalue", "pvalue_cut")

_LEAST_GROWTH, _MOST_GROWTH = 1.1, 4


def summarise(results: Results) -> dict[str, xr.Dataset]:
    """The rejection frequency, its standard error and its count, for methods with a p-value."""
    return {
        method: _rejection_arrays(dataset, results.config)
        for method, dataset in results.datasets.items()
        if "pvalue" in dataset
    }


def with_rejections(results: Results) -> Results:
    """The results with their rejection frequencies beside the replications."""
    added = {m: results.datasets[m].assign(each) for m, each in summarise(results).items()}
    return replace(results, datasets={**results.datasets, **added})


def check_levels(config: Mapping[str, Any], cuts: Any) -> None:
    """Refuse a study's levels if a method stopped counting draws below one of them."""
    check_below_cut(max(config["levels"]), cuts, inclusive=config["inclusive"])


def next_round(results: Results, counts: Counts, precision: float, cap: int) -> Counts:
    """Each cell's replications for the next round; unchanged where they are enough.

    A round looks only at the replications that earlier rounds asked for, so the counts do not
    depend on what else a store holds.
    """
    summaries = summarise(results)
    if not summaries:
        raise InputError("precision applies to rejection frequencies, but no method has a pvalue")
    return {
        method: _grow(now, summaries[method], precision, cap) if method in summaries else now
        for method, now in counts.items()
    }


def _grow(now: NDArray[np.int64], summary: xr.Dataset, precision: float, cap: int) -> Any:
    count = summary["rejection_frequency_count"]
    rate = summary["rejection_frequency"]
    # Pulled towards one half, since a rate of 0 in a few replications is not known exactly.
    cautious = (rate * count + 1) / (count + 2)
    squared_se = (cautious * (1 - cautious) / count).fillna(0).to_numpy()
    shortfall = squared_se.reshape(*now.shape, -1).max(axis=-1) / precision**2
    grown = np.ceil(now * np.clip(shortfall, _LEAST_GROWTH, _MOST_GROWTH)).astype(np.int64)
    return np.where(shortfall > 1, np.maximum(now, np.minimum(grown, cap)), now)


def _rejection_arrays(dataset: xr.Dataset, config: Mapping[str, Any]) -> xr.Dataset:
    check_levels(config, dataset["pvalue_cut"].to_numpy() if "pvalue_cut" in dataset else None)
    pvalue, levels = dataset["pvalue"].to_numpy(), list(config["levels"])
    along = dataset["pvalue"].get_axis_num("replication")
    rejects = np.less_equal if config["inclusive"] else np.less
    count = np.asarray((~np.isnan(pvalue)).sum(axis=along))
    rejections = np.stack([rejects(pvalue, level).sum(axis=along) for level in levels], axis=-1)
    with np.errstate(invalid="ignore"):
        rate = rejections / count[..., None]
        se = np.sqrt(rate * (1 - rate) / count[..., None])
    dims = [dim for dim in dataset["pvalue"].dims if dim != "replication"]
    variables = {
        "rejection_frequency": ([*dims, "level"], rate),
        "rejection_frequency_se": ([*dims, "level"], se),
        "rejection_frequency_count": (dims, count),
    }
    return xr.Dataset(variables, {"level": levels})
