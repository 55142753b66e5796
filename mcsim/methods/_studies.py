"""What the families' methods for studies share."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mcsim.errors import InputError
from mcsim.methods._inputs import check_count, check_number
from mcsim.methods._regression import Coefficients, t_test
from mcsim.methods._results import HypothesisTest


def sample_field(sample: Any, name: str, *, required: bool = True) -> Any:
    """One named part of a simulated sample: a key of a mapping, or an attribute."""
    value = sample.get(name) if isinstance(sample, Mapping) else getattr(sample, name, None)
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
    return zip(*(list(c) * count if len(c) == 1 else c for c in columns), strict=True)


def outputs_of(test: HypothesisTest) -> dict[str, float]:
    """What a study stores of a test."""
    return {"statistic": test.statistic, "pvalue": test.pvalue}


def coefficient_outputs(fit: Coefficients, coefficient: int, null_value: float) -> dict[str, float]:
    """What a study stores of a fit: one coefficient, and the t-test that it equals `null_value`."""
    index = check_count("coefficient", coefficient, 0)
    if index >= len(fit.names):
        raise InputError(
            f"coefficient counts from 0 and must be below {len(fit.names)}, not {coefficient!r}"
        )
    estimate, se = float(fit.estimate[index]), float(fit.se[index])
    statistic, pvalue = t_test(estimate - check_number("null_value", null_value), se)
    return {"estimate": estimate, "se": se, "statistic": statistic, "pvalue": pvalue}
