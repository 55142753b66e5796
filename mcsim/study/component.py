"""A design or method as a user gives it, checked against its function's signature."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, get_args, get_origin, get_type_hints

from mcsim.errors import InputError, unknown
from mcsim.protocol import is_vectorised, shared_parameters
from mcsim.study.experiment import DESIGN, Component
from mcsim.study.fingerprint import fingerprint, is_opaque, qualified_name
from mcsim.study.user_code import import_target
from mcsim.study.values import like, linked_parameter, read_fractions

TARGET = "_target_"

_EMPTY = inspect.Parameter.empty
_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


def as_node(given: Any, where: str) -> dict[str, Any]:
    """A function, a partial or a mapping, as a mapping of ``_target_`` and parameters."""
    if isinstance(given, partial) and not given.args:
        return {TARGET: given.func, **given.keywords}
    if callable(given):
        return {TARGET: given}
    if not isinstance(given, Mapping):
        raise InputError(f"{where} must be a mapping with a {TARGET}, not {given!r}")
    if TARGET not in given:
        found = ", ".join(map(str, given)) or "nothing"
        raise InputError(f"{where} needs a {TARGET}, such as my_study.normal; it has {found}")
    return dict(given)


@dataclass(frozen=True)
class Signature:
    """The function of a design or a method, and the parameters that a study may set."""

    owner: str
    target: str
    function: Callable[..., Any]
    by_name: bool
    parameters: Mapping[str, inspect.Parameter]
    takes_any: bool
    configured: Mapping[str, Any]

    @classmethod
    def read(cls, given: Any, owner: str) -> "Signature":
        """Import the function if it is named, and read its signature."""
        node = as_node(given, owner)
        target = node.pop(TARGET)
        by_name = isinstance(target, str)
        function = import_target(target, f"{owner}.{TARGET}") if by_name else target
        if not callable(function):
            raise InputError(f"{owner}.{TARGET} must name a function, not {target!r}")
        name = target if by_name else qualified_name(function)
        free = _free_parameters(function, owner, name)
        named = {each.name: each for each in free if each.kind in _NAMED}
        takes_any = any(each.kind is each.VAR_KEYWORD for each in free)
        signature = cls(owner, name, function, by_name, named, takes_any, node)
        for parameter in (*node, *shared_parameters(function)):
            signature.check_takes(parameter, f"{owner}.{parameter}")
        return signature

    def check_takes(self, parameter: str, where: str) -> None:
        """Refuse a parameter that the function does not take."""
        if parameter not in self.parameters and not self.takes_any:
            raise unknown("parameter", parameter, self.parameters, f"{where} ({self.target})")

    def read_value(self, parameter: str, value: Any) -> Any:
        """A configured value as the function should get it."""
        annotation = self._annotations.get(parameter)
        if parameter in shared_parameters(self.function) and get_args(annotation):
            annotation = get_args(annotation)[0]
        if annotation is str or linked_parameter(value):
            return value
        if is_opaque(value):
            raise InputError(
                f"{self.owner}.{parameter}: a {type(value).__name__} cannot be a parameter, since "
                "a store could not tell one from another; make it inside the function"
            )
        if get_origin(annotation) is Literal:
            choices = get_args(annotation)
            if value not in choices:
                raise unknown("value", value, choices, f"{self.owner}.{parameter}")
            return choices[choices.index(value)]
        model = self.configured.get(parameter, self._defaults().get(parameter))
        return like(read_fractions(value), annotation() if annotation in (int, float) else model)

    def component(self, varied: set[str]) -> Component:
        """The component, given the parameters that every cell of the grid sets."""
        defaults = self._defaults()
        for name in self.parameters:
            if name not in {*defaults, *self.configured, *varied}:
                raise InputError(f"{self.owner}.{name} is missing: {self.target} needs a value")
        fixed = {name: self.read_value(name, value) for name, value in self.configured.items()}
        try:
            return Component(self.target, fixed, defaults, fingerprint(self.function))
        except InputError as error:
            raise InputError(f"{self.owner} ({self.target}): {error}") from None

    @cached_property
    def _annotations(self) -> dict[str, Any]:
        try:
            return get_type_hints(self.function)
        except Exception:  # annotations are arbitrary expressions, and only a help here
            return {}

    def _defaults(self) -> dict[str, Any]:
        defaults = {n: p.default for n, p in self.parameters.items() if p.default is not _EMPTY}
        for name in set(shared_parameters(self.function)).intersection(defaults):
            if isinstance(defaults[name], list | tuple) and len(defaults[name]) == 1:
                defaults[name] = defaults[name][0]
        return defaults


def _free_parameters(
    function: Callable[..., Any], owner: str, name: str
) -> list[inspect.Parameter]:
    """The parameters other than those that the engine fills."""
    positional = ["rng"] if owner == DESIGN else ["sample", "rng"]
    keywords = ["size"] if owner == DESIGN and is_vectorised(function) else []
    try:
        signature = inspect.signature(function)
        filled = signature.bind_partial(*positional, **dict.fromkeys(keywords)).arguments
    except (TypeError, ValueError):
        filled = None
    # In def t_test(sample, mu0), mu0 would silently get the generator.
    if filled is None or (owner != DESIGN and _lacks_rng(signature)):
        form = ", ".join([*positional, "*", *keywords, "parameters..."])
        raise InputError(f"{owner}: {name} must have the form {name.rpartition('.')[2]}({form})")
    return [
        parameter
        for parameter in signature.parameters.values()
        if parameter.name not in filled or parameter.kind is parameter.VAR_KEYWORD
    ]


def _lacks_rng(signature: inspect.Signature) -> bool:
    second = list(signature.parameters.values())[1:2]
    return bool(second) and second[0].default not in (_EMPTY, None)
