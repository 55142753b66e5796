"""The outcome of `mcsim apply`, as text and as JSON."""

import json
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mcsim.data import Observations
from mcsim.findings import Findings
from mcsim.text import one_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PERIODS_SHOWN = 8


@dataclass(frozen=True, eq=False)
class Applied:
    """A method's outcome on a file or a frame. It prints as the command does.

    Attributes
    ----------
    values
        What ``--json`` prints. Each entry, such as `estimate` or `pvalue`, is also an attribute.
    result
        What the family's own function returned.
    figure
        The plot, if one was asked for.
    """

    values: Mapping[str, Any]
    result: Any = field(repr=False)
    figure: "Figure | None" = field(repr=False)
    _text: str = field(repr=False)

    @classmethod
    def of(
        cls,
        method: str,
        findings: Findings,
        observations: Observations,
        warnings: Sequence[str],
        figure: "Figure | None",
    ) -> Self:
        """Put together what a method found and which rows it had."""
        result = findings.result
        own = {each.name: getattr(result, each.name) for each in fields(result) if each.repr}
        values = {
            **own,
            **findings.values,
            "method": method,
            "rows_used": observations.rows.size,
            "rows_dropped": observations.missing + observations.incomplete,
            "rows_outside": observations.outside,
            "warnings": warnings,
        }
        text = "\n\n".join([*map(str, (result, *findings.more)), _describe(observations)])
        return cls(_plain(values), result, figure, text)

    def to_json(self) -> str:
        """Strict JSON, in which a number that is not finite is null."""
        return json.dumps(_plain(self.values, finite=True), indent=2)

    def __str__(self) -> str:
        return self._text

    def __getattr__(self, name: str) -> Any:
        values = vars(self).get("values", {})
        if name not in values:
            raise AttributeError(f"this outcome has no {name!r}; it has {', '.join(values)}")
        return values[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.values]


def _describe(observations: Observations) -> str:
    lines = [f"Rows: {observations.account()}"]
    if observations.panel:
        periods = list(observations.panel.periods)
        if len(periods) > _PERIODS_SHOWN:
            periods[3:-2] = ["..."]
        lines.append(f"Periods, in order: {', '.join(periods)}")
    return "\n".join(textwrap.fill(one_line(line), 100, subsequent_indent="  ") for line in lines)


def _plain(value: Any, *, finite: bool = False) -> Any:
    """A value in Python's own types; with `finite`, None stands for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item, finite=finite) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, finite=finite) for item in value]
    if finite and isinstance(value, float) and not math.isfinite(value):
        return None
    return value
