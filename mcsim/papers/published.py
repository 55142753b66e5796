"""A table's published numbers, and the verdicts that ours can get against them."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from mcsim.config import matches
from mcsim.data import Hints, Request, read_observations
from mcsim.errors import InputError

PublishedRow: TypeAlias = Mapping[str, str]
"""One published number under ``value``, with its label on each factor.

The number has the paper's digits and a decimal point. It is empty where the paper gives none.
"""

AGREES, DIFFERS, NOT_SCORED = "agrees", "differs", "not_scored"

# The columns of a published file, and of a comparison, that are not factors.
NOT_FACTORS = ("value", "note")
RESULT_COLUMNS = ("reading", "published", "ours", "se", "replications", "z", "verdict")

_DASHES = ("-", "--", "\N{EN DASH}", "\N{EM DASH}")
_DECIMALS = re.compile(r"([.,])(\d+)(?:[eE][+-]?\d+)?$")
# A number that Python would not read as it stands, such as 1,000 or 0,05.
_LOCAL_NUMBER = re.compile(r"[\N{MINUS SIGN}+-]?\d[\d.,\s']*")


def read_published(path: Path) -> tuple[PublishedRow, ...]:
    """The rows of published/TABLE.csv, which is read like any file of a user's data."""
    if not path.is_file():
        raise InputError(f"published/{path.name} is missing")
    found = read_observations(
        path, Request(["value"], allows_summaries=True), Hints(missing=_DASHES)
    )
    columns = {}
    for name, entries in zip(found.table.names, found.table.columns, strict=True):
        if name.lower() in NOT_FACTORS:
            name = name.lower()
        if name in columns:
            raise InputError(f"published/{path.name} has two columns named {name!r}")
        if name:
            columns[name] = ["" if pd.isna(entry) else str(entry).strip() for entry in entries]

    published = [""] * len(columns["value"])
    mark = "."
    for row, number in zip(found.rows.tolist(), found.columns["value"].tolist(), strict=True):
        published[row] = _as_published(columns["value"][row], number)
        if number % 1 and (decimals := _DECIMALS.search(columns["value"][row])):
            mark = decimals[1]
    for name, labels in columns.items():
        if name not in NOT_FACTORS:
            spelled = {label: _plain_label(label, mark) for label in set(labels)}
            columns[name] = [spelled[label] for label in labels]
    columns["value"] = published
    return tuple(
        dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
    )


def meets(row: Mapping[str, Any], conditions: Mapping[str, Any]) -> bool:
    """Whether a row has the wanted value, or one of them, in each named column."""
    return all(matches(row[name], wanted) for name, wanted in conditions.items())


def rounding_units(published: Sequence[str], measures: Sequence[Any]) -> list[float]:
    """The unit to which each published number was rounded, given the measure of each.

    A spreadsheet drops trailing zeros, so it is the finest among the numbers of a measure. If those
    all have the same three or more significant digits, each keeps its own.

    Examples
    --------
    >>> rounding_units(["1", "0.25", "12.3", "0.456"], ["size", "size", "rmse", "rmse"])
    [0.01, 0.01, 0.1, 0.001]
    """
    shapes = [Decimal(text or "0").as_tuple() for text in published]
    finest: dict[Any, int] = {}
    lengths: dict[Any, set[int]] = {}
    for text, shape, measure in zip(published, shapes, measures, strict=True):
        if text:
            finest[measure] = min(int(shape.exponent), finest.get(measure, 308))
            lengths.setdefault(measure, set()).add(len(shape.digits))
    units = []
    for shape, measure in zip(shapes, measures, strict=True):
        own = lengths.get(measure, {0})
        is_significant = len(own) == 1 and min(own) >= 3
        units.append(10.0 ** (int(shape.exponent) if is_significant else finest.get(measure, 0)))
    return units


def _as_published(text: str, number: float) -> str:
    """A number with the digits of its text, in the form that Python reads."""
    candidates = [text, text.replace(",", ".").replace("\N{MINUS SIGN}", "-")]
    if decimals := _DECIMALS.search(text):
        candidates.append(f"{number:.{len(decimals[2])}f}" if number % 1 else f"{number:.0f}")
    for candidate in candidates:
        if candidate.isascii() and _float_or_none(candidate) == number:
            return candidate
    return f"{number:.15g}"


def _plain_label(label: str, mark: str) -> str:
    """A factor's label, without thousands marks or a decimal comma if it is a number."""
    if not _LOCAL_NUMBER.fullmatch(label) or (mark == "." and _float_or_none(label) is not None):
        return label
    try:
        found = read_observations({"label": [label]}, Request(["label"]), Hints(decimal=mark))
    except InputError:
        return label
    return _as_published(label, float(found.columns["label"][0]))


def _float_or_none(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
