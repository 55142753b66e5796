"""A table's published numbers, and the verdicts that ours can get against them."""

import csv
from collections.abc import Mapping
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeAlias

from mcsim.config import decode_text, matches
from mcsim.errors import InputError, naming

PublishedRow: TypeAlias = Mapping[str, str]
"""One published number as printed, under ``value``, with its label on each factor."""

AGREES, DIFFERS, NOT_SCORED = "agrees", "differs", "not_scored"

# The columns of a published file, and of a comparison, that are not factors.
NOT_FACTORS = ("value", "note")
RESULT_COLUMNS = ("reading", "published", "ours", "se", "replications", "z", "verdict")


def read_published(path: Path, *, allow_blanks: bool = False) -> tuple[PublishedRow, ...]:
    """The rows of published/TABLE.csv."""
    where = f"published/{path.name}"
    if not path.is_file():
        raise InputError(f"{where} is missing")
    with naming(where):
        header, *body = _records(decode_text(path.read_bytes())) or [[]]
        for position, name in enumerate(header):
            if name.lower() in NOT_FACTORS:
                header[position] = name.lower()
        if not body or "value" not in header:
            raise InputError("it must have a header with a column value, and then the rows")
        rows = []
        for number, record in enumerate(body, start=1):
            row = dict(zip_longest(header, record, fillvalue=""))
            row.pop("", None)
            if row["value"] or not allow_blanks:
                _check_number(row["value"], number)
            rows.append(row)
    return tuple(rows)


def meets(row: Mapping[str, Any], conditions: Mapping[str, Any]) -> bool:
    """Whether a row has the wanted value, or one of them, in each named column."""
    return all(matches(row[name], wanted) for name, wanted in conditions.items())


def last_digit(printed: str) -> float:
    """The unit of a printed number's last digit."""
    return 10.0 ** int(Decimal(printed).as_tuple().exponent)


def _records(text: str) -> list[list[str]]:
    """The lines that hold anything, split at whichever separator the first has most of."""
    lines = [line for line in text.splitlines() if line.strip(",; \t")]
    if not lines:
        return []
    reader = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count))
    return [list(map(str.strip, record)) for record in reader]


def _check_number(text: str, row_number: int) -> None:
    try:
        float(text)
    except ValueError:
        raise InputError(f"row {row_number} has no number in the column value") from None
