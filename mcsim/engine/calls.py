"""How a method's settings become calls of its function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from mcsim.engine.block import MethodWork
from mcsim.engine.samples import with_parameters
from mcsim.outcome import as_index
from mcsim.protocol import shared_parameters
from mcsim.study.values import identity


@dataclass(frozen=True)
class Call:
    """One call of a method: on one setting, or on a list of them if the method shares work.

    Attributes
    ----------
    number
        Tells the call from the method's others.
    settings
        The position of its setting in the block, or an index of several.
    leading
        The first axes of each output: none, or one over the settings.
    function
        The method with its parameters bound, which takes a sample and a generator.
    one_by_one
        The same settings as separate calls, for when this one fails.
    """

    number: int
    settings: Any
    leading: tuple[int, ...]
    function: Callable[[Any, Any], Any]
    one_by_one: Sequence["Call"] = ()


def plan_calls(function: Callable[..., Any], work: MethodWork) -> list[Call]:
    """One call per setting, or per group of settings that differ in shared parameters alone."""
    shared = shared_parameters(function)
    if not shared:
        bound = (with_parameters(function, setting) for setting in work.settings)
        return [Call(at, at, (), each) for at, each in enumerate(bound)]

    def call(number: int, members: list[int], one_by_one: Sequence[Call] = ()) -> Call:
        lists = {name: [work.settings[at][name] for at in members] for name in shared}
        bound = with_parameters(function, {**work.settings[members[0]], **lists})
        return Call(number, as_index(members), (len(members),), bound, one_by_one)

    groups: dict[str, list[int]] = {}
    for at, setting in enumerate(work.settings):
        unshared = {name: value for name, value in setting.items() if name not in shared}
        groups.setdefault(identity(unshared), []).append(at)
    return [
        call(-1 - group[0], group, [call(at, [at]) for at in group] if len(group) > 1 else ())
        for group in groups.values()
    ]
