"""What lies inside a value, so that a digest can look there for more of the user's code."""

import gc
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from mcsim.config import function_node, is_users

MOST_MEMBERS = 200


def held_by(value: Any) -> dict[Any, Any]:
    """What a container, a wrapper, a class or an object holds that may be the user's code."""
    if isinstance(value, dict):
        return value
    if isinstance(value, list | tuple):
        return dict(enumerate(value[:MOST_MEMBERS]))
    if isinstance(value, partial):
        return {"function": value.func, **dict(enumerate(value.args)), **value.keywords}
    if isinstance(value, MethodType):
        return {"function": value.__func__, "self": value.__self__}
    if isinstance(value, property | np.ufunc):
        return dict(enumerate(gc.get_referents(value)))
    if isinstance(value, type):
        return _written_members(value) if is_users(value) else {}
    attributes = getattr(value, "__dict__", {})
    if is_users(type(value)):
        return {"class": type(value), **attributes}
    # A library's wrapper around a function, such as functools.cache or numba.njit.
    held = {
        name: attributes[name] for name in ("__wrapped__", "pyfunc", "func") if name in attributes
    }
    if isinstance(value, staticmethod | classmethod):
        held["function"] = value.__func__
    return held


def _written_members(cls: type) -> dict[Any, Any]:
    """A class's bases and members, less the functions that Python has written for it."""
    members: dict[Any, Any] = dict(enumerate(cls.__bases__))
    for name, member in vars(cls).items():
        function = getattr(member, "__func__", member)
        function = getattr(function, "__wrapped__", function)
        if not isinstance(function, FunctionType) or function_node(function) is not None:
            members[name] = member
    return members
