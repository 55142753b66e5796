"""The text of conditions that pick rows, such as ``age>=25`` or ``region=north,south``.

`parse_conditions` turns it into `Condition` objects, which the module `matching` tests rows by.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mcsim.data.raw import tidy
from mcsim.errors import InputError

Where: TypeAlias = str | Iterable[str] | Mapping[str, Any] | None

# A column's name may have a relation in it: within quotes or brackets, or as an = in one word.
_NAME = r"""\s*(?:"[^"]+"|'[^']+'|`[^`]+`)\s*|(?:\([^()]*\)|[^<>=!])+|\w+(?:=\w+)+\s*"""
_CONDITION = re.compile(rf"""({_NAME})(<=|>=|==|!=|=|<|>)((?:"[^"]*"|'[^']*'|[^<>=])+)""")
# An & or "and" splits the text only where another condition follows, so that R&D stays one value.
_AND = re.compile(r"(?:&&?|\sand\s)(?=(?:(?!\sand\s)[^<>=&])+[<>=])")
# An item in double quotes, in single quotes or bare, up to the next comma.
_LIST_ITEM = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,]+))\s*(?:,|$)""")


@dataclass(frozen=True)
class Condition:
    """A comparison of a column with a value. The relations = and != may have several values."""

    column: str
    relation: str
    values: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.column}{self.relation}{','.join(self.values)}"


def parse_conditions(where: Where) -> list[Condition]:
    """Conditions from text, or from a mapping of columns to a value or a list of values.

    Examples
    --------
    >>> parse_conditions("age >= 25 & region == 'north'")[1]
    Condition(column='region', relation='=', values=('north',))
    """
    if where is None:
        return []
    conditions = []
    if isinstance(where, Mapping):
        for name, value in where.items():
            values = np.atleast_1d(value).tolist()
            conditions.append(Condition(str(name), "=", tuple(map(str, values))))
        return conditions

    texts = [where] if isinstance(where, str) else list(where)
    if not all(isinstance(text, str) for text in texts):
        raise InputError("where takes conditions as text, such as 'age>=25', or a mapping")
    for text in texts:
        for part in _AND.split(text):
            conditions.append(_parse_condition(part.strip()))
    return conditions


def split_list(text: str) -> list[str]:
    """The items of a comma-separated list. An item in quotes may itself have a comma.

    Examples
    --------
    >>> split_list('a, "b, c"')
    ['a', 'b, c']
    """
    items = []
    for in_double_quotes, in_single_quotes, bare in _LIST_ITEM.findall(text):
        item = tidy(in_double_quotes or in_single_quotes or bare)
        if item:
            items.append(item)
    return items


def _parse_condition(text: str) -> Condition:
    found = _CONDITION.fullmatch(text)
    if found:
        column, relation, listed = found.groups()
        values = split_list(listed)
        column = tidy(column)
        if len(column) > 2 and column[0] == column[-1] and column[0] in "\"'`":
            column = column[1:-1]
        if len(values) == 1 or (values and relation in ("=", "==", "!=")):
            return Condition(column, relation.replace("==", "="), tuple(values))
    raise InputError(
        f"{text!r} is not a condition; write one like kids=0, 'age>=25' or "
        "region=north,south, and join several with &"
    )
