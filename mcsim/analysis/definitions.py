"""A measure as a study or a caller asks for it: a function under a name, with options."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from mcsim.analysis.measures import BUILT_IN
from mcsim.config import TARGET, as_list, checks, import_target, read_value
from mcsim.errors import InputError, unknown

# A parameter such as null_pvalue gets that output from the cell where the null holds.
NULL_PREFIX = "null_"
COMMON_OPTIONS = ("truth", "against", "under_null", "complement")

_BUILT_IN_PAPERS = "mcsim.designs."


@dataclass(frozen=True)
class Measure:
    """A measure function under a name, with its options."""

    name: str
    function: Callable[..., Any]
    options: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        """What the function takes."""
        return inspect.signature(self.function).parameters

    @property
    def is_built_in(self) -> bool:
        """Whether the function is one of mcsim's."""
        return self.function in BUILT_IN.values()

    @property
    def against(self) -> str | None:
        """The method to take a paired difference from, if any."""
        given = self.options.get("against")
        if isinstance(given, Mapping):
            return str(given.get("method", ""))
        return given

    @property
    def against_labels(self) -> dict[str, Any]:
        """The values that `against` picks along that method's dimensions."""
        given = self.options.get("against")
        if not isinstance(given, Mapping):
            return {}
        return {name: value for name, value in given.items() if name != "method"}

    def takes(self, option: str) -> bool:
        """Whether an option means something to this measure."""
        return option in self.parameters or option in COMMON_OPTIONS

    def check_takes(self, options: Mapping[str, Any]) -> None:
        """Refuse an option that means nothing to this measure."""
        valid = dict.fromkeys((*self.parameters, *COMMON_OPTIONS))
        checks.known_keys(options, valid, f"measures.{self.name}")

    def with_options(self, options: Mapping[str, Any]) -> Self:
        """The measure with further options, checked."""
        self.check_takes(options)
        where = f"measures.{self.name}"
        merged = dict(self.options)
        for key, value in options.items():
            merged[key] = read_value(value)
        for key in ("level", "confidence"):
            for value in as_list(merged.get(key)):
                if not isinstance(value, str):  # text names a parameter
                    checks.positive_number(f"{where}.{key}", value, below=1)
        checks.mapping(f"{where}.under_null", merged.get("under_null"))
        return replace(self, options=merged)

    def check_has_truth(self, studys_truth: Any) -> None:
        """Refuse a measure that needs a true value, if neither it nor the study gives one."""
        truth = self.parameters.get("truth")
        is_needed = truth is not None and truth.default is truth.empty
        if is_needed and self.options.get("truth", studys_truth) is None:
            raise InputError(f"the measure {self.name} needs truth, such as truth: design.mean")

    def check_has_null(self) -> None:
        """Refuse a measure that compares with a null cell but is not told which."""
        needs_null = any(name.startswith(NULL_PREFIX) for name in self.parameters)
        if needs_null and not self.options.get("under_null"):
            raise InputError(
                f"measures.{self.name} needs under_null, which picks the cells where the null "
                "holds, such as under_null: {mean: 0}"
            )


def read_measures(given: Any, *, trusted: bool) -> dict[str, Measure | None]:
    """A study's key `measures`, as measures by name.

    A config that came from a store is not `trusted`: a user's own measure function is then not
    imported, and stands as None.
    """
    if given and isinstance(given, str | list | tuple):
        if not all(isinstance(name, str) for name in as_list(given)):
            raise InputError("measures must be a list of names, or a mapping of names to options")
        given = dict.fromkeys(as_list(given))
    measures = {}
    for name, node in checks.mapping("measures", given or None).items():
        measures[str(name)] = _read_measure(str(name), node, trusted)
    return measures


def _read_measure(name: str, node: Any, trusted: bool) -> Measure | None:
    where = f"measures.{name}"
    # In the place of a function that was given as such, a store holds text.
    if callable(node) or (isinstance(node, str) and not trusted):
        node = {TARGET: node}
    options = dict(checks.mapping(where, node))
    target = options.pop(TARGET, None)
    kind = options.pop("measure", name)
    if target is not None:
        function = _own_function(target, where, trusted)
    elif kind in BUILT_IN:
        function = BUILT_IN[kind]
    else:
        raise unknown("measure", kind, BUILT_IN, where)
    if function is None:
        return None
    measure = Measure(name, function).with_options(options)
    measure.check_has_null()
    return measure


def _own_function(target: Any, where: str, trusted: bool) -> Callable[..., Any] | None:
    if callable(target):
        return target  # type: ignore[no-any-return]
    if trusted:
        return import_target(str(target), f"{where}.{TARGET}")
    if not str(target).startswith(_BUILT_IN_PAPERS):
        return None
    try:
        function = import_target(str(target), f"{where}.{TARGET}")
    except InputError:  # the store must open all the same
        return None
    # A dotted name can lead out of a paper's module, to anything that the module imports.
    if inspect.isfunction(function) and function.__module__.startswith(_BUILT_IN_PAPERS):
        return function
    return None
