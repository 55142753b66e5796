"""What all plots share: styles, panels, legends and files."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from mcsim.errors import InputError
from mcsim.report.entries import conventions_in_brief
from mcsim.report.escaping import joined
from mcsim.report.factors import describe_constants, group_rows, present_factors, varying_factors
from mcsim.report.plots.kinds import PlotRequest
from mcsim.report.plots.wording import literal, literal_lines
from mcsim.report.table import Key, headings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under each kind of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#000000", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
GUIDE: dict[str, Any] = {"color": "#777777", "linewidth": 0.8, "zorder": 1}

_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)), (0, (3, 4)))
_MARKERS = "os^DvPX*"
_FORMATS = (".png", ".pdf", ".svg")
_LINES_BY_DEFAULT = 6
_MOST_PANELS = 36
# In inches, just within the 345 points of LaTeX's article.
_TEXT_WIDTH = 4.7
_PANELS_ON_A_PAGE = 6


def line_style(index: int) -> dict[str, Any]:
    """The colour, dash and marker of a line."""
    return {"color": COLOURS[index], "linestyle": _DASHES[index], "marker": _MARKERS[index]}


def new_figure(width: float, height: float) -> Figure:
    """An empty figure, with its size in inches."""
    from mcsim.report.plots.figure import NotebookFigure

    return NotebookFigure((width, height), layout="constrained")


def legend_line(**style: Any) -> Any:
    """A sample of a line or a marker, for a legend."""
    from matplotlib.lines import Line2D

    return Line2D([], [], **style)


def tidy(axes: Axes) -> None:
    """Two spines and a faint grid."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=9)


def save_figure(figure: Figure, file: Path) -> None:
    """Write a figure in the format that the file's ending names."""
    import matplotlib

    if file.suffix.lower() not in _FORMATS:
        raise InputError(f"{file}: a plot's file must end in {', '.join(_FORMATS)}")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        # Journals ask for TrueType rather than Type 3 fonts.
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            figure.savefig(file, dpi=160)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None


def show_with_pyplot(figure: Figure) -> None:
    """Let ``plt.show()`` show a figure, if the program uses pyplot."""
    from mcsim.report.plots.figure import hand_to_pyplot

    hand_to_pyplot(figure)


@dataclass(frozen=True)
class Canvas:
    """A figure with a panel per group of rows, and a style per line."""

    figure: Figure
    request: PlotRequest
    panels: Sequence[tuple[Axes, pd.DataFrame]]
    line_factors: Sequence[str]
    styles: Mapping[Key, Mapping[str, Any]]
    line_of_row: Mapping[Any, Key]

    @classmethod
    def lay_out(
        cls,
        frame: pd.DataFrame,
        request: PlotRequest,
        name: str,
        *,
        on_axes: Sequence[str] = (),
        lines: Any = None,
        with_lines: bool = True,
        share_x: bool = True,
        panel_size: tuple[float, float] = (3.3, 2.8),
        for_page: bool = False,
    ) -> Self:
        """Give each factor that is not on an axis to the lines, while few, or to the panels.

        `lines` are the factors that the user gave them, and `name` starts the default title. With
        `for_page`, a figure of a few panels is as wide as an article's text.
        """
        if not len(frame):
            raise InputError("no finished replication matches")
        line_factors = [each for each in present_factors(frame, lines) if each not in on_axes]
        panel_factors = present_factors(frame, request.panels)
        for factor in varying_factors(frame):
            if factor in (*on_axes, *line_factors, *panel_factors):
                continue
            is_free = with_lines and not lines
            if is_free and len(group_rows(frame, [*line_factors, factor])) <= _LINES_BY_DEFAULT:
                line_factors.append(factor)
            else:
                panel_factors.append(factor)
        line_rows = group_rows(frame, line_factors)
        panel_rows = group_rows(frame, panel_factors)
        _check_readable(len(line_rows), len(COLOURS), "lines", line_factors + panel_factors)
        _check_readable(len(panel_rows), _MOST_PANELS, "panels", line_factors + panel_factors)

        if request.ax is None:
            all_axes = _new_panels(len(panel_rows), request, panel_size, share_x, for_page)
        else:
            all_axes = _given_panels(request.ax, len(panel_rows), panel_factors)
        for axes, key in zip(all_axes, panel_rows, strict=True):
            axes.set(xscale=request.xscale, yscale=request.yscale)
            title = headings(request.labels, panel_factors, key)
            axes.set_title(literal_lines(title, _characters_across(axes)), fontsize=9.5)
        shown = [*on_axes, *line_factors, *panel_factors, "measure"]
        described = [describe_constants(frame, shown, request.labels), *conventions_in_brief(frame)]
        constants = joined(list(filter(None, described)), ", ")
        _set_title(all_axes, request, joined(list(filter(None, (name, constants))), ": "))

        panels = list(zip(all_axes, panel_rows.values(), strict=True))
        styles = {line: line_style(index) for index, line in enumerate(line_rows)}
        line_of_row = {row: line for line, rows in line_rows.items() for row in rows.index}
        return cls(_figure_of(all_axes[0]), request, panels, line_factors, styles, line_of_row)

    @property
    def room_for_ticks(self) -> int:
        """How many characters fit side by side below a panel."""
        return _characters_across(self.panels[0][0]) - 2

    def lines(self) -> Iterator[tuple[Axes, pd.DataFrame, Mapping[str, Any]]]:
        """Each line's panel, rows and style."""
        for axes, part in self.panels:
            for line, style in self.styles.items():
                rows = part.loc[[self.line_of_row[row] == line for row in part.index]]
                if len(rows):
                    yield axes, rows, style

    def rank(self, style: Mapping[str, Any]) -> int:
        """A line's place in the legend."""
        return list(self.styles.values()).index(style)

    def offset(self, style: Mapping[str, Any]) -> float:
        """How far to move a line's marks from their category, so that the lines stand apart."""
        count = len(self.styles)
        return 0.7 * (self.rank(style) - (count - 1) / 2) / count

    def add_legend(self, handles: Sequence[Any], labels: Sequence[str]) -> None:
        """A legend below the panels, or within the first of the user's own."""
        if self.request.ax is None:
            legend(self.figure, handles, labels)
        else:
            self.panels[0][0].legend(handles, _legend_texts(labels), frameon=False, fontsize=9)

    def finish(
        self, x_label: str, y_label: str, *, x_note: str = "", y_note: str = "", **legend_style: Any
    ) -> Figure:
        """Label the outer axes, set the limits, and add the legend if lines need telling apart.

        A note stays below an axis's label, even if the user gives another.
        """
        request = self.request
        for axes, _ in self.panels:
            if axes.xaxis.get_tick_params().get("labelbottom", True):
                axes.set_xlabel(_axis_label(request.xlabel, x_label, x_note), fontsize=9.5)
            if axes.yaxis.get_tick_params().get("labelleft", True):
                axes.set_ylabel(_axis_label(request.ylabel, y_label, y_note), fontsize=9.5)
            if request.xlim:
                axes.set_xlim(request.xlim[0], request.xlim[1])
            if request.ylim:
                axes.set_ylim(request.ylim[0], request.ylim[1])
        if len(self.styles) > 1:
            handles = [legend_line(**{**style, **legend_style}) for style in self.styles.values()]
            names = [headings(request.labels, self.line_factors, line) for line in self.styles]
            self.add_legend(handles, names)
        return self.figure


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """A legend below the panels, in as many columns as fit."""
    fitting = int(12 * figure.get_figwidth()) // (max(map(len, labels)) + 9)
    figure.legend(
        handles,
        _legend_texts(labels),
        loc="outside lower center",
        ncols=max(1, min(len(labels), fitting)),
        frameon=False,
        fontsize=9,
        handlelength=3,
        handletextpad=0.3,
    )


