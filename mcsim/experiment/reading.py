"""From a study's functions, sweeps, cases and variations to a checked experiment."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mcsim.config import (
    DESIGN,
    Known,
    are_alike,
    checks,
    identity,
    key_owner,
    key_parameter,
    label_text,
    labels_for,
    links_in,
    method_of,
    name_in,
    plain,
    stand_in,
    unwrap,
)
from mcsim.errors import InputError, unknown
from mcsim.experiment.experiment import Axis, Experiment, Sampling, sampling_keys
from mcsim.experiment.grid import Grid, grids_of
from mcsim.experiment.signature import Signature, signature_of

Signatures = Mapping[str, Signature]

_VARIATION = "variation"


def read_experiment(
    signatures: Signatures, sampling: Sampling, *, cases: Any, variations: Any, sweep: Any
) -> Experiment:
    """The experiment of functions given by owner. Its axes are the cases, variations and sweeps."""
    axes = []
    for name, named_cases in checks.mapping("cases", cases).items():
        axes.append(_case_axis(signatures, name, named_cases))
    if checks.mapping("variations", variations):
        axes.append(_variation_axis(signatures, variations))
    for key, values in checks.mapping("sweep", sweep).items():
        axes.append(Axis.sweep(key, _read_values(signatures, key, values, "sweep")))
    _check_one_axis_per_key(axes)

    design = signatures[DESIGN].component(_always_set(axes, DESIGN))
    methods = {}
    for owner, signature in signatures.items():
        method = method_of(owner)
        if method is not None:
            methods[method] = signature.component(_always_set(axes, owner))
    experiment = Experiment(design, methods, tuple(axes), **sampling_keys(sampling))
    _check_links(experiment)
    for grid in grids_of(experiment).values():
        _check_dimension_names(grid)
    return experiment


def _read_values(signatures: Signatures, key: Any, given: Any, where: str) -> list[Any]:
    signature = signature_of(signatures, key, where)
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple | range) or not given:
        raise InputError(f"{where}: {key} needs a list of values such as [1, 2], not {given!r}")
    values = _told_apart([signature.argument(key_parameter(key), value) for value in given])
    for label, count in Counter(map(identity, labels_for(values))).items():
        if count > 1:
            raise InputError(f"{where}: {key} lists the value {label} twice")
    return values


def _told_apart(values: list[Any]) -> list[Any]:
    """The values, in which any that differ have different identities.

    JSON holds a tuple as it does an array, and some objects show nothing of their state.
    """
    seen: dict[str, list[Any]] = {}
    told = []
    for value in values:
        twins = seen.setdefault(identity(value), [])
        alike = [twin for twin in twins if are_alike(unwrap(twin), unwrap(value))]
        if alike:
            value = alike[0]
        elif twins:
            name = name_in(plain(value)) or type(unwrap(value)).__name__
            form = stand_in(name, f"{identity(value)} {len(twins)}")
            value = Known(unwrap(value), form, address=plain(value))
        if not alike:
            twins.append(value)
        told.append(value)
    return told


def _case_axis(signatures: Signatures, name: Any, cases: Any) -> Axis:
    if not checks.mapping(f"cases.{name}", cases):
        raise InputError(f"cases.{name} has no cases")
    points = []
    for label, case in cases.items():
        where = f"cases.{name}.{label}"
        if case is not None and not isinstance(case, Mapping):
            raise InputError(
                f"{where} must map keys to values; cases have the form "
                "cases: {DIMENSION: {CASE: {design.n: 100}}}"
            )
        point = {}
        for key, value in (case or {}).items():
            point[key] = signature_of(signatures, key, where).argument(key_parameter(key), value)
        points.append(point)
    for key in set().union(*points):
        having = [point for point in points if key in point]
        for point, value in zip(having, _told_apart([each[key] for each in having]), strict=True):
            point[key] = value
    return Axis(str(name), labels_for(list(cases)), tuple(points))


def _variation_axis(signatures: Signatures, variations: Mapping[str, Any]) -> Axis:
    """The case ``base``, and then a case for each single change."""
    cases: dict[str, dict[str, Any]] = {"base": {}}
    short_names = Counter(key_parameter(str(key)) for key in variations)
    for key, given in variations.items():
        name = key_parameter(str(key))
        if short_names[name] > 1:
            name = key
        for value in _read_values(signatures, key, given, "variations"):
            cases[f"{name}={label_text(value)}"] = {key: value}
    return Axis(_VARIATION, tuple(cases), tuple(cases.values()))


def _always_set(axes: Sequence[Axis], owner: str) -> set[str]:
    """The parameters of an owner that have a value at every point of some axis."""
    parameters = set()
    for axis in axes:
        for key in axis.keys.intersection(*axis.points):
            if key_owner(key) == owner:
                parameters.add(key_parameter(key))
    return parameters


def _check_one_axis_per_key(axes: Sequence[Axis]) -> None:
    seen: dict[str, Axis] = {}
    for axis in axes:
        for key in sorted(axis.keys):
            if key in seen:
                raise InputError(
                    f"{key} is set by two dimensions, {seen[key].name!r} and {axis.name!r}; "
                    "keep it in one"
                )
            seen[key] = axis


def _check_links(experiment: Experiment) -> None:
    """Refuse a link to a parameter that the design lacks, or to another link."""
    keys = experiment.parameter_keys()
    design_keys = [key for key in keys if key_owner(key) == DESIGN]
    for key in keys:
        for parameter in links_in([experiment.value(key), *experiment.values_of(key)]):
            source = f"{DESIGN}.{parameter}"
            if source not in design_keys:
                raise unknown("key", source, design_keys, key)
            if links_in(experiment.value(source)):
                raise InputError(f"{key} follows {source}, which follows another; link directly")


def _check_dimension_names(grid: Grid) -> None:
    for name in grid.dims:
        keys = [axis.swept_key or "cases" for axis in grid.axes if axis.name == name]
        if len(keys) > 1:
            clash = "twice"
        elif name in checks.RESERVED:
            clash = "as something that results already hold"
        else:
            checks.folder_name("a dimension", name)
            continue
        raise InputError(
            f"{' and '.join(keys)} would name the dimension {name!r} {clash}; "
            "rename a parameter, or vary it under cases"
        )
