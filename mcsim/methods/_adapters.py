"""Helpers for the adapters through which `mcsim apply` calls a method on a file's columns."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.findings import Columns, Curve, Findings
from mcsim.methods._regression import Coefficients
from mcsim.methods._results import ConfidenceSet
from mcsim.methods._summary import format_facts


def taken_by(function: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are parameters of the function."""
    names = inspect.signature(function).parameters
    return {name: value for name, value in options.items() if name in names}


def refuse_others(function: Callable[..., Any], options: Mapping[str, Any], why: str) -> None:
    """Refuse an option that the function does not take; `why` ends the message."""
    for name in options:
        if name not in inspect.signature(function).parameters:
            raise InputError(f"the option {name} does not apply {why}")


def by_name(names: Sequence[str], result: Any) -> dict[str, dict[str, float]]:
    """A result's estimates, standard errors and intervals, each as a dict keyed by `names`."""
    found = {key: getattr(result, key) for key in ("estimate", "se", "lower", "upper")}
    return {
        key: dict(zip(names, np.ravel(values).tolist(), strict=True))
        for key, values in found.items()
        if values is not None
    }


def set_values(found: ConfidenceSet) -> dict[str, Any]:
    """The ends and the shape of a confidence set for one parameter, for the JSON output."""
    keys = ("lower", "upper", "pieces", "is_empty", "has_gaps", "touches_edge")
    return {key: getattr(found, key) for key in keys}


def pvalue_profile(title: str, parameter: str, found: ConfidenceSet) -> Curve:
    """The curve of p-values over a confidence set's grid, with the level as its threshold."""
    level = 1 - found.confidence
    legend = f"level {level:.3g}: values at or above it form the {100 * found.confidence:g}% set"
    return Curve(title, parameter, "p-value", found.grid, found.pvalue, legend, threshold=level)


class Equation:
    """All regressors and all instruments. A regressor is exogenous if it is among the latter."""

    def __init__(self, x: Columns, z: Columns, controls: Columns | None) -> None:
        for name in x.columns:
            if controls and name in controls.columns:
                raise InputError(f"{name!r} is in both x and controls; name it once")
        self.x, self.z = x.joined(controls), z.joined(controls)
        self.endogenous = self.x.without(self.z.columns)
        self.exogenous = self.x.without(self.endogenous.columns)
        self.excluded = self.z.without(self.x.columns)

    def check_order_condition(self) -> None:
        """Refuse to guess which regressors were meant to be exogenous."""
        needed, given = self.endogenous.columns, self.excluded.columns
        if len(given) < len(needed):
            raise InputError(
                f"{len(needed)} regressor(s) are not among the instruments and so count as "
                f"endogenous ({', '.join(needed)}), but there are {len(given)} excluded "
                "instrument(s); move the exogenous regressors to --controls, or repeat them in --z"
            )

    def findings(self, result: Any, *more: object, **values: Any) -> Findings:
        """A fit or a test, with the lists of endogenous, exogenous and excluded columns."""
        roles = {
            "endogenous": self.endogenous.columns,
            "exogenous": self.exogenous.columns,
            "excluded_instruments": self.excluded.columns,
        }
        facts = {
            role.replace("_", " ").capitalize(): ", ".join(names) or "none"
            for role, names in roles.items()
        }
        if isinstance(result, Coefficients):
            values |= by_name(result.names, result)
        return Findings(result, [format_facts("Variables", facts), *more], {**roles, **values})
