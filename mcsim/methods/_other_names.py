"""Second names for options, so that one idea has one name in every family of methods.

A family's own name, which follows its paper, is the parameter. `other_names` adds the common one.
"""

import functools
from collections.abc import Callable, Mapping
from inspect import Parameter, signature
from types import GenericAlias, NoneType
from typing import Any, Literal, NamedTuple, cast, get_args, get_origin

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import check_choice
from mcsim.protocol import Function, shared, shared_parameters


class SameAs(NamedTuple):
    """The option that a second name stands for and, if they differ, its word for each value."""

    option: str
    values: Mapping[str, Any] | None = None


def other_names(**names: SameAs) -> Callable[[Function], Function]:
    """Let a function take some of its options under second names, whose default is None.

    Both names may be given only if they agree. A second name of a shared option is shared too.

    Examples
    --------
    >>> @other_names(alpha=SameAs("level"))
    ... def test(*, level: float = 0.05):
    ...     return level
    >>> test(), test(level=0.1), test(alpha=0.1)
    (0.05, 0.1, 0.1)
    """

    def decorate(function: Function) -> Function:
        declared = signature(function)
        is_shared = {
            name: same.option in shared_parameters(function) for name, same in names.items()
        }

        @functools.wraps(function)
        def call(*data: Any, **given: Any) -> Any:
            for name, same in names.items():
                value = given.pop(name, None)
                if value is None:
                    continue
                if is_shared[name]:
                    default = declared.parameters[same.option].default
                    own = given.get(same.option, default)
                    given[same.option] = _merge_settings(name, same, value, own, default[0])
                else:
                    given[same.option] = _translate(name, same, value, given)
            return function(*data, **given)

        added = []
        for name, same in names.items():
            added.append(_parameter(name, same, declared.parameters[same.option], is_shared[name]))
        # A stable sort by kind keeps ``**options`` last.
        parameters = sorted([*declared.parameters.values(), *added], key=lambda each: each.kind)
        call.__dict__["__signature__"] = declared.replace(parameters=parameters)
        call.__dict__["mcsim_other_names"] = {**other_names_of(function), **names}
        hints = {each.name: checkable(each.annotation) for each in added}
        call.__annotations__ = call.__annotations__ | hints
        if also_shared := [name for name in names if is_shared[name]]:
            shared(*shared_parameters(function), *also_shared)(call)
        return cast(Function, call)

    return decorate


def other_names_of(function: Callable[..., Any]) -> dict[str, SameAs]:
    """The second names that `other_names` gave a function."""
    return dict(getattr(function, "mcsim_other_names", {}))


def checkable(annotation: Any) -> Any:
    """An optional Literal as a Literal with None, against which a study can check values."""
    parts = get_args(annotation)
    if parts[1:] == (NoneType,) and get_origin(parts[0]) is Literal:
        return Literal[parts[0], None]
    return annotation


def _parameter(name: str, same: SameAs, own: Parameter, is_shared: bool) -> Parameter:
    annotation = get_args(own.annotation)[0] if is_shared else own.annotation
    if same.values is not None:
        annotation = Literal[tuple(same.values)]
    if is_shared:
        sequence = GenericAlias(own.annotation.__origin__, annotation | None)
        return own.replace(name=name, default=(None,), annotation=sequence)
    return own.replace(name=name, default=None, annotation=annotation | None)


def _translate(name: str, same: SameAs, value: Any, given: Mapping[str, Any]) -> Any:
    """The value in the option's own words, which must not contradict one that was given."""
    meant = value
    if same.values is not None:
        check_choice(name, value, same.values)
        meant = same.values[value]
    own = given.get(same.option, meant)
    if not np.array_equal(own, meant):
        raise InputError(
            f"{name} and {same.option} are two names for one option, and {name}={value!r} "
            f"contradicts {same.option}={own!r}; give one of them"
        )
    return meant


def _merge_settings(name: str, same: SameAs, values: Any, own: Any, default: Any) -> Any:
    """A shared option's list. A study always passes it, so its default counts as not given."""
    if all(value is None for value in values):
        return own
    merged = []
    for position in range(max(len(values), len(own))):
        value, setting = values[position % len(values)], own[position % len(own)]
        if value is None:
            merged.append(setting)
        else:
            given = {} if setting == default else {same.option: setting}
            merged.append(_translate(name, same, value, given))
    return merged
