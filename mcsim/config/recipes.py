"""Nested ``_target_``s: parameters that are the result of a call, as in Hydra's instantiate."""

import inspect
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from mcsim.config.keys import ARGUMENTS, CONVERT, PARTIAL, RECURSIVE, TARGET
from mcsim.config.user_code import import_target
from mcsim.config.values import unwrap
from mcsim.errors import InputError

_RNG = "rng"


def is_recipe(value: Any) -> bool:
    """Whether a value is a mapping with a ``_target_``."""
    return type(value) is dict and TARGET in value


def recipes_in(value: Any) -> Iterator[dict[str, Any]]:
    """Each mapping with a ``_target_`` in a value, at any depth."""
    if is_recipe(value):
        yield value
    if type(value) in (dict, list):
        for item in value.values() if type(value) is dict else value:
            yield from recipes_in(item)


def function_of(recipe: dict[str, Any], key: str) -> Callable[..., Any]:
    """What a recipe calls."""
    target = unwrap(recipe[TARGET])
    if callable(target):
        return target  # type: ignore[no-any-return]
    return import_target(str(target), f"{key}.{TARGET}")


def check_recipe(recipe: dict[str, Any], key: str) -> None:
    """Refuse a recipe whose function does not exist, or does not take its arguments."""
    function = function_of(recipe, key)
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # a compiled function may not tell
        return
    keywords = _keywords(recipe)
    if _wants_rng(function, recipe):
        keywords[_RNG] = None
    bind = signature.bind_partial if recipe.get(PARTIAL) else signature.bind
    try:
        bind(*recipe.get(ARGUMENTS, ()), **keywords)
    except TypeError as error:
        raise InputError(f"{key} ({unwrap(recipe[TARGET])}): {error}") from None


def draws_at_random(value: Any, key: str) -> bool:
    """Whether some recipe in a value is called with a stream."""
    called = [recipe for recipe in recipes_in(value) if not recipe.get(PARTIAL)]
    return any(_wants_rng(function_of(recipe, key), recipe) for recipe in called)


def build(value: Any, key: str, rng_for: Callable[[str], Any]) -> Any:
    """A value with each recipe in it called. `rng_for` gives the stream of a nested key."""
    if type(value) is list:
        return [build(item, f"{key}.{place}", rng_for) for place, item in enumerate(value)]
    if type(value) is not dict:
        return value
    built = dict(value)
    if value.get(RECURSIVE, True):
        built = {name: build(item, f"{key}.{name}", rng_for) for name, item in value.items()}
    if not is_recipe(value):
        return built
    function = function_of(value, key)
    keywords = _keywords(built)
    if value.get(PARTIAL):
        return partial(function, *built.get(ARGUMENTS, ()), **keywords)
    if _wants_rng(function, value):
        keywords[_RNG] = rng_for(key)
    return function(*built.get(ARGUMENTS, ()), **keywords)


def _keywords(recipe: dict[str, Any]) -> dict[str, Any]:
    special = (TARGET, PARTIAL, ARGUMENTS, RECURSIVE, CONVERT)
    return {name: value for name, value in recipe.items() if name not in special}


def _wants_rng(function: Callable[..., Any], recipe: dict[str, Any]) -> bool:
    try:
        return _RNG in inspect.signature(function).parameters and _RNG not in recipe
    except (TypeError, ValueError):
        return False
