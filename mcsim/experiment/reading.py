"""From a study's functions, sweeps, cases and variations to a checked experiment."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

from mcsim.config import (
    DESIGN,
    DESIGNS,
    TARGET,
    WHICH_DESIGN,
    Known,
    address_of,
    are_alike,
    checks,
    dimension_name,
    identity,
    is_design,
    is_number,
    key_owner,
    key_path,
    label_text,
    labels_for,
    links_in,
    method_of,
    name_in,
    plain,
    read_key,
    stand_in,
    unwrap,
    without_near_repeats,
)
from mcsim.errors import InputError, unknown
from mcsim.experiment.experiment import Axis, Experiment, Sampling, sampling_keys
from mcsim.experiment.grid import Grid, check_count, grids_of
from mcsim.experiment.signature import Signature, signature_of

Signatures = Mapping[str, Signature]

_VARIATION = "variation"
_TRUTH = "truth"


def read_experiment(
    signatures: Signatures, sampling: Sampling, *, cases: Any, variations: Any, sweep: Any
) -> Experiment:
    """The experiment of functions given by owner.

    Its axes are the designs if there are several, and then the cases, variations and sweeps.
    """
    axes = []
    for name, named_cases in checks.mapping("cases", cases).items():
        axes.append(_case_axis(signatures, name, named_cases))
    if checks.mapping("variations", variations):
        axes.append(_variation_axis(signatures, variations))
    listed = {
        key: checks.swept_values(key, given, "sweep")
        for key, given in checks.mapping("sweep", sweep).items()
    }
    _check_length(signatures, listed)
    for written, values in listed.items():
        key = read_key(str(written), signatures)
        axes.append(Axis.sweep(key, _read_values(signatures, key, values, "sweep")))
    names = _design_names(signatures)
    if names and not any(WHICH_DESIGN in axis.keys for axis in axes):
        axes.insert(0, Axis.sweep(WHICH_DESIGN, names))
    _check_one_axis_per_key(axes)

    designs = {}
    methods = {}
    for owner, signature in signatures.items():
        method = method_of(owner)
        if method is None:
            designs[owner] = signature.component(
                _always_set(axes, owner) | _always_set(axes, DESIGN)
            )
        else:
            methods[method] = signature.component(_always_set(axes, owner))
    experiment = Experiment(designs, methods, tuple(axes), **sampling_keys(sampling))
    _check_links(experiment)
    for grid in grids_of(experiment).values():
        _check_dimension_names(grid)
    return experiment


def _design_names(signatures: Signatures) -> list[str]:
    return [owner.partition(".")[2] for owner in signatures if owner.startswith(f"{DESIGNS}.")]


def _check_length(signatures: Signatures, sweeps: Mapping[str, list[Any]]) -> None:
    """Refuse a grid that is too large before time is spent on its values."""
    owners = {key: key_owner(read_key(str(key), signatures)) for key in sweeps}
    for owner in signatures:
        if (method := method_of(owner)) is not None:
            own = [key for key in sweeps if owners[key] == owner or is_design(owners[key])]
            check_count(method, prod(len(sweeps[key]) for key in own), 1)


def _read_value(
    signatures: Signatures, key: str, value: Any, where: str, among_numbers: bool = False
) -> Any:
    names = _design_names(signatures)
    if key in (DESIGN, f"{DESIGN}.{TARGET}") and not names:
        raise InputError(
            f"{where}: to vary the design's function, give several under designs, as in "
            "designs: {linear: {_target_: my.linear}, garch: {_target_: my.garch}}"
        )
    if key == WHICH_DESIGN and names:
        if value not in names:
            raise unknown("design", value, names, where)
        return value
    return signature_of(signatures, key, where).argument(
        key_path(key), value, among_numbers=among_numbers
    )


def _read_values(signatures: Signatures, key: str, given: list[Any], where: str) -> list[Any]:
    among_numbers = any(map(is_number, given))
    values = [_read_value(signatures, key, value, where, among_numbers) for value in given]
    values = _told_apart(without_near_repeats(values))
    for label, count in Counter(labels_for(values)).items():
        if count > 1:
            raise InputError(f"{where}: {key} lists the value {label_text(label)} twice")
    return values


def _told_apart(values: list[Any]) -> list[Any]:
    """The values, in which any that differ have different identities.

    JSON holds a tuple as it does an array, and some objects show nothing of their state.
    """
    if all(type(value) in (int, float, str) for value in values):
        return values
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
            value = Known(unwrap(value), form, address_of(value))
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
        for written, value in (case or {}).items():
            key = read_key(str(written), signatures)
            if key == DESIGN and _design_names(signatures):
                key = WHICH_DESIGN
            if key != _TRUTH:  # which changes no stored number
                point[key] = _read_value(signatures, key, value, where)
        points.append(point)
    for key in set().union(*points):
        having = [point for point in points if key in point]
        if key == WHICH_DESIGN and len(having) < len(points) and _design_names(signatures):
            raise InputError(f"cases.{name}: if one case names its design, each must")
        for point, value in zip(having, _told_apart([each[key] for each in having]), strict=True):
            point[key] = value
    labels = labels_for(list(cases))
    if len(set(labels)) < len(labels):
        raise InputError(
            f"cases.{name}: two cases have the label {Counter(labels).most_common(1)[0][0]}"
        )
    return Axis(str(name), labels, tuple(points))


def _variation_axis(signatures: Signatures, variations: Mapping[str, Any]) -> Axis:
    """The case ``base``, and then a case for each single change."""
    cases: dict[str, dict[str, Any]] = {"base": {}}
    keys = {written: read_key(str(written), signatures) for written in variations}
    short_names = Counter(map(dimension_name, keys.values()))
    for written, key in keys.items():
        name = dimension_name(key)
        if short_names[name] > 1:
            name = written
        given = checks.swept_values(written, variations[written], "variations")
        values = _read_values(signatures, key, given, "variations")
        for label, value in zip(labels_for(values), values, strict=True):
            text = label_text(label if name_in(plain(value)) else value)
            if f"{name}={text}" in cases:  # they differ in digits that a label leaves out
                text = identity(value)
            cases[f"{name}={text}"] = {key: value}
    return Axis(_VARIATION, tuple(cases), tuple(cases.values()))


def _always_set(axes: Sequence[Axis], owner: str) -> set[str]:
    """The parameters of an owner that have a value at every point of some axis."""
    parameters = set()
    for axis in axes:
        for key in axis.keys.intersection(*axis.points):
            if key_owner(key) == owner:
                parameters.add(key_path(key)[0])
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
    """Refuse a link to a parameter that is not at hand in every cell, or to another link."""
    keys = experiment.parameter_keys()
    for key in keys:
        owner = key_owner(key)
        for written in links_in([experiment.value(key), *experiment.values_of(key)]):
            source = read_key(written, experiment.components)
            parameter = f"{key_owner(source)}.{key_path(source)[0]}"
            if key_owner(source) not in (DESIGN, owner):
                raise InputError(f"{key} cannot follow {written}, which another function takes")
            if parameter not in keys and source not in keys:
                own = [each for each in keys if key_owner(each) == key_owner(source)]
                raise unknown("key", written, own, key)
            lacking = [
                name
                for name, design in experiment.designs.items()
                if not design.takes_parameter(key_path(source)[0])
            ]
            if lacking and not is_design(owner) and key_owner(source) == DESIGN:
                raise InputError(f"{key} follows {written}, which {lacking[0]} does not take")
            if links_in(experiment.value(source)):
                raise InputError(f"{key} follows {written}, which follows another; link directly")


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
