"""The one dataset that users get, with all methods along a ``method`` dimension.

In it, a method repeats along a dimension that it lacks, and is padded where it has no value. Its
attributes hold what `mcsim.analysis.splitting` needs to undo that.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mcsim.analysis.results import Results, layout_of, output_names
from mcsim.config import label_text
from mcsim.outcome import PENDING
from mcsim.store import MESSAGES, STATUS, coordinate

_FILL = {STATUS: PENDING, "rejection_frequency_count": 0} | dict.fromkeys(MESSAGES, "")


def join(results: Results) -> xr.Dataset:
    """All methods in one dataset."""
    methods = list(results.datasets)
    parts = [dataset.compute() for dataset in results.datasets.values()]
    if len(parts) == 1:  # needs no copy
        joined = parts[0].expand_dims(method=methods)
        for variable in joined.variables.values():  # drop_attrs would copy the values
            variable.attrs = {}
    else:
        joined = _stack(methods, parts)
    # Numbered, so that an element is still known after a selection.
    for dim in list(joined.dims):
        if dim not in joined.coords:
            joined = joined.assign_coords({dim: range(joined.sizes[dim])})
    layouts = {}
    for method, part in results.datasets.items():
        layouts[method] = {name: layout_of(part, name).to_json() for name in output_names(part)}
    return joined.assign_attrs(
        experiment=json.dumps(results.experiment.to_json()),
        config=json.dumps(results.presentation.record),
        outputs=json.dumps(layouts),
    )


def _stack(methods: Sequence[str], given: Sequence[xr.Dataset]) -> xr.Dataset:
    parts = list(given)
    dims: dict[Any, Any] = {}
    names: dict[Any, Any] = {}
    for part in parts:
        dims.update(part.sizes)
        names.update(part.data_vars)
    coords = {}
    for dim in dims:
        having = [position for position, part in enumerate(parts) if dim in part.dims]
        labels = [parts[position][dim].to_numpy() for position in having]
        # Two methods may have a dimension of one name, with numbers in one and text in the other.
        if len(set(map(_is_numeric, labels))) > 1:
            labels = list(map(_as_text, labels))
        for position, own in zip(having, labels, strict=True):
            parts[position] = parts[position].assign_coords({dim: own})
        coords[dim] = _union(labels)
    stacked = {name: _stack_variable(name, parts, coords) for name in names}
    return xr.Dataset(stacked, {"method": list(methods), **coords})


def _is_numeric(labels: NDArray[Any]) -> bool:
    return labels.dtype.kind in "if"


def _as_text(labels: NDArray[Any]) -> NDArray[Any]:
    return coordinate(list(map(label_text, labels)))


def _union(labels: Sequence[NDArray[Any]]) -> NDArray[Any]:
    if all(np.array_equal(each, labels[0]) for each in labels):
        return labels[0]
    together = np.concatenate(labels)
    if _is_numeric(together):
        return np.unique(together)
    return coordinate(list(dict.fromkeys(together.tolist())))


def _stack_variable(name: str, parts: Sequence[xr.Dataset], coords: Mapping[str, Any]) -> Any:
    having = {position: part[name] for position, part in enumerate(parts) if name in part}
    sizes = {}
    for dim in sorted(coords, key=_rank):
        if any(dim in variable.dims for variable in having.values()):
            sizes[dim] = len(coords[dim])
    fill = _FILL.get(name, np.nan)
    dtype = object if name in MESSAGES else next(iter(having.values())).dtype
    stacked = np.full((len(parts), *sizes.values()), fill, dtype)
    for position, variable in having.items():
        own = {dim: coords[str(dim)] for dim in variable.dims}
        padded: Any = variable.reindex(own, fill_value=fill, copy=False).variable
        stacked[position] = padded.set_dims(sizes)
    return xr.Variable(("method", *sizes), stacked, fastpath=True)


def _rank(dim: str) -> int:
    """The grid's dimensions come first, then the replications, then those of an output itself."""
    if "_dim_" in dim:
        return 2
    if dim in ("replication", "level"):
        return 1
    return 0
