"""All methods in one dataset, along a ``method`` dimension, and the way back."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mcsim.errors import InputError
from mcsim.outcome import PENDING
from mcsim.store.chunks import MESSAGES, STATUS
from mcsim.store.results import Results, coordinate, output_dims, output_names
from mcsim.study.experiment import Experiment
from mcsim.study.grid import Grid
from mcsim.study.values import label_text, plain

_FILL = {STATUS: PENDING, "rejection_frequency_count": 0} | dict.fromkeys(MESSAGES, "")


def join(results: Results) -> xr.Dataset:
    """One dataset. A method repeats along a dimension that it lacks, and is NaN where not run."""
    names, parts = list(results.datasets), list(results.datasets.values())
    joined = parts[0].expand_dims(method=names) if len(parts) == 1 else _stack(names, parts)
    # Numbered, so that an element is still known after a selection.
    unnumbered = [dim for dim in joined.dims if dim not in joined.coords]
    joined = joined.assign_coords({dim: range(joined.sizes[dim]) for dim in unnumbered})
    shapes = {
        name: {out: part[out].shape[part[STATUS].ndim :] for out in output_names(part)}
        for name, part in results.datasets.items()
    }
    about = {
        "experiment": results.experiment.to_json(),
        "config": results.config,
        "outputs": shapes,
    }
    return joined.assign_attrs({key: json.dumps(plain(value)) for key, value in about.items()})


def split(joined: xr.Dataset) -> Results:
    """The inverse of `join`, also after a selection."""
    if "experiment" not in getattr(joined, "attrs", ()) or STATUS not in joined:
        raise InputError("results must be a store's path, or what mcsim.load or mcsim.run gave")
    experiment, config, shapes = (
        json.loads(joined.attrs[key]) for key in ("experiment", "config", "outputs")
    )
    experiment = Experiment.from_json(experiment)
    whole = joined.expand_dims([name for name in joined.coords if joined[name].ndim == 0])
    if "method" not in whole.dims:
        raise InputError("the results have lost their method; select without drop=True")
    datasets = {
        method: _own_part(whole.isel(method=at), Grid(experiment, method), shapes[method])
        for at, method in enumerate(whole["method"].to_numpy().tolist())
    }
    return Results(experiment, config, datasets)


def _stack(names: Sequence[str], parts: Sequence[xr.Dataset]) -> xr.Dataset:
    dims = dict.fromkeys(str(dim) for part in parts for dim in part.dims)
    coords = {}
    for dim in dims:
        labels = [part[dim].to_numpy() for part in parts if dim in part.dims]
        as_text = len({each.dtype.kind in "if" for each in labels}) > 1
        parts = [_labelled(part, dim, as_text) for part in parts]
        coords[dim] = _union([part[dim].to_numpy() for part in parts if dim in part.dims])
    variables = dict.fromkeys(str(name) for part in parts for name in part.data_vars)
    stacked = {name: _stack_variable(name, parts, coords) for name in variables}
    return xr.Dataset(stacked, {"method": list(names), **coords})


def _labelled(part: xr.Dataset, dim: str, as_text: bool) -> xr.Dataset:
    if dim not in part.dims:
        return part
    labels = part[dim].to_numpy()
    return part.assign_coords({dim: coordinate([*map(label_text, labels)]) if as_text else labels})


def _union(labels: Sequence[np.ndarray]) -> np.ndarray:
    if all(np.array_equal(each, labels[0]) for each in labels):
        return labels[0]
    together = np.concatenate(labels)
    if together.dtype.kind in "if":
        return np.unique(together)
    return coordinate(list(dict.fromkeys(together.tolist())))


def _stack_variable(name: str, parts: Sequence[xr.Dataset], coords: Mapping[str, Any]) -> Any:
    having = {at: part[name] for at, part in enumerate(parts) if name in part}
    used = {dim for variable in having.values() for dim in variable.dims}
    # The grid's dimensions come first, then the replications, then those of the output itself.
    rank = {dim: 2 if "_dim_" in dim else dim in ("replication", "level") for dim in coords}
    sizes = {dim: len(coords[dim]) for dim in sorted(coords, key=rank.__getitem__) if dim in used}
    fill, dtype = _FILL.get(name, np.nan), next(iter(having.values())).dtype
    stacked = np.full((len(parts), *sizes.values()), fill, object if name in MESSAGES else dtype)
    for at, variable in having.items():
        own = {dim: coords[str(dim)] for dim in variable.dims}
        padded: Any = variable.reindex(own, fill_value=fill, copy=False).variable
        stacked[at] = padded.set_dims(sizes)
    return xr.Variable(("method", *sizes), stacked, fastpath=True)


def _own_part(dataset: xr.Dataset, grid: Grid, shapes: Mapping[str, Sequence[int]]) -> xr.Dataset:
    """Undo the repeats and the padding that joining gave one method."""
    variables = {}
    for name in (each for each in (*shapes, STATUS, *MESSAGES) if each in dataset):
        variable, shape = dataset[name].drop_vars("method"), shapes.get(name, ())
        own = dict(zip(output_dims(name, shape), shape, strict=True))
        foreign = set(variable.dims).difference(grid.dims, own, ["replication"])
        cut = {dim: variable[dim].to_numpy() < length for dim, length in own.items()}
        variable = variable.isel(dict.fromkeys(foreign, 0), drop=True).isel(cut)
        variables[name] = variable
    dataset = xr.Dataset(variables)
    for axis in grid.axes:
        if axis.name not in dataset.dims:
            raise InputError(f"the results have lost {axis.name}; select without drop=True")
        by_text = {label_text(label): label for label in axis.labels} | {x: x for x in axis.labels}
        present = dataset[axis.name].to_numpy().tolist()
        places = [at for at, label in enumerate(present) if label in by_text]
        if len(places) < len(present):
            dataset = dataset.isel({axis.name: places})
        if places:
            labels = coordinate([by_text[present[at]] for at in places])
            dataset = dataset.assign_coords({axis.name: labels})
    elements = [dim for name, shape in shapes.items() for dim in output_dims(name, shape)]
    return dataset.transpose(*grid.dims, "replication", *elements, missing_dims="ignore")
