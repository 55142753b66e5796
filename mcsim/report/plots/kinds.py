"""The kinds of plot. To add one, write a function and mark it with `plot_kind`.

The function takes the results and a `PlotRequest`, and its keyword-only parameters are its own
options. Checking a study, the command's help and drawing all follow from that.
"""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from mcsim.analysis import Labels, Wording
from mcsim.config import is_number
from mcsim.errors import InputError, unknown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Draw: TypeAlias = Callable[..., "Figure"]

_SCALES = ("linear", "log", "symlog")


@dataclass(frozen=True)
class PlotRequest:
    """What every kind of plot is told. After the first two, these are the common options.

    Attributes
    ----------
    where
        The conditions on the cells to show.
    measure_options
        The options that the kind passes on to a measure, such as `truth`.
    ax
        The user's axes to draw in, one for each panel.
    """

    where: Mapping[str, Any]
    measure_options: Mapping[str, Any]
    title: str | None = None
    panels: Any = None
    labels: Labels = field(default_factory=Labels)
    ax: Any = None
    figsize: Sequence[float] | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    xlim: Sequence[float | None] | None = None
    ylim: Sequence[float | None] | None = None
    xscale: str = "linear"
    yscale: str = "linear"

    @classmethod
    def read(
        cls,
        where: Mapping[str, Any],
        measure_options: Mapping[str, Any],
        options: Mapping[str, Any],
        labels: Labels,
    ) -> Self:
        """Check the common ones among the options. Their labels add to those given."""
        common = {}
        for name in COMMON_OPTIONS:
            if options.get(name) is not None:
                common[name] = _read_option(name, options[name])
        common["labels"] = labels.with_keys(options.get("labels"))
        return cls(where, measure_options, **common)


COMMON_OPTIONS = tuple(each.name for each in fields(PlotRequest))[2:]


def _read_option(name: str, value: Any) -> Any:
    if name in ("title", "xlabel", "ylabel"):
        return Wording.read(value, name)
    if name in ("xscale", "yscale") and value not in _SCALES:
        raise unknown(name, value, _SCALES)
    if name not in ("xlim", "ylim", "figsize"):
        return value
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    if name == "figsize":
        if not (is_pair and all(is_number(each) and 0 < each <= 100 for each in value)):
            raise InputError(f"figsize must be inches, such as [4.7, 3], not {value!r}")
    elif not (is_pair and all(map(_is_limit, value))):
        raise InputError(f"{name} must be two limits, such as [0, 1] or [0, null], not {value!r}")
    return tuple(value)


def _is_limit(value: Any) -> bool:
    return value is None or (is_number(value) and math.isfinite(value))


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
        return ["kind", "where", *COMMON_OPTIONS, *own, *self.measure_options]

    def draw(self, results: Any, where: Mapping[str, Any], options: Mapping[str, Any]) -> "Figure":
        """Call the function, with each option in its place."""
        own = {name: value for name, value in options.items() if name not in COMMON_OPTIONS}
        of_measure = {name: own.pop(name) for name in self.measure_options if name in own}
        request = PlotRequest.read(where, of_measure, options, results.presentation.labels)
        return self.function(results, request, **own)


KINDS: dict[str, PlotKind] = {}


def plot_kind(name: str, *, measure_options: tuple[str, ...] = ()) -> Callable[[Draw], Draw]:
    """Offer a function as a kind of plot."""

    def register(function: Draw) -> Draw:
        KINDS[name] = PlotKind(function, measure_options)
        return function

    return register