def _check_readable(count: int, limit: int, what: str, factors: Sequence[str]) -> None:
    if count > limit:
        raise InputError(
            f"it would have {count} {what}, and at most {limit} can be read; pick values "
            f"of {', '.join(factors)} with where"
        )


def _legend_texts(labels: Sequence[str]) -> list[str]:
    return [f" {literal(label)}" for label in labels]  # a leading _ would hide the entry


def _axis_label(asked: str | None, usual: str, note: str) -> str:
    label = literal(usual if asked is None else asked)
    return f"{label}\n({literal(note)})".lstrip() if note else label


def _figure_of(axes: Axes) -> Figure:
    return axes.figure.figure  # that of a subfigure is the whole, whose own is itself


def _characters_across(axes: Axes) -> int:
    place = axes.get_subplotspec()
    columns = place.get_gridspec().ncols / len(place.colspan) if place else 1
    return max(8, int(11 * _figure_of(axes).get_figwidth() / columns))


def _set_title(all_axes: Sequence[Axes], request: PlotRequest, usual: str) -> None:
    """Above the figure; or above the user's one panel. Their figure gets none unasked."""
    title = usual if request.title is None else request.title
    first = all_axes[0]
    if request.ax is not None and len(all_axes) == 1:
        if request.title is not None or not first.get_title():
            first.set_title(literal_lines(title, _characters_across(first)), fontsize=9.5)
    elif title and (request.ax is None or request.title):
        figure = _figure_of(first)
        figure.suptitle(literal_lines(title, int(11 * figure.get_figwidth())), fontsize=11)


def _given_panels(given: Any, count: int, factors: Sequence[str]) -> list[Axes]:
    from matplotlib.axes import Axes

    all_axes = list(np.ravel(given))
    if not all(isinstance(axes, Axes) for axes in all_axes):
        raise InputError(f"ax must be matplotlib's axes, or an array of them, not {given!r}")
    if len(all_axes) != count:
        remedy = f"give {count}"
        if count > 1:
            remedy += f", or pick values of {', '.join(factors)} with where"
        raise InputError(f"it has {count} panel(s), and ax has {len(all_axes)}; {remedy}")
    return all_axes


def _new_panels(
    count: int, request: PlotRequest, size: tuple[float, float], share_x: bool, for_page: bool
) -> list[Axes]:
    """The panels of a new figure: in one row if there are few, and else about square."""
    columns = count
    if count > 3:
        columns = min(4, math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns)
    if for_page and count <= _PANELS_ON_A_PAGE:
        width, height = _TEXT_WIDTH, (0.8 if count == 1 else 0.6) * size[1] * rows + 1.1
    else:
        enlargement = 1.55 if count == 1 else 1.0
        width = max(6.0, enlargement * size[0] * columns + 0.6)
        height = enlargement * size[1] * rows + 1.1
    figure = new_figure(*(request.figsize or (width, height)))
    all_axes = figure.subplots(rows, columns, sharex=share_x, sharey=True, squeeze=False).ravel()
    for axes in all_axes:
        tidy(axes)
    for spare in range(count, len(all_axes)):
        all_axes[spare].remove()
        all_axes[spare - columns].tick_params(labelbottom=True)
    return list(all_axes[:count])
