"""What the comparisons of simulated tables and of applications have in common."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from mcsim.study.values import matches

Row = Mapping[str, str]

AGREES, DIFFERS, NOT_SCORED = "agrees", "differs", "not_scored"
RESULT_COLUMNS = ("reading", "published", "ours", "se", "replications", "z", "verdict")
NOT_FACTORS = ("value", "note")


def meets(row: Mapping[str, Any], conditions: Mapping[str, Any]) -> bool:
    """Whether a row has the wanted value, or one of them, in each named column."""
    return all(matches(row[name], wanted) for name, wanted in conditions.items())


def last_digit(printed: str) -> float:
    """The unit of a printed number's last digit."""
    return 10.0 ** int(Decimal(printed).as_tuple().exponent)
