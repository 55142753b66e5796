"""What all plots share: styles, panels, legends and files."""

import io
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mcsim.errors import InputError
from mcsim.report.escaping import one_line
from mcsim.report.measure_tables import as_list, constants, present_factors, varying
from mcsim.report.table import factor_text, heading

# Okabe and Ito's palette, which stays distinct under each kind of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#000000", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
GUIDE: dict[str, Any] = {"color": "#777777", "linewidth": 0.8, "zorder": 1}

_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)), (0, (3, 4)))
_MARKERS = "os^DvPX*"
_FORMATS = (".png", ".pdf", ".svg")
_LINES_BY_DEFAULT = 6
_MOST_PANELS = 36


def literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return one_line(text).replace("$", r"\$")


def line_style(index: int) -> dict[str, Any]:
    """The colour, dash and marker of a line."""
    return {"color": COLOURS[index], "linestyle": _DASHES[index], "marker": _MARKERS[index]}


def groups(frame: pd.DataFrame, factors: Sequence[str]) -> dict[str, pd.DataFrame]:
    """A frame's rows by their labels on some factors, in order of first appearance."""
    names = [
        ", ".join(filter(None, (heading(f, factor_text(frame.at[row, f])) for f in factors)))
        for row in frame.index
    ]
    return {
        str(name): part for name, part in frame.groupby(pd.Series(names, frame.index), sort=False)
    }


def tidy(axes: Axes) -> None:
    """Two spines and a faint grid."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=9)


def save(figure: Figure, file: Path) -> None:
    """Write a figure in the format that the file's ending names."""
    if file.suffix.lower() not in _FORMATS:
        raise InputError(f"{file}: a plot's file must end in {', '.join(_FORMATS)}")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        # Journals ask for TrueType rather than Type 3 fonts.
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            figure.savefig(file, dpi=160)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure, which it otherwise does only once pyplot is in use."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()


@dataclass(frozen=True)
class Canvas:
    """A figure with a panel per group of rows, and a style per line."""

    figure: Figure
    panels: Sequence[tuple[Axes, pd.DataFrame]]
    line_factors: Sequence[str]
    styles: Mapping[str, Mapping[str, Any]]

    @classmethod
    def lay_out(
        cls,
        frame: pd.DataFrame,
        spec: Mapping[str, Any],
        title: str,
        *,
        on_axes: Sequence[str] = (),
        with_lines: bool = True,
        share_x: bool = True,
        panel_size: tuple[float, float] = (3.3, 2.8),
    ) -> Self:
        """Give each factor that is not on an axis to the lines, while few, or to the panels."""
        if not len(frame):
            raise InputError("no finished replication matches")
        lines, by_panel = _assign(frame, spec, on_axes, with_lines)
        names, parts = list(groups(frame, lines)), groups(frame, by_panel)
        for count, limit, what in ((len(names), 8, "lines"), (len(parts), _MOST_PANELS, "panels")):
            if count > limit:
                raise InputError(
                    f"it would have {count} {what}, and at most {limit} can be read; pick values "
                    f"of {', '.join(lines + by_panel)} with where"
                )
        columns = len(parts) if len(parts) <= 3 else min(4, math.ceil(math.sqrt(len(parts))))
        rows = math.ceil(len(parts) / columns)
        grow = 1.55 if len(parts) == 1 else 1.0
        width = max(6.0, grow * panel_size[0] * columns + 0.6)
        figure = _Figure((width, grow * panel_size[1] * rows + 1.1), layout="constrained")
        grid = figure.subplots(rows, columns, sharex=share_x, sharey=True, squeeze=False).ravel()
        for axes, name in zip(grid, parts, strict=False):
            tidy(axes)
            axes.set_title(literal_lines(name, int(11 * width / columns)), fontsize=9.5)
        for at in range(len(parts), len(grid)):
            grid[at].remove()
            grid[at - columns].tick_params(labelbottom=True)
        fixed = constants(frame, [*on_axes, *lines, *by_panel, "measure"])
        text = spec.get("title") or ": ".join(filter(None, (title, fixed)))
        figure.suptitle(literal_lines(str(text), int(11 * width)), fontsize=11)
        styles = {name: line_style(index) for index, name in enumerate(names)}
        return cls(figure, list(zip(grid, parts.values(), strict=False)), lines, styles)

    def lines(self) -> Iterator[tuple[Axes, pd.DataFrame, Mapping[str, Any]]]:
        """Each line's panel, rows and style."""
        for axes, part in self.panels:
            for name, rows in groups(part, self.line_factors).items():
                yield axes, rows, self.styles[name]

    def finish(self, x_label: str, y_label: str, **legend_style: Any) -> Figure:
        """Label the outer axes, and add the legend if lines need telling apart."""
        for axes, _ in self.panels:
            if axes.xaxis.get_tick_params().get("labelbottom", True):
                axes.set_xlabel(literal(x_label), fontsize=9.5)
            if axes.yaxis.get_tick_params().get("labelleft", True):
                axes.set_ylabel(literal(y_label), fontsize=9.5)
        if len(self.styles) > 1:
            handles = [Line2D([], [], **{**s, **legend_style}) for s in self.styles.values()]
            legend(self.figure, handles, list(self.styles))
        return self.figure


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """A legend below the panels, in as many columns as fit."""
    fitting = int(12 * figure.get_figwidth()) // (max(map(len, labels)) + 9)
    figure.legend(
        handles,
        [f" {literal(label)}" for label in labels],  # a leading _ would hide the entry
        loc="outside lower center",
        ncols=max(1, min(len(labels), fitting)),
        frameon=False,
        fontsize=9,
        handlelength=3,
        handletextpad=0.3,
    )


def literal_lines(text: str, width: int) -> str:
    """Literal text, wrapped."""
    return "\n".join(map(literal, textwrap.wrap(text, width)))


def _assign(
    frame: pd.DataFrame, spec: Mapping[str, Any], on_axes: Sequence[str], with_lines: bool
) -> tuple[list[str], list[str]]:
    lines, panels = (present_factors(frame, spec.get(role)) for role in ("lines", "panels"))
    for factor in varying(frame):
        if factor not in (*on_axes, *lines, *panels):
            free = with_lines and not as_list(spec.get("lines"))
            fits = free and len(groups(frame, [*lines, factor])) <= _LINES_BY_DEFAULT
            (lines if fits else panels).append(factor)
    return lines, panels
