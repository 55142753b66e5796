"""A design or method as a user gives it, checked against its function's signature."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self, get_args, get_type_hints

from mcsim.config import (
    CONVERT,
    DESIGN,
    PARTIAL,
    RECURSIVE,
    TARGET,
    Known,
    as_known,
    check_recipe,
    checks,
    import_target,
    is_design,
    is_opaque,
    key_owner,
    key_parameter,
    key_path,
    linked_key,
    map_leaves,
    qualified_name,
    read_input_file,
    read_key,
    recipes_in,
    unknown_key,
    value_at,
)
from mcsim.errors import InputError, unknown
from mcsim.experiment.arguments import as_meant
from mcsim.experiment.experiment import Component
from mcsim.protocol import is_vectorised, shared_parameters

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
    """The function of a design or a method, and the parameters that a study may set.

    Attributes
    ----------
    target, by_name
        The function's dotted name, and whether the study gave that name or the function itself.
    parameters, takes_any
        Those that the engine does not fill, and whether the function also has ``**keywords``.
    configured
        The values that stand beside the ``_target_``, as they were written.
    builds
        Its ``_recursive_``: whether nested ``_target_``s are called. None if that is not said.
    """

    owner: str
    target: str
    function: Callable[..., Any]
    by_name: bool
    parameters: Mapping[str, inspect.Parameter]
    takes_any: bool
    configured: Mapping[str, Any]
    builds: bool | None

    @classmethod
    def read(cls, given: Any, owner: str) -> Self:
        """Import the function if it is named, and read its signature."""
        configured = as_node(given, owner)
        target = configured.pop(TARGET)
        builds = configured.pop(RECURSIVE, None)
        if builds is not None:
            checks.flag(f"{owner}.{RECURSIVE}", builds)
        # Hydra needs these to give what mcsim always has: a function, with plain lists and dicts.
        configured.pop(PARTIAL, None)
        configured.pop(CONVERT, None)
        by_name = isinstance(target, str)
        if by_name:
            function = import_target(target, f"{owner}.{TARGET}")
        elif callable(target):
            function = target
            target = qualified_name(function)
        else:
            raise InputError(f"{owner}.{TARGET} must name a function, not {target!r}")

        parameters = {}
        takes_any = False
        for parameter in _free_parameters(function, owner, target):
            if parameter.kind in _NAMED:
                parameters[parameter.name] = parameter
            elif parameter.kind is parameter.VAR_KEYWORD:
                takes_any = True
        signature = cls(owner, target, function, by_name, parameters, takes_any, configured, builds)
        for name in (*configured, *shared_parameters(function)):
            signature.check_takes(name, f"{owner}.{name}")
        return signature

    def takes(self, parameter: str) -> bool:
        """Whether a study may set a parameter."""
        return parameter in self.parameters or self.takes_any

    def check_takes(self, parameter: str, where: str) -> None:
        """Refuse a parameter that the function does not take."""
        if not self.takes(parameter):
            raise unknown("parameter", parameter, self.parameters, f"{where} ({self.target})")

    def argument(self, path: Sequence[str], value: Any, *, among_numbers: bool = False) -> Any:
        """A configured value as the function should get it. The path starts with its parameter."""
        key = ".".join([self.owner, *path])
        if linked_key(value) or isinstance(value, Known):
            return value
        if is_opaque(value):
            raise InputError(
                f"{key}: a {type(value).__name__} cannot be a parameter, since a store could not "
                "tell one from another; make it inside the function"
            )
        annotation = self._annotation(path[0]) if len(path) == 1 else None
        model = value_at({**self._defaults, **self.configured}, path)
        if isinstance(model, str) and model is value:  # what is expected, not what was written
            model = value_at(self._defaults, path)
        value = as_meant(value, key, annotation, model, among_numbers=among_numbers)
        value = map_leaves(value, partial(read_input_file, key=key, as_path=annotation is Path))
        if self.builds:
            for recipe in recipes_in(value):
                check_recipe(recipe, key)
        return as_known(value)

    def component(self, varied: set[str]) -> Component:
        """The component, given the parameters that every cell of the grid sets."""
        for name in self.parameters:
            if name not in self._defaults and name not in self.configured and name not in varied:
                raise InputError(f"{self.owner}.{name} is missing: {self.target} needs a value")
        fixed = {name: self.argument([name], value) for name, value in self.configured.items()}
        takes = None
        if self.owner != DESIGN and is_design(self.owner) and not self.takes_any:
            takes = list(self.parameters)
        return Component(self.target, fixed, as_known(self._defaults), bool(self.builds), takes)

    def _annotation(self, parameter: str) -> Any:
        """The type of one value of a parameter; a shared one is annotated as a list of them."""
        annotation = self._annotations.get(parameter)
        if parameter in shared_parameters(self.function) and get_args(annotation):
            return get_args(annotation)[0]
        return annotation

    @cached_property
    def _annotations(self) -> dict[str, Any]:
        try:
            return get_type_hints(self.function)
        except Exception:  # annotations are arbitrary expressions, and only a help here
            return {}

    @cached_property
    def _defaults(self) -> dict[str, Any]:
        defaults = {}
        for name, parameter in self.parameters.items():
            default = parameter.default
            is_list_of_one = isinstance(default, list | tuple) and len(default) == 1
            if is_list_of_one and name in shared_parameters(self.function):
                defaults[name] = default[0]
            elif default is not _EMPTY:
                defaults[name] = default
        return defaults


def signature_of(signatures: Mapping[str, Signature], key: Any, where: str) -> Signature:
    """The function that takes a key such as ``design.n``; refuses a key that none takes."""
    key = read_key(str(key), signatures)
    parameter = key_path(key)[0]
    if key_owner(key) == DESIGN and DESIGN not in signatures:
        designs = [each for owner, each in signatures.items() if is_design(owner)]
        for design in designs:
            if design.takes(parameter):
                return design
        taken = dict.fromkeys(name for design in designs for name in design.parameters)
        raise unknown("parameter of any design", parameter, taken, f"{where}: {key}")
    if key_owner(key) not in signatures:
        valid = []
        for owner, signature in signatures.items():
            for name in signature.parameters:
                valid.append(f"{owner}.{name}")
        raise unknown_key(key, valid, where, dotted=valid)
    signature = signatures[key_owner(key)]
    signature.check_takes(parameter, f"{where}: {key}")
    return signature


def _free_parameters(
    function: Callable[..., Any], owner: str, target: str
) -> list[inspect.Parameter]:
    """The parameters other than those that the engine fills."""
    positional = ["sample", "rng"]
    keywords = []
    if is_design(owner):
        positional = ["rng"]
        if is_vectorised(function):
            keywords = ["size"]
    form = ", ".join([*positional, "*", *keywords, "parameters..."])
    wrong_form = InputError(f"{owner}: {target} must have the form {key_parameter(target)}({form})")
    try:
        signature = inspect.signature(function)
        filled = signature.bind_partial(*positional, **dict.fromkeys(keywords)).arguments
    except (TypeError, ValueError):
        raise wrong_form from None
    parameters = list(signature.parameters.values())
    # In def t_test(sample, mu0=0), mu0 would silently get the generator.
    if not is_design(owner) and len(parameters) > 1 and parameters[1].default not in (_EMPTY, None):
        raise wrong_form
    return [each for each in parameters if each.name not in filled or each.kind is each.VAR_KEYWORD]
