"""The sweeps, cases and variations of a study, checked and turned into axes."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mcsim.errors import InputError, unknown
from mcsim.study.component import Signature
from mcsim.study.experiment import Axis, split_key
from mcsim.study.values import identity, label_text, labels_for

VARIATION = "variation"


def read_axes(
    signatures: Mapping[str, Signature], sweep: Any, cases: Any, variations: Any
) -> tuple[Axis, ...]:
    """Axes in the order cases, variations, sweeps."""
    axes = [
        _case_axis(signatures, name, named) for name, named in as_mapping(cases, "cases").items()
    ]
    if as_mapping(variations, "variations"):
        axes.append(_variation_axis(signatures, variations))
    for key, values in as_mapping(sweep, "sweep").items():
        axes.append(Axis.sweep(key, _values(signatures, key, values, "sweep")))
    for key, count in Counter(key for axis in axes for key in axis.keys).items():
        if count > 1:
            names = " and ".join(repr(axis.name) for axis in axes if key in axis.keys)
            raise InputError(f"{key} is set by two dimensions, {names}; keep it in one")
    return tuple(axes)


def as_mapping(given: Any, where: str) -> Mapping[Any, Any]:
    """A mapping, where nothing counts as an empty one."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{where} must be a mapping of names to values, not {given!r}")
    return given or {}


def check_key(signatures: Mapping[str, Signature], key: Any, where: str) -> Signature:
    """Refuse a key such as ``design.n`` that names no parameter; return its function."""
    owner, parameter = split_key(str(key))
    if owner not in signatures:
        keys = [f"{each.owner}.{name}" for each in signatures.values() for name in each.parameters]
        raise unknown_key(str(key), keys, where, prefixed=keys)
    signatures[owner].check_takes(parameter, f"{where}: {key}")
    return signatures[owner]


def unknown_key(key: str, valid: Iterable[str], where: str, prefixed: Iterable[str]) -> InputError:
    """The error for an unknown key, which also recognises one that lacks its proper prefix."""
    for whole in prefixed:
        if split_key(whole)[1] == split_key(key)[1]:
            place = f"{where}: " if where else ""
            return InputError(f"{place}unknown key {key!r}; did you mean {whole!r}?")
    return unknown("key", key, valid, where)


def _values(signatures: Mapping[str, Signature], key: Any, given: Any, where: str) -> list[Any]:
    signature = check_key(signatures, key, where)
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple | range) or not given:
        raise InputError(f"{where}: {key} needs a list of values such as [1, 2], not {given!r}")
    values = [signature.read_value(split_key(key)[1], value) for value in given]
    for label, count in Counter(map(identity, labels_for(values))).items():
        if count > 1:
            raise InputError(f"{where}: {key} lists the value {label} twice")
    return values


def _case_axis(signatures: Mapping[str, Signature], name: Any, cases: Any) -> Axis:
    if not as_mapping(cases, f"cases.{name}"):
        raise InputError(f"cases.{name} has no cases")
    settings = []
    for label, case in cases.items():
        where = f"cases.{name}.{label}"
        if case is not None and not isinstance(case, Mapping):
            raise InputError(
                f"{where} must map keys to values; cases have the form "
                "cases: {DIMENSION: {CASE: {design.n: 100}}}"
            )
        settings.append(
            {
                key: check_key(signatures, key, where).read_value(split_key(key)[1], value)
                for key, value in (case or {}).items()
            }
        )
    return Axis(str(name), labels_for(list(cases)), tuple(settings))


def _variation_axis(signatures: Mapping[str, Signature], variations: Mapping[str, Any]) -> Axis:
    cases: dict[str, dict[str, Any]] = {"base": {}}
    short_names = Counter(split_key(str(key))[1] for key in variations)
    for key, given in variations.items():
        name = split_key(str(key))[1]
        for value in _values(signatures, key, given, "variations"):
            cases[f"{name if short_names[name] == 1 else key}={label_text(value)}"] = {key: value}
    return Axis(VARIATION, tuple(cases), tuple(cases.values()))
