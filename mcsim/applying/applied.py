"""The outcome of `mcsim apply`, as text, as JSON or as a table."""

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

FORMATS = ("text", "json", "csv", "markdown", "latex")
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
        bases: Mapping[str, str],
        warnings: Sequence[str],
        figure: "Figure | None",
        format: str,
    ) -> Self:
        """Put together what a method found and which rows it had.

        `bases` gives, for each column that became dummies, the value that has none.
        """
        result = findings.result
        own = {each.name: getattr(result, each.name) for each in fields(result) if each.repr}
        values = {
            **own,
            **findings.values,
            "method": method,
            "rows_used": observations.rows.size,
            "rows_dropped": observations.missing + observations.incomplete,
            "rows_outside": observations.outside,
            "lines_ignored": observations.ignored,
            "guesses": observations.guesses,
            "dummies": bases,
            "warnings": warnings,
        }
        values, notes = _plain(values), _describe(observations, bases)
        if format == "text":
            lines = [textwrap.fill(one_line(note), 100, subsequent_indent="  ") for note in notes]
            text = "\n\n".join([*map(str, (result, *findings.more)), "\n".join(lines)])
        elif format == "json":
            text = _json(values)
        else:
            from mcsim.applying.tables import as_table

            text = as_table(values, str(own.get("method", method)), notes, format)
        return cls(values, result, figure, text)

    def to_json(self) -> str:
        """Strict JSON, in which a number that is not finite is null."""
        return _json(self.values)

    def __str__(self) -> str:
        return self._text

    def __getattr__(self, name: str) -> Any:
        values = vars(self).get("values", {})
        if name not in values:
            raise AttributeError(f"this outcome has no {name!r}; it has {', '.join(values)}")
        return values[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.values]


def _json(values: Mapping[str, Any]) -> str:
    return json.dumps(_plain(values, finite=True), indent=2, default=str)


def _describe(observations: Observations, bases: Mapping[str, str]) -> list[str]:
    """What became of the file's columns and rows."""
    lines = []
    if bases:
        listed = ", ".join(f"{name}={base}" for name, base in bases.items())
        lines.append(f"Dummies, against the base: {listed}")
    if observations.guesses:
        lines.append(f"Read as: {'; '.join(observations.guesses)}")
    lines.append(f"Rows: {observations.account()}")
    if observations.panel:
        periods = list(observations.panel.periods)
        if len(periods) > _PERIODS_SHOWN:
            periods[3:-2] = ["..."]
        lines.append(f"Periods, in order: {', '.join(periods)}")
    return lines


def _plain(value: Any, *, finite: bool = False) -> Any:
    """A value in Python's own types; with `finite`, None stands for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, finite=finite) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, finite=finite) for item in value]
    if finite and isinstance(value, float) and not math.isfinite(value):
        return None
    return value
