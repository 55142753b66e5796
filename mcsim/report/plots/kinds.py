"""The kinds of plot. To add one, write a function and mark it with `plot_kind`.

The function takes the results and a `PlotRequest`, and its keyword-only parameters are its own
options. Checking a study, the command's help and drawing all follow from that.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Draw: TypeAlias = Callable[..., "Figure"]

_COMMON_OPTIONS = ("title", "panels")


@dataclass(frozen=True)
class PlotRequest:
    """What every kind of plot is told.

    Attributes
    ----------
    where
        The conditions on the cells to show.
    measure_options
        The options that the kind passes on to a measure, such as `truth`.
    """

    where: Mapping[str, Any]
    measure_options: Mapping[str, Any]
    title: Any = None
    panels: Any = None


@dataclass(frozen=True)
class PlotKind:
    """A function that draws, and the options that it passes on to a measure."""

    function: Draw
    measure_options: tuple[str, ...]

    @property
    def options(self) -> list[str]:
        """Every option that this kind takes."""
        parameters = inspect.signature(self.function).parameters.values()
        own = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
        return ["kind", "where", *_COMMON_OPTIONS, *own, *self.measure_options]

    def draw(self, results: Any, where: Mapping[str, Any], options: Mapping[str, Any]) -> "Figure":
        """Call the function, with each option in its place."""
        own = dict(options)
        common = {name: own.pop(name) for name in _COMMON_OPTIONS if name in own}
        of_measure = {name: own.pop(name) for name in self.measure_options if name in own}
        return self.function(results, PlotRequest(where, of_measure, **common), **own)


KINDS: dict[str, PlotKind] = {}


def plot_kind(name: str, *, measure_options: tuple[str, ...] = ()) -> Callable[[Draw], Draw]:
    """Offer a function as a kind of plot."""

    def register(function: Draw) -> Draw:
        KINDS[name] = PlotKind(function, measure_options)
        return function

    return register
