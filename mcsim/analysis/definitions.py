"""A measure as a study or a caller asks for it: a function under a name, with options."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, Self

from mcsim.analysis.measures import BUILT_IN
from mcsim.analysis.of_intervals import USUAL_CONFIDENCE
from mcsim.analysis.of_tests import TAILS, rejection_frequency, wald_rejection
from mcsim.config import TARGET, as_list, checks, import_target, is_number, read_value
from mcsim.errors import InputError, unknown

# A parameter such as null_pvalue gets that output from the cell where the null holds.
NULL_PREFIX = "null_"
COMMON_OPTIONS = ("truth", "against", "relative_to", "under_null", "complement")

# Those that a plot or a solve passes on to its measure. The truth is a key of the study too.
MEASURE_OPTIONS = (
    *("level", "under_null", "against", "relative_to", "complement", "only_oversized"),
    *("confidence", "df", "tail", "null_value", "of", "at", "estimate", "se", "pvalue"),
)

_WALD_OPTIONS = ("null_value", "tail", "df")
_BUILT_IN_PAPERS = "mcsim.designs."


@dataclass(frozen=True)
class Measure:
    """A measure function under a name, with its options."""

    name: str
    function: Callable[..., Any]
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def first_step(self) -> Callable[..., Any] | None:
        """What derives the function's arrays from the outputs, if it does not take those."""
        return getattr(self.function, "first_step", None) if self.is_built_in else None

    @cached_property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        """What the function takes, with what its first step takes."""
        if self.first_step is None:
            return inspect.signature(self.function).parameters
        return {**named_parameters(self.first_step), **named_parameters(self.function)}

    @cached_property
    def is_built_in(self) -> bool:
        """Whether the function is one of mcsim's."""
        return self.function is wald_rejection or self.function in BUILT_IN.values()

    @property
    def is_ratio(self) -> bool:
        """Whether it is divided by another method's. A user's function may take the name itself."""
        return self.options.get("relative_to") is not None and "relative_to" not in self.parameters

    @property
    def reference(self) -> str | None:
        """The method to take a paired difference from, or to divide by, if any."""
        given = self._reference
        if isinstance(given, Mapping):
            return str(given.get("method", ""))
        return None if given is None else str(given)

    @property
    def reference_labels(self) -> dict[str, Any]:
        """The values that are picked along that method's dimensions."""
        if not isinstance(self._reference, Mapping):
            return {}
        return {name: value for name, value in self._reference.items() if name != "method"}

    @property
    def _reference(self) -> Any:
        return self.options.get("relative_to" if self.is_ratio else "against")

    @cached_property
    def _accepted(self) -> Mapping[str, inspect.Parameter]:
        if self.function is not rejection_frequency:
            return self.parameters
        return {**Measure(self.name, wald_rejection).parameters, **self.parameters}

    def takes(self, option: str) -> bool:
        """Whether an option means something to this measure."""
        return option in self._accepted or option in COMMON_OPTIONS

    def yields(self, option: str) -> bool:
        """Whether an option applies only when it is given, and leaves its name to the user's own.

        No output of that name fills it, and a user's parameter or measure has the first claim.
        """
        if option not in self._accepted:
            return option == "relative_to"
        return self.is_built_in and self._accepted[option].kind is inspect.Parameter.KEYWORD_ONLY

    def check_takes(self, options: Mapping[str, Any]) -> None:
        """Refuse an option that means nothing to this measure."""
        valid = dict.fromkeys((*self._accepted, *COMMON_OPTIONS))
        checks.known_keys(options, valid, f"measures.{self.name}")

    def for_outputs(self, outputs: Collection[str]) -> Self:
        """The form that suits a method: a rejection frequency may be that of a Wald test."""
        asked = [name for name in _WALD_OPTIONS if self.options.get(name) is not None]
        if self.function is not rejection_frequency or not asked:
            return self
        has_both = all(self.options.get(name, name) in outputs for name in ("estimate", "se"))
        if has_both or "null_value" in asked:
            return replace(self, function=wald_rejection)
        return self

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
        changed = replace(self, options=merged)
        if changed.is_ratio and merged.get("against") is not None:
            raise InputError(f"{where} takes against or relative_to, but not both")
        if self.is_built_in:
            _check_built_in_options(merged, where)
        return changed

    def check_has_truth(self, studys_truth: Any) -> None:
        """Refuse a measure that needs a true value, if neither it nor the study gives one."""
        truth = self.parameters.get("truth")
        is_needed = truth is not None and truth.default is truth.empty
        if is_needed and self.options.get("truth", studys_truth) is None:
            raise InputError(f"the measure {self.name} needs truth, such as truth: design.mean")

    def is_from_null_cell(self, parameter: str) -> bool:
        """Whether a parameter gets an output of the cell where the null holds."""
        return parameter.startswith(NULL_PREFIX) and not self.yields(parameter)

    def check_has_null(self) -> None:
        """Refuse a measure that compares with a null cell but is not told which."""
        needs_null = any(map(self.is_from_null_cell, self.parameters))
        if needs_null and not self.options.get("under_null"):
            raise InputError(
                f"measures.{self.name} needs under_null, which picks the cells where the null "
                "holds, such as under_null: {mean: 0}"
            )


def ideal_value(measure: Measure) -> float | None:
    """The value that a measure is read against, such as 0.95 for coverage, if it has one."""
    if measure.reference is not None:
        return 1.0 if measure.is_ratio else None
    kind = measure.function.__name__ if measure.is_built_in else ""
    confidence = measure.options.get("confidence") or USUAL_CONFIDENCE
    if kind in ("coverage", "bias_eliminated_coverage") and is_number(confidence):
        return float(1 - confidence if measure.options.get("complement") else confidence)
    return {"bias": 0.0, "relative_bias": 0.0, "median_bias": 0.0, "se_ratio": 1.0}.get(kind)


@cache
def named_parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    """A built-in function's parameters, less those that a first step fills by position."""
    parameters = inspect.signature(function).parameters
    return {
        name: each for name, each in parameters.items() if each.kind is not each.POSITIONAL_ONLY
    }


def _check_built_in_options(options: Mapping[str, Any], where: str) -> None:
    tail = options.get("tail")
    if tail is not None and str(tail) not in TAILS:
        raise unknown("tail", tail, TAILS, where)
    for share in as_list(options.get("at")):
        checks.positive_number(f"{where}.at", share, below=1)
    if not isinstance(options.get("df"), str | None):  # text names an output or a parameter
        checks.positive_number(f"{where}.df", options["df"])
    null_value = options.get("null_value")
    if not (isinstance(null_value, str | None) or is_number(null_value)):
        raise InputError(f"{where}.null_value must be a number or a key, not {null_value!r}")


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
