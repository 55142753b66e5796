"""From a dataset with all methods back to results, whatever xarray has done to it meanwhile.

The dataset's attributes describe the study that it first came from. But a selection, a
concatenation or a merge changes the data and not the attributes. So the data decide which methods,
cells and outputs there are, and what cannot be read whole is refused.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mcsim.analysis.found_experiment import UNKNOWN_FUNCTION, experiment_of
from mcsim.analysis.presentation import Presentation
from mcsim.analysis.results import Results
from mcsim.config import DESIGN, checks, label_text
from mcsim.elements import Elements
from mcsim.errors import InputError
from mcsim.experiment import Axis, Experiment, Grid
from mcsim.outcome import DONE, PENDING, succeeded
from mcsim.store import LAYOUT, MESSAGES, STATUS, coordinate, output_dims

_METHOD = "method"
_REPLICATION = "replication"


def split(joined: xr.Dataset) -> Results:
    """The inverse of `join`. It also takes a dataset that was made elsewhere."""
    if not isinstance(joined, xr.Dataset):
        raise InputError(
            "results must be a store's path, a dataset such as mcsim.run gives, or a frame, not "
            f"a {type(joined).__name__}"
        )
    study, presentation, layouts = _described(joined)
    whole = _with_dimensions(joined, study)
    factors = [str(dim) for dim in whole[STATUS].dims if dim not in (_METHOD, _REPLICATION)]
    parts = {}
    for position, method in enumerate(map(str, whole[_METHOD].to_numpy())):
        parts[method] = whole.isel(method=position, drop=True)
    own_factors = _own_factors(study, parts, factors)
    experiment, doubts = experiment_of(study, whole, own_factors)
    datasets = {}
    for method, part in parts.items():
        grid = Grid(experiment, method)
        datasets[method] = _own_part(part, grid, factors, layouts.get(method, {}), layouts)
        _check_counted_once(method, datasets[method])
    has_more = (
        any(axis not in study.axes for axis in experiment.axes)
        or not parts.keys() <= study.methods.keys()
        or whole.indexes[_REPLICATION].has_duplicates
    )
    is_joined = has_more and bool(study.methods)
    return Results(experiment, replace(presentation, is_joined=is_joined, doubts=doubts), datasets)


def _described(joined: xr.Dataset) -> tuple[Experiment, Presentation, dict[str, Any]]:
    if "experiment" not in joined.attrs:
        return Experiment({DESIGN: UNKNOWN_FUNCTION}, {}, ()), Presentation.of_outside_results(), {}
    experiment = Experiment.from_json(json.loads(joined.attrs["experiment"]))
    presentation = Presentation.read(json.loads(joined.attrs["config"]), trusted=False)
    layouts: dict[str, Any] = {}
    for method, outputs in json.loads(joined.attrs["outputs"]).items():
        layouts[method] = {}
        for name, stored in outputs.items():
            # An earlier release wrote the shape alone.
            layouts[method][name] = Elements.from_json(
                stored if isinstance(stored, dict) else {"shape": stored}
            )
    return experiment, presentation, layouts


def _with_dimensions(joined: xr.Dataset, study: Experiment) -> xr.Dataset:
    """The dataset with a status, and a dimension for each factor, also if it has one value."""
    summaries = checks.RESERVED - {STATUS, *MESSAGES, _METHOD, _REPLICATION}
    whole = joined.drop_vars(summaries, errors="ignore")
    needed = [_METHOD, _REPLICATION, *(axis.name for axis in study.axes)]
    whole = whole.expand_dims(
        [name for name in needed if name in whole.coords and not whole[name].ndim]
    )
    if _METHOD not in whole.dims and not study.methods:
        whole = whole.expand_dims({_METHOD: [_METHOD]})
    for name in (_METHOD, _REPLICATION):
        if name not in whole.dims:
            raise InputError(
                f"the results have lost {name}; select without drop=True, and average nothing"
            )
    for dim in list(whole.dims):
        if dim not in whole.coords:
            whole = whole.assign_coords({dim: range(whole.sizes[dim])})
        elif dim != _REPLICATION and not whole.indexes[dim].is_unique:
            repeated = whole.indexes[dim][whole.indexes[dim].duplicated()][0]
            raise InputError(
                f"the results have {dim}={label_text(repeated)} twice; join them with xarray.merge "
                "or mcsim merge, which count an overlap once"
            )
    if STATUS not in whole:
        whole[STATUS] = _status_from_values(whole)
    status = whole[STATUS]
    for dim in filter(_is_element_dim, status.dims):
        status = _less_repeats(status, dim, STATUS)
    # A merge or a filter leaves NaN where there is nothing.
    return whole.assign({STATUS: status.fillna(PENDING).astype(np.int8)})


def _status_from_values(whole: xr.Dataset) -> xr.DataArray:
    has_value = xr.DataArray(False)
    for name in _outputs(whole):
        present = whole[name].notnull()
        has_value = has_value | present.any([dim for dim in present.dims if _is_element_dim(dim)])
    if _REPLICATION not in has_value.dims:
        raise InputError("the results have no numbers along the dimension replication")
    return has_value.broadcast_like(whole[_METHOD]) * np.int8(DONE)


def _own_factors(
    study: Experiment, parts: Mapping[str, xr.Dataset], factors: list[str]
) -> dict[str, list[str]]:
    """Each method's dimensions. Along another method's, it only repeats."""
    varying = {
        method: [dim for dim in factors if _varies(part, dim)] for method, part in parts.items()
    }
    of_the_design = [axis.name for axis in study.axes if axis.touches(DESIGN) or not axis.keys]
    known = [axis.name for axis in study.axes]
    own: dict[str, list[str]] = {}
    for method in parts:
        certain = Grid(study, method).dims if method in study.methods else of_the_design
        for dim in certain:
            if dim not in factors:
                raise InputError(f"the results have lost {dim}; select without drop=True")
        own[method] = []
        for dim in factors:
            is_nobodys = dim not in known and not any(dim in dims for dims in varying.values())
            if dim in certain or dim in varying[method] or is_nobodys:
                own[method].append(dim)
    return own


def _varies(part: xr.Dataset, dim: str) -> bool:
    for name in (STATUS, *_outputs(part)):
        if dim in part[name].dims and not _repeats(part[name], dim):
            return True
    return False


def _own_part(
    part: xr.Dataset,
    grid: Grid,
    factors: list[str],
    own: Mapping[str, Elements],
    layouts: Mapping[str, Mapping[str, Elements]],
) -> xr.Dataset:
    """Undo the repeats and the padding that joining gave one method."""
    part = part.isel({dim: 0 for dim in factors if dim not in grid.dims}, drop=True)
    for axis in grid.axes:
        part = _with_own_labels(part, axis)
    leading = (*grid.dims, _REPLICATION)
    sizes = {dim: part.sizes[dim] for dim in leading}
    coords: dict[str, Any] = {dim: part[dim].to_numpy() for dim in leading}
    variables = {}
    for name in _outputs(part):
        if name in own or part[name].notnull().any():
            variables[name], labels = _own_output(
                part[name].astype(float), name, sizes, own, layouts
            )
            coords.update(labels)
    for name in (STATUS, *MESSAGES):
        variable = part.get(name, xr.DataArray(np.array("", dtype=object)))
        variable = variable.isel({dim: 0 for dim in variable.dims if dim not in sizes})
        variables[name] = _spread(variable, sizes)
    return xr.Dataset(variables, coords)


def _own_output(
    output: xr.DataArray,
    name: str,
    sizes: Mapping[str, int],
    own: Mapping[str, Elements],
    layouts: Mapping[str, Mapping[str, Elements]],
) -> tuple[xr.Variable, dict[str, Any]]:
    """One output with its own element dimensions, and their coordinates."""
    layout = own.get(name)
    expected = output_dims(name, layout.shape) if layout else []
    output = output.expand_dims(
        [dim for dim in expected if dim in output.coords and not output[dim].ndim]
    )
    for dim in output.dims:
        is_foreign = dim not in sizes and dim not in expected
        if is_foreign and (layout or not _is_element_dim(dim)) and _repeats(output, dim):
            output = output.isel({dim: 0}, drop=True)
    dims = [dim for dim in expected if dim in output.dims]
    dims += [str(dim) for dim in output.dims if dim not in sizes and dim not in expected]
    if dims != expected:  # as for a new variable, which has the elements of what it was made from
        layout = own.get(dims[0].rpartition("_dim_")[0]) if len(dims) == 1 else None
        layout = layout if layout and len(layout.shape) == 1 else None

    labels = []
    is_as_described = layout is not None
    for axis, dim in enumerate(dims):
        present = output[dim].to_numpy().tolist()
        others = [each for each in output.dims if each != dim]
        has_values = output.notnull().any(others).to_numpy().tolist()
        places, kept = _own_elements(present, has_values, layout, axis)
        is_as_described = (
            is_as_described and layout is not None and set(kept) <= set(layout.along(axis))
        )
        output = output.isel({dim: places})
        labels.append(kept)
    if not is_as_described:
        named = [None if each == list(range(len(each))) else each for each in labels]
        layout = replace(Elements.labelled(list(map(len, labels)), named), is_ragged=bool(labels))

    variable = _spread(output, {**sizes, **{dim: output.sizes[dim] for dim in dims}})
    new_dims = output_dims(name, list(map(len, labels)))
    coords = {dim: np.array(each, dtype=object) for dim, each in zip(new_dims, labels, strict=True)}
    return xr.Variable((*sizes, *new_dims), variable.data, {LAYOUT: layout}, fastpath=True), coords


def _own_elements(
    present: list[Any], has_values: list[bool], layout: Elements | None, axis: int
) -> tuple[list[int], list[Any]]:
    """The places of a method's own elements along a joined dimension, and its labels for them."""
    own = list(layout.along(axis)) if layout else []
    by_text = {label_text(label): label for label in own}
    found = {}
    for place, label in enumerate(present):
        if label_text(label) in by_text:
            found[by_text[label_text(label)]] = place
        elif has_values[place]:
            found[label] = place
    order = {label: rank for rank, label in enumerate(own)}
    labels = sorted(found, key=lambda label: order.get(label, len(order)))
    return [found[label] for label in labels], labels


