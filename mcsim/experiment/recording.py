"""Recording a part of each sample, such as a true value that differs between replications.

It is done by a method that mcsim adds to the study, named ``sample.NAME`` like its one output. So
it is planned, stored, checked and added to an old store like any other, without running the others.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mcsim.config import DESIGN, TARGET, function_of, is_recipe, link_to
from mcsim.errors import InputError, unknown
from mcsim.protocol import vectorised

SAMPLE = "sample"
COMPUTED_TRUTH = f"{SAMPLE}.truth()"


def recorded_name(truth: Any) -> str | None:
    """The output that holds a truth which comes with the sample or from a function."""
    if isinstance(truth, str) and truth.startswith(f"{SAMPLE}."):
        return truth
    if callable(truth) or is_recipe(truth):
        return COMPUTED_TRUTH
    return None


def recorder_of(truth: Any, batch_size: int | None) -> dict[str, Any]:
    """The method that records a truth. `batch_size` is given if the samples come in batches."""
    if isinstance(truth, str):
        if batch_size is None:
            return {TARGET: f"{__name__}.entry", "name": truth}
        return {TARGET: f"{__name__}.entries", "name": truth, "size": batch_size}
    function = function_of(truth, "truth") if is_recipe(truth) else truth
    given = (
        {name: value for name, value in truth.items() if name != TARGET} if is_recipe(truth) else {}
    )
    takes_sample = False
    for name, parameter in inspect.signature(function).parameters.items():
        is_named = parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        if name == SAMPLE:
            takes_sample = True
        elif is_named and parameter.default is parameter.empty:
            given.setdefault(name, link_to(f"{DESIGN}.{name}"))
    return {
        TARGET: f"{__name__}.computed",
        "function": function,
        "given": given,
        "takes_sample": takes_sample,
    }


def is_recorder(target: str) -> bool:
    """Whether a method's function is one of these."""
    return target.startswith(f"{__name__}.")


def entry(sample: Any, rng: np.random.Generator, *, name: str) -> dict[str, Any]:
    """An entry or an attribute of a sample."""
    part = sample
    for step in name.split(".")[1:]:
        part = _part_of(part, step, name)
    return {name: part}


@vectorised
def entries(samples: Any, rng: np.random.Generator, *, name: str, size: int) -> dict[str, Any]:
    """The same for a batch, in which a single number holds for every replication."""
    part = entry(samples, rng, name=name)[name]
    if not isinstance(part, Mapping) and np.ndim(part) == 0:
        part = np.full(size, part)
    return {name: part}


def computed(
    sample: Any,
    rng: np.random.Generator,
    *,
    function: Callable[..., Any],
    given: dict[str, Any],
    takes_sample: bool,
) -> dict[str, Any]:
    """A function of the design's parameters, and of the sample if it asks for that."""
    if takes_sample:
        given[SAMPLE] = sample
    return {COMPUTED_TRUTH: function(**given)}


def same_value(value: Any) -> Any:
    """The truth, if that is a parameter itself."""
    return value


def _part_of(whole: Any, step: str, name: str) -> Any:
    if hasattr(whole, "keys") and step in list(whole.keys()):
        return whole[step]
    if step in getattr(whole, "attrs", ()):  # where a data frame keeps what is no column
        return whole.attrs[step]
    if isinstance(whole, tuple | list) and step.isdigit() and int(step) < len(whole):
        return whole[int(step)]
    if hasattr(whole, step) and not callable(getattr(whole, step)):
        return getattr(whole, step)
    names = list(whole.keys()) if hasattr(whole, "keys") else getattr(whole, "__dict__", ())
    raise InputError(f"truth: {name}: {unknown('part of the sample', step, names)}")
