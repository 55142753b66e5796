"""Helpers for study forms, which take a simulated sample and return a dict of numbers."""

import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from inspect import Parameter, signature
from typing import Any, TypeVar

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import check_count, check_number
from mcsim.methods._regression import Coefficients, t_test
from mcsim.methods._results import HypothesisTest
from mcsim.methods._signatures import options_from

Plan = TypeVar("Plan")

_MAPPINGS = (dict, Mapping)  # the first spares the slow check of an abstract class


def study_form(
    method: Callable[..., Coefficients | HypothesisTest],
    target: str,
    doc: str,
    *,
    without: Sequence[str] = (),
    defaults: Mapping[str, Any] | None = None,
) -> Callable[..., dict[str, float]]:
    """The study form of an estimator or a test that shares no work among settings.

    The method's positional parameters are read from the sample by name, and may be absent if they
    have a default. Its keyword-only parameters are the form's options. A test gives `statistic`
    and `pvalue`. An estimator, which is annotated to return `Coefficients`, takes `coefficient`
    and `null_value` in place of `confidence`, and gives `coefficient_outputs`.

    Parameters
    ----------
    method
        The function that users call on their own data.
    target
        The module and the name to which the form is assigned. Pickle finds it by these.
    doc
        The form's docstring.
    without, defaults
        The options that a study cannot set, and the defaults that differ from the method's.
    """
    declared = signature(method)
    takes_rng = "rng" in declared.parameters
    is_required = {}
    for name, parameter in declared.parameters.items():
        if parameter.kind is Parameter.POSITIONAL_OR_KEYWORD:
            is_required[name] = parameter.default is Parameter.empty

    def run(sample: Any, rng: np.random.Generator, options: dict[str, Any]) -> Any:
        data = [sample_field(sample, name, required=need) for name, need in is_required.items()]
        if takes_rng:
            options["rng"] = rng
        return method(*data, **options)

    def test(sample: Any, rng: np.random.Generator, **options: Any) -> dict[str, float]:
        return outputs_of(run(sample, rng, options))

    def estimator(
        sample: Any,
        rng: np.random.Generator,
        *,
        coefficient: int = 0,
        null_value: float = 0.0,
        **options: Any,
    ) -> dict[str, float]:
        return coefficient_outputs(run(sample, rng, options), coefficient, null_value)

    form: Callable[..., dict[str, float]] = test
    first = []
    if issubclass(declared.return_annotation, Coefficients):
        form, first = estimator, ["coefficient", "null_value"]
        if "confidence" in declared.parameters:
            without = [*without, "confidence"]
    form.__module__, _, form.__name__ = target.rpartition(".")
    form.__qualname__, form.__doc__ = form.__name__, doc
    return options_from(method, without=without, defaults=defaults, first=first)(form)


def once_per_options(
    make_plan: Callable[[Mapping[str, Any]], Plan],
) -> Callable[[Mapping[str, Any]], Plan]:
    """Keep what a function makes of a form's options, which every replication passes again.

    The function must depend on the options alone and not warn, and no caller may change its result.
    The key is the options' pickle, which holds lists and arrays, and tells 1 from 1.0 and True.
    """

    @lru_cache(maxsize=256)
    def from_pickle(key: bytes) -> Plan:
        return make_plan(pickle.loads(key))

    def plan(options: Mapping[str, Any]) -> Plan:
        try:
            key = pickle.dumps(options)
        except (pickle.PicklingError, AttributeError, TypeError):
            return make_plan(options)
        return from_pickle(key)

    return plan


def sample_field(sample: Any, name: str, *, required: bool = True) -> Any:
    """One named part of a simulated sample: a key of a mapping, or an attribute."""
    value = sample.get(name) if isinstance(sample, _MAPPINGS) else getattr(sample, name, None)
    if value is None and required:
        raise InputError(
            f"this method needs a sample with a key or attribute {name!r}, "
            f"but the design returned a {type(sample).__name__} without one"
        )
    return value


def model_fields(sample: Any) -> tuple[Any, Any, Any]:
    """The y, x and z of a simulated sample."""
    return sample_field(sample, "y"), sample_field(sample, "x"), sample_field(sample, "z")


def side_by_side(*columns: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    """Zip shared parameters; one that was left at its single default serves every setting."""
    count = max(map(len, columns))
    if any(len(column) not in (1, count) for column in columns):
        raise InputError("the lists of shared parameters must have one length, or length 1")
    filled = []
    for column in columns:
        if len(column) == 1:
            column = list(column) * count
        filled.append(column)
    return zip(*filled, strict=True)


def outputs_of(test: HypothesisTest) -> dict[str, float]:
    """A test's outputs in a study: its statistic and p-value."""
    return {"statistic": test.statistic, "pvalue": test.pvalue}


def coefficient_outputs(fit: Coefficients, coefficient: int, null_value: float) -> dict[str, float]:
    """A fit's outputs in a study: one coefficient, and the t-test that it equals `null_value`."""
    index = check_count("coefficient", coefficient, 0)
    if index >= len(fit.names):
        raise InputError(
            f"coefficient counts from 0 and must be below {len(fit.names)}, not {coefficient!r}"
        )
    estimate, se = float(fit.estimate[index]), float(fit.se[index])
    statistic, pvalue = t_test(estimate - check_number("null_value", null_value), se)
    return {"estimate": estimate, "se": se, "statistic": statistic, "pvalue": pvalue}
