"""The one dataset that users get, with all methods along a ``method`` dimension, and the way back.

In it, a method repeats along a dimension that it lacks, and is padded where it has no value. Its
attributes hold what `split` needs to undo that.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mcsim.analysis.presentation import Presentation
from mcsim.analysis.results import Results, output_names
from mcsim.config import label_text
from mcsim.errors import InputError
from mcsim.experiment import Axis, Experiment, Grid
from mcsim.outcome import PENDING
from mcsim.store import MESSAGES, STATUS, coordinate, output_dims

_FILL = {STATUS: PENDING, "rejection_frequency_count": 0} | dict.fromkeys(MESSAGES, "")


def join(results: Results) -> xr.Dataset:
    """All methods in one dataset."""
    methods = list(results.datasets)
    parts = list(results.datasets.values())
    if len(parts) == 1:  # needs no copy
        joined = parts[0].expand_dims(method=methods)
    else:
        joined = _stack(methods, parts)
    # Numbered, so that an element is still known after a selection.
    for dim in list(joined.dims):
        if dim not in joined.coords:
            joined = joined.assign_coords({dim: range(joined.sizes[dim])})
    shapes = {}
    for method, part in results.datasets.items():
        shapes[method] = {
            name: part[name].shape[part[STATUS].ndim :] for name in output_names(part)
        }
    return joined.assign_attrs(
        experiment=json.dumps(results.experiment.to_json()),
        config=json.dumps(results.presentation.record),
        outputs=json.dumps(shapes),
    )


def split(joined: xr.Dataset) -> Results:
    """The inverse of `join`, also after a selection."""
    if "experiment" not in getattr(joined, "attrs", ()) or STATUS not in joined:
        raise InputError("results must be a store's path, or what mcsim.load or mcsim.run gave")
    experiment = Experiment.from_json(json.loads(joined.attrs["experiment"]))
    presentation = Presentation.read(json.loads(joined.attrs["config"]), trusted=False)
    shapes = json.loads(joined.attrs["outputs"])
    # A selection of one value leaves a coordinate without its dimension.
    whole = joined.expand_dims([name for name in joined.coords if joined[name].ndim == 0])
    if "method" not in whole.dims:
        raise InputError("the results have lost their method; select without drop=True")
    _check_not_renamed(whole, experiment)
    datasets = {}
    for position, method in enumerate(whole["method"].to_numpy().tolist()):
        part = whole.isel(method=position)
        datasets[method] = _own_part(part, Grid(experiment, method), shapes[method])
    return Results(experiment, presentation, datasets)


def _check_not_renamed(joined: xr.Dataset, experiment: Experiment) -> None:
    known: dict[str, list[Any]] = {"method": list(experiment.methods)}
    for axis in experiment.axes:
        known.setdefault(axis.name, []).extend([*axis.labels, *map(label_text, axis.labels)])
    for dim, labels in known.items():
        if dim not in joined.coords:
            continue
        for label in set(joined[dim].to_numpy().tolist()).difference(labels):
            if label == label:  # a NaN equals nothing
                raise InputError(
                    f"the study has no {dim} {label!r}. To show other names, leave the results as "
                    f"they are and give labels, as in labels={{{labels[0]!r}: {label!r}}}"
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


def _own_part(joined: xr.Dataset, grid: Grid, shapes: Mapping[str, Sequence[int]]) -> xr.Dataset:
    """Undo the repeats and the padding that joining gave one method."""
    variables = {}
    element_dims = []
    for name in (*shapes, STATUS, *MESSAGES):
        if name not in joined:
            continue
        variable = joined[name].drop_vars("method")
        shape = shapes.get(name, ())
        own_dims = output_dims(name, shape)
        foreign_dims = set(variable.dims).difference(grid.dims, own_dims, ["replication"])
        variable = variable.isel(dict.fromkeys(foreign_dims, 0), drop=True)
        for dim, length in zip(own_dims, shape, strict=True):
            variable = variable.isel({dim: variable[dim].to_numpy() < length})
        variables[name] = variable
        element_dims += own_dims
    dataset = xr.Dataset(variables)
    for axis in grid.axes:
        dataset = _with_own_labels(dataset, axis)
    return dataset.transpose(*grid.dims, "replication", *element_dims, missing_dims="ignore")


def _with_own_labels(dataset: xr.Dataset, axis: Axis) -> xr.Dataset:
    """Drop the labels that only other methods have along an axis, and undo any turning to text."""
    if axis.name not in dataset.dims:
        raise InputError(f"the results have lost {axis.name}; select without drop=True")
    own = dict(zip(map(label_text, axis.labels), axis.labels, strict=True))
    own.update(zip(axis.labels, axis.labels, strict=True))  # type: ignore[arg-type]
    places = []
    labels = []
    for place, label in enumerate(dataset[axis.name].to_numpy().tolist()):
        if label in own:
            places.append(place)
            labels.append(own[label])
    if len(places) < dataset.sizes[axis.name]:
        dataset = dataset.isel({axis.name: places})
    if labels:
        dataset = dataset.assign_coords({axis.name: coordinate(labels)})
    return dataset
