"""The text layout of printed results: lists of facts, and small tables."""

from collections.abc import Mapping, Sequence

from mcsim.text import one_line


def format_value(value: object) -> str:
    """Floats get six significant digits; anything else prints as it is."""
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def format_facts(title: str, facts: Mapping[str, object]) -> str:
    """A title over aligned name and value lines; a value of None is left out.

    Examples
    --------
    >>> print(format_facts("A test", {"Statistic": 1.23456789, "p-value": 0.04}))
    A test
      Statistic  1.23457
      p-value    0.04
    """
    shown = {name: value for name, value in facts.items() if value is not None}
    width = max(map(len, shown), default=0)
    lines = (f"  {name:<{width}}  {format_value(value)}" for name, value in shown.items())
    return "\n".join([title, *lines])


def format_columns(columns: Mapping[str, Sequence[object]]) -> str:
    """A small table with its first column flush left and the others flush right."""
    padded: list[list[str]] = []
    for name, values in columns.items():
        cells = [name, *(one_line(format_value(value)) for value in values)]
        width = max(map(len, cells))
        justify = str.rjust if padded else str.ljust
        padded.append([justify(cell, width) for cell in cells])
    return "\n".join("  " + "  ".join(row) for row in zip(*padded, strict=True))
