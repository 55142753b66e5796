"""How a function borrows options from another, so that each option is declared once.

A method's main function, such as `mdd_test`, spells out its options in an ordinary signature. Its
confidence set and its form for studies take ``**options``, and name it in `options_from`.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter, signature
from types import GenericAlias
from typing import Any, cast

from mcsim.methods._other_names import checkable, other_names, other_names_of
from mcsim.protocol import Function, shared_parameters


def options_from(
    *sources: Callable[..., Any],
    without: Sequence[str] = (),
    defaults: Mapping[str, Any] | None = None,
    first: Sequence[str] = (),
) -> Callable[[Function], Function]:
    """Give a function that takes ``**options`` the keyword-only parameters of other functions.

    The function's signature and annotations then list those parameters, and its ``options`` holds
    every one of them, with the default where the caller gave no value. Any other keyword raises
    `TypeError`, unless a source itself takes any keyword. An option brings its `other_names` along.

    Parameters
    ----------
    sources
        The functions that declare the options. If two have the same one, the earlier counts. A
        parameter that the decorated function declares itself is not borrowed.
    without
        Options that the function does not take.
    defaults
        The function's own defaults for borrowed options.
    first
        Options to list first. The other borrowed ones follow, and then the function's own.

    Notes
    -----
    Put this above `mcsim.protocol.shared`. A borrowed option that is shared then becomes a
    sequence: ``bound: float = 15.0`` turns into ``bound: Sequence[float] = (15.0,)``.

    Examples
    --------
    >>> def test(y, *, trim: int = 0, draws: int = 500, level: float = 0.05): ...
    >>> @options_from(test, without=["level"], defaults={"draws": 200})
    ... def quick_test(y, **options):
    ...     return options
    >>> print(signature(quick_test))
    (y, *, trim: int = 0, draws: int = 200)
    >>> quick_test([1, 2], trim=1)
    {'trim': 1, 'draws': 200}
    """

    def decorate(function: Function) -> Function:
        borrowed = _keyword_only(sources)
        for name in without:
            del borrowed[name]
        second_names = {}
        for source in sources:
            for name, same in other_names_of(source).items():
                if borrowed.pop(name, None) and same.option in borrowed:
                    second_names[name] = same
        for name, default in (defaults or {}).items():
            borrowed[name] = borrowed[name].replace(default=default)
        for name in shared_parameters(function):
            if name in borrowed:
                borrowed[name] = _as_shared(borrowed[name])

        own = signature(function).parameters
        keywords = {**borrowed, **_keyword_only([function])}
        parameters: dict[str, Parameter] = {}
        for name, parameter in own.items():
            if parameter.kind is Parameter.POSITIONAL_OR_KEYWORD:
                parameters[name] = parameter
        for name in (*first, *keywords):
            parameters.setdefault(name, keywords[name])
        if any(map(_takes_any_keyword, sources)):
            parameters["options"] = own["options"]

        filled = {name: each.default for name, each in borrowed.items() if name not in own}
        wrapped = _wrap(function, parameters, filled)
        return other_names(**second_names)(wrapped) if second_names else wrapped

    return decorate


def _keyword_only(functions: Sequence[Callable[..., Any]]) -> dict[str, Parameter]:
    found: dict[str, Parameter] = {}
    for function in functions:
        for name, parameter in signature(function).parameters.items():
            if parameter.kind is Parameter.KEYWORD_ONLY:
                found.setdefault(name, parameter)
    return found


def _takes_any_keyword(function: Callable[..., Any]) -> bool:
    kinds = [parameter.kind for parameter in signature(function).parameters.values()]
    return Parameter.VAR_KEYWORD in kinds


def _as_shared(parameter: Parameter) -> Parameter:
    """The parameter as a sequence with one entry per setting."""
    entry = checkable(parameter.annotation)
    return parameter.replace(default=(parameter.default,), annotation=GenericAlias(Sequence, entry))


def _wrap(
    function: Function, parameters: Mapping[str, Parameter], defaults: Mapping[str, Any]
) -> Function:
    """The function, showing these parameters and filling in these defaults."""
    names = frozenset(parameters)
    takes_any = "options" in names

    # A study calls this in every replication, so it must not inspect or bind a signature.
    @functools.wraps(function)
    def call(*data: Any, **given: Any) -> Any:
        if not takes_any and not names.issuperset(given):
            name = next(name for name in given if name not in names)
            raise TypeError(f"{call.__qualname__}() got an unexpected keyword argument {name!r}")
        return function(*data, **{**defaults, **given})

    shown = signature(function).replace(parameters=list(parameters.values()))
    annotations = {name: checkable(each.annotation) for name, each in parameters.items()}
    annotations["return"] = shown.return_annotation
    call.__dict__["__signature__"] = shown
    call.__annotations__ = {
        name: each for name, each in annotations.items() if each is not Parameter.empty
    }
    return cast(Function, call)
