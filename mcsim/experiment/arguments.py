"""A configured value as its function should get it, judged by what the function seems to expect.

Text that spells a number or a truth value would reach the function as text, where ``'false'`` is
true. So it becomes what it spells, or is refused.
"""

import re
from numbers import Real
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from mcsim.config import like, read_value
from mcsim.errors import InputError, unknown

_SWITCHES = {"true": True, "false": False}
_UNCLEAR_SWITCHES = frozenset({"t", "f", "y", "n", "yes", "no", "on", "off", "0", "1"})
_UNCLEAR_NUMBER = re.compile(r"[-+]?\d[\d.]*([,: ]\d+)+|[-+]?\d[\d.,]* ?%")


def as_meant(value: Any, key: str, annotation: Any, model: Any, *, among_numbers: bool) -> Any:
    """A value, given its parameter's annotation and another value that the parameter has."""
    if get_origin(annotation) is Literal:
        choices = get_args(annotation)
        if value not in choices:
            raise unknown("value", value, choices, key)
        return choices[choices.index(value)]
    if annotation is str:
        if isinstance(value, bool):
            raise InputError(
                f"{key} takes text, but YAML reads no, yes, on and off as {value}; use quotes"
            )
        return value

    annotated = _kinds(annotation)
    kinds = annotated or {type(model)}
    if isinstance(value, str) and str not in annotated:
        if bool in kinds:
            value = _as_switch(
                value, key, is_strict=annotated <= {bool, NoneType} and bool(annotated)
            )
        elif among_numbers or any(issubclass(kind, Real) for kind in kinds):
            value = _as_number(value, key)
    numeric = annotated - {NoneType}
    if numeric in ({int}, {float}):
        model = numeric.pop()()
    return like(read_value(value), model)


def _kinds(annotation: Any) -> set[type]:
    """The classes that an annotation allows, as far as it names any."""
    if get_origin(annotation) in (Union, UnionType):
        return set().union(*map(_kinds, get_args(annotation)))
    if get_origin(annotation) is Literal:
        return set(map(type, get_args(annotation)))
    kind = get_origin(annotation) or annotation
    if isinstance(kind, type) and annotation is not Any:
        return {kind}
    return set()


def _as_switch(text: str, key: str, *, is_strict: bool) -> bool | str:
    word = text.strip().lower()
    if word in _SWITCHES:
        return _SWITCHES[word]
    if is_strict or word in _UNCLEAR_SWITCHES:
        raise InputError(f"{key} must be true or false, not the text {text!r}")
    return text


def _as_number(text: str, key: str) -> Any:
    spelled = text.strip().replace("\N{MINUS SIGN}", "-")
    if _UNCLEAR_NUMBER.fullmatch(spelled):
        raise InputError(f"{key} must be a number such as 1000 or 0.5, not the text {text!r}")
    for kind in (int, float):
        try:
            return kind(spelled)
        except ValueError:
            continue
    return text