def _with_own_labels(dataset: xr.Dataset, axis: Axis) -> xr.Dataset:
    """Drop the labels that only other methods have along an axis, and undo any turning to text."""
    own: dict[Any, Any] = dict(zip(map(label_text, axis.labels), axis.labels, strict=True))
    own.update(zip(axis.labels, axis.labels, strict=True))
    others = [dim for dim in dataset[STATUS].dims if dim != axis.name]
    is_run = (dataset[STATUS] != PENDING).any(others).to_numpy()
    places = []
    labels = []
    for place, label in enumerate(dataset[axis.name].to_numpy().tolist()):
        label = label if isinstance(label, int | float | str) else str(label)
        if label in own:
            places.append(place)
            labels.append(own[label])
        elif is_run[place]:
            raise InputError(
                f"the study has no {axis.name} {label!r}; join the stores with mcsim merge"
            )
    if len(places) < dataset.sizes[axis.name]:
        dataset = dataset.isel({axis.name: places})
    if labels:
        is_mixed = len({isinstance(label, str) for label in labels}) > 1
        dataset = dataset.assign_coords(
            {axis.name: np.array(labels, dtype=object) if is_mixed else coordinate(labels)}
        )
    return dataset


def _check_counted_once(method: str, dataset: xr.Dataset) -> None:
    """Refuse replications that are there twice, as when two machines have run one seed."""
    numbers = dataset.indexes[_REPLICATION]
    later = np.flatnonzero(numbers.duplicated())
    if not later.size:
        return
    kinds = np.unique(numbers, return_inverse=True)[1]
    # A replication may be there more than twice, so each is compared with the one before it.
    order = np.argsort(kinds, kind="stable")
    is_repeat = kinds[order][1:] == kinds[order][:-1]
    one = dataset.isel({_REPLICATION: order[:-1][is_repeat]}).drop_vars(_REPLICATION)
    other = dataset.isel({_REPLICATION: order[1:][is_repeat]}).drop_vars(_REPLICATION)
    in_both = xr.DataArray(
        succeeded(one[STATUS].to_numpy()) & succeeded(other[STATUS].to_numpy()),
        dims=one[STATUS].dims,
    )
    is_same = in_both
    for name in _outputs(dataset):
        equal = (one[name] == other[name]) | (one[name].isnull() & other[name].isnull())
        is_same = is_same & equal.all([dim for dim in equal.dims if dim not in in_both.dims])
    # Discrete outputs agree by chance in some replications, but not in all of a stretch.
    stretch = np.searchsorted(
        np.flatnonzero(np.diff(numbers) <= 0), order[1:][is_repeat], side="left"
    )
    for each in np.unique(stretch):
        own = {_REPLICATION: np.flatnonzero(stretch == each)}
        if in_both[own].any() and (is_same[own] == in_both[own]).all():
            raise InputError(
                f"the results have the same replications of {method} twice, which would count "
                "double; use another seed for each part, or mcsim merge, which counts them once"
            )


def _outputs(dataset: xr.Dataset) -> list[str]:
    names = []
    for name, variable in dataset.data_vars.items():
        is_numeric = variable.dtype.kind in "biuf" and name != STATUS and name not in MESSAGES
        if _REPLICATION in variable.dims and is_numeric:
            names.append(str(name))
    return names


def _repeats(variable: xr.DataArray, dim: Any) -> bool:
    values = np.moveaxis(variable.to_numpy(), variable.get_axis_num(dim), 0)
    return all(np.array_equal(values[0], each, equal_nan=True) for each in values[1:])


def _less_repeats(variable: xr.DataArray, dim: Any, name: str) -> xr.DataArray:
    if not _repeats(variable, dim):
        raise InputError(
            f"{name} varies along {dim}, as after a filter on an array; select one element first, "
            "or filter with the option where"
        )
    return variable.isel({dim: 0}, drop=True)


def _spread(variable: xr.DataArray, sizes: Mapping[str, int]) -> xr.Variable:
    plain_variable: Any = variable.variable
    return plain_variable.set_dims(dict(sizes))  # type: ignore[no-any-return]


def _is_element_dim(dim: Any) -> bool:
    return "_dim_" in str(dim)
