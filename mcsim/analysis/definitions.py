"""Measures as a study's config or a caller asks for them, checked before any is computed."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from mcsim.analysis.measures import BUILT_IN
from mcsim.errors import InputError, unknown
from mcsim.store.results import Results, output_names
from mcsim.study import checks
from mcsim.study.axes import as_mapping
from mcsim.study.component import TARGET
from mcsim.study.user_code import import_target
from mcsim.study.values import read_fractions

NULL_PREFIX = "null_"
COMMON_OPTIONS = ("truth", "against", "under_null", "complement")

_BUILT_IN_PAPERS = "mcsim.designs."


@dataclass(frozen=True)
class Measure:
    """A measure function under a name, with its options."""

    name: str
    function: Callable[..., Any]
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        """What the function takes."""
        return inspect.signature(self.function).parameters

    @property
    def against(self) -> str | None:
        """The method to take a paired difference from, if any."""
        given = self.options.get("against")
        return given.get("method", "") if isinstance(given, Mapping) else given

    def takes(self, option: str) -> bool:
        """Whether an option means something to this measure."""
        return option in self.parameters or option in COMMON_OPTIONS

    def with_options(self, options: Mapping[str, Any]) -> Self:
        """The measure with further options, checked."""
        where = f"measures.{self.name}"
        checks.known_keys(options, dict.fromkeys((*self.parameters, *COMMON_OPTIONS)), where)
        merged = {**self.options, **{key: read_fractions(v) for key, v in options.items()}}
        for key in ("level", "confidence"):
            given = merged.get(key, ())
            for value in given if isinstance(given, list | tuple) else [given]:
                if not isinstance(value, str):
                    checks.positive_number(f"{where}.{key}", value, below=1)
        as_mapping(merged.get("under_null"), f"{where}.under_null")
        return replace(self, options=merged)

    def check_has_truth(self, config: Mapping[str, Any]) -> None:
        """Refuse a study's measure that needs a true value, if none is given."""
        truth = self.parameters.get("truth")
        needed = truth is not None and truth.default is truth.empty
        if needed and self.options.get("truth", config["truth"]) is None:
            raise InputError(f"the measure {self.name} needs truth, such as truth: design.mean")

    def check_complete(self) -> None:
        """Refuse a measure that compares with a null cell but is not told which."""
        needs_null = any(name.startswith(NULL_PREFIX) for name in self.parameters)
        if needs_null and not self.options.get("under_null"):
            raise InputError(
                f"measures.{self.name} needs under_null, which picks the cells where the null "
                "holds, such as under_null: {mean: 0}"
            )


def configured(config: Mapping[str, Any], *, trusted: bool) -> dict[str, Measure | None]:
    """A study's measures by name.

    A config that came from a store is not `trusted`: a user's own measure function is then not
    imported, and stands as None.
    """
    given = config.get("measures") or {}
    if isinstance(given, str | list | tuple):
        names = [given] if isinstance(given, str) else given
        if not all(isinstance(name, str) for name in names):
            raise InputError("measures must be a list of names, or a mapping of names to options")
        given = dict.fromkeys(names)
    return {
        str(name): _read(str(name), node, trusted)
        for name, node in as_mapping(given, "measures").items()
    }


def choose(results: Results, wanted: Any, options: Mapping[str, Any]) -> list[Measure]:
    """Measures by name or function; none means the study's, or those that suit its outputs."""
    known = configured(results.config, trusted=results.trusted)
    wanted = [wanted] if isinstance(wanted, str) or callable(wanted) else list(wanted or ())
    chosen = [find(each, known) for each in wanted]
    truth = options.get("truth", results.config.get("truth"))
    chosen = chosen or [m for m in known.values() if m] or _suited(results, truth is not None)
    for option in options:
        if chosen and not any(measure.takes(option) for measure in chosen):
            chosen[0].with_options({option: None})
    return [m.with_options({k: v for k, v in options.items() if m.takes(k)}) for m in chosen]


def find(wanted: Any, known: Mapping[str, Measure | None]) -> Measure:
    """A study's measure or a built-in one by name, or a user's function."""
    if callable(wanted):
        return Measure(getattr(wanted, "__name__", "measure"), wanted)
    if wanted in known:
        measure = known[wanted]
        if measure is None:
            raise InputError(
                f"the measure {wanted!r} is a function of your own, and opening a store runs no "
                "code; run the study again to see it, or pass the function to mcsim.measure"
            )
        return measure
    if wanted not in BUILT_IN:
        raise unknown("measure", wanted, {**known, **BUILT_IN})
    return Measure(wanted, BUILT_IN[wanted])


def _read(name: str, node: Any, trusted: bool) -> Measure | None:
    where = f"measures.{name}"
    options = {TARGET: node} if callable(node) else dict(as_mapping(node, where))
    target, kind = options.pop(TARGET, None), options.pop("measure", name)
    if target is None and isinstance(node, Mapping | None) and kind not in BUILT_IN:
        raise unknown("measure", kind, BUILT_IN, where)
    function = BUILT_IN[kind] if target is None else _function(target, where, trusted)
    if function is None:
        return None
    measure = Measure(name, function).with_options(options)
    measure.check_complete()
    return measure


def _function(target: Any, where: str, trusted: bool) -> Callable[..., Any] | None:
    if callable(target):
        return target  # type: ignore[no-any-return]
    if not trusted and not str(target).startswith(_BUILT_IN_PAPERS):
        return None
    function = import_target(str(target), f"{where}.{TARGET}")
    # A dotted name can lead out of a paper's module, to anything that the module imports.
    own = inspect.isfunction(function) and function.__module__.startswith(_BUILT_IN_PAPERS)
    return function if trusted or own else None


def _suited(results: Results, has_truth: bool) -> list[Measure]:
    outputs = dict.fromkeys(n for each in results.datasets.values() for n in output_names(each))
    names = ["rejection_frequency"] if "pvalue" in outputs else []
    if "estimate" in outputs:
        names += ["bias", "empirical_se", "rmse"] if has_truth else ["mean", "empirical_se"]
    if "se" in outputs:
        names.append("model_se")
    if has_truth and ({"estimate", "se"} <= set(outputs) or {"lower", "upper"} <= set(outputs)):
        names.append("coverage")
    measures = [Measure(name, BUILT_IN[name]) for name in names]
    # A method with none of the conventional outputs still shows what it returned.
    unconventional = dict.fromkeys(
        name
        for each in results.datasets.values()
        if not {"pvalue", "estimate"}.intersection(output_names(each))
        for name in output_names(each)
    )
    means = [Measure(f"mean {n}", BUILT_IN["mean"], {"estimate": n}) for n in unconventional]
    return measures + means
