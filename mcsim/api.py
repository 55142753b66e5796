"""The Python interface, which offers what the command line does."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import pandas as pd
import xarray as xr

from mcsim.analysis import (
    Results,
    check_selection,
    evaluate,
    for_users,
    format_of,
    join,
    read_where,
    rejections,
    results_from_frame,
    results_to_frame,
    select_measures,
    split,
)
from mcsim.config import as_list, keyword_overrides, parse_overrides, read_keep
from mcsim.report import (
    draw_plot,
    is_answer,
    render_answer,
    render_tables,
    save_figure,
    save_text,
    show_with_pyplot,
)
from mcsim.study import StudySource

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mcsim.applying import Applied
    from mcsim.workflow.replay import Replay

PathLike: TypeAlias = str | os.PathLike[str]
ResultsLike: TypeAlias = xr.Dataset | pd.DataFrame | PathLike
MeasureLike: TypeAlias = str | Callable[..., Any]
WhereLike: TypeAlias = Mapping[str, Any] | str | Sequence[str] | None


def run(study: StudySource, *overrides: str, client: Any = None, **keys: Any) -> xr.Dataset:
    """Run a study, computing only what its store lacks.

    Parameters
    ----------
    study
        A `Study`, a built-in study's name, or the path of a YAML file.
    *overrides
        As on the command line, such as ``"design.n=100,200"``.
    client
        Your own ``distributed.Client``, used instead of the configured cluster and left open.
    **keys
        Top-level keys, such as ``replications=500``, ``out="results"`` or ``cluster="serial"``.

    Returns
    -------
    xarray.Dataset
        The study's cells, as `load` gives them. A dry run prints its forecast, and the dataset
        is empty.
    """
    from mcsim.workflow.run import run_study

    _, results = run_study(study, parse_overrides(overrides) + keyword_overrides(keys), client)
    if isinstance(results, str):
        print(results)
        return xr.Dataset()
    return join(rejections.with_rejections(results))


def load(path: PathLike, *, outputs: Sequence[str] | None = None) -> xr.Dataset:
    """Read a store, finished or not, checking every chunk and running no code from it.

    Parameters
    ----------
    outputs
        Only these, for a store that is too large to read whole.

    Returns
    -------
    xarray.Dataset
        With the dimensions ``method``, one per sweep or set of cases, and ``replication``. It has
        each output, ``status``, ``error`` and ``warning``, and for a ``pvalue`` the
        ``rejection_frequency`` by ``level``. A method repeats along a dimension that is another
        method's alone. Select a method with ``.sel({"method": name})``, since xarray keeps the
        keyword ``method=`` for itself.
    """
    results = Results.open(Path(path))
    if outputs is not None:
        results = results.with_only(as_list(outputs))
    return join(rejections.with_rejections(results))


def reproduce(*words: str, client: Any = None, **keys: Any) -> dict[str, pd.DataFrame]:
    """Run papers' simulations, and compare with their published tables.

    Parameters
    ----------
    *words
        Papers, tables such as ``"PAPER/table1"``, and overrides; no name means all papers.
    client, **keys
        As in `run`.

    Returns
    -------
    dict
        By ``PAPER/TABLE``, a frame with the columns of the CSV file that is also written.
    """
    from mcsim.workflow.reproduce import reproduce_tables

    frames = {}
    for output in reproduce_tables(words, keyword_overrides(keys), client):
        if isinstance(output, str):
            print(output)
        else:
            published = pd.to_numeric(output.frame["published"])
            frames[f"{output.paper}/{output.name}"] = output.frame.assign(published=published)
    return frames


def measure(
    results: ResultsLike,
    *measures: MeasureLike,
    where: WhereLike = None,
    **options: Any,
) -> pd.DataFrame:
    """Compute measures from stored replications.

    Parameters
    ----------
    results
        A store's path, or what `run` or `load` returned, also after a selection.
    *measures
        Names, such as ``"bias"``, or functions of your own. Without any, those of the
        study are computed, or else those that suit its outputs.
    where
        Only the cells with these values, such as ``{"n": [30, 100]}`` or ``"n>=50"``. A condition
        on an output, such as ``"converged=1"``, picks replications.
    **options
        Such as ``truth="design.mean"``, ``level=0.2``, ``under_null={"mean": 0}`` or
        ``against="other_method"``.

    Returns
    -------
    pandas.DataFrame
        A row per method, cell and measure, with its ``value``, its Monte Carlo standard error
        ``se``, and the ``count`` of replications that it rests on. If that is not all of them, or
        if something was assumed, a column ``note`` says so.
    """
    read = _read(results)
    conditions = read_where(where)
    check_selection(read, conditions)
    return for_users(evaluate(read, select_measures(read, measures, options), conditions))


def table(
    results: ResultsLike,
    *measures: MeasureLike,
    name: str | None = None,
    rows: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    where: WhereLike = None,
    format: Literal["text", "csv", "markdown", "latex"] = "text",
    title: str | Mapping[str, str] | None = None,
    digits: int | Mapping[str, int] | None = None,
    with_se: bool | None = None,
    **options: Any,
) -> str:
    """Lay out measures as a table. It is a string, which a notebook shows as a table.

    Parameters
    ----------
    results, *measures, where
        As in `measure`. `results` may also be the frame that `solve` or `choose` returned.
    name
        One of the tables that the study declares.
    rows, columns
        The factors to nest, outermost first: dimensions, ``method``, ``measure`` and ``level``.
    with_se
        False leaves out the Monte Carlo standard errors.
    **options
        Those of the measures, and the other keys of a table: ``panels``, ``percent``,
        ``note``, ``label``, ``tabular_only``, ``labels``, and ``file``, a path to write as well.
    """
    keys: dict[str, Any] = {
        "measures": measures or None,
        "rows": rows,
        "columns": columns,
        "where": where,
        "title": title,
        "digits": digits,
        "with_se": with_se,
    }
    if isinstance(results, pd.DataFrame) and is_answer(results):
        return render_answer(results, format, {**keys, "name": name, **options})
    read = _read(results)
    # A user's own measure keeps any option that it names.
    selected = select_measures(read, measures, {})
    for key in ("panels", "percent", "note", "label", "tabular_only", "labels", "file"):
        if key in options and not any(each.takes(key) for each in selected):
            keys[key] = options.pop(key)
    file = keys.pop("file", None)
    labels = read.presentation.labels.with_keys(keys.pop("labels", None))
    read = replace(read, presentation=replace(read.presentation, labels=labels))
    if file is not None:
        save_text(render_tables(read, format_of(Path(file)), name, keys, options), Path(file))
    return render_tables(read, format, name, keys, options)


def plot(results: ResultsLike, kind: str, file: PathLike | None = None, **options: Any) -> "Figure":
    """Draw a plot of measures or of replications.

    Parameters
    ----------
    results
        As in `measure`.
    kind
        One of the study's own plots, or a kind such as ``"power"``. The kind ``"published"``
        takes the path of a CSV file that `reproduce` wrote.
    file
        A .png, .pdf or .svg file to write as well. Without one, ``plt.show()`` shows the figure.
    **options
        Those of the kind, and ``ax``, ``title``, ``xlabel``, ``xlim``, ``xscale`` and the like.
    """
    from mcsim.workflow.plot import plot_file

    if isinstance(results, str | os.PathLike):
        figure = plot_file(Path(results), kind, options)
    else:
        figure = draw_plot(_read(results), kind, options)
    if file is not None:
        save_figure(figure, Path(file))
    elif options.get("ax") is None:
        show_with_pyplot(figure)
    return figure


def solve(
    study: StudySource,
    key: str,
    *overrides: str,
    between: Sequence[float],
    target: float,
    measure: MeasureLike = "rejection_frequency",
    level: float | None = None,
    precision: float | None = None,
    whole: bool | None = None,
    client: Any = None,
    **keys: Any,
) -> pd.DataFrame:
    """Find the value of a parameter at which a measure meets a target.

    Parameters
    ----------
    study, *overrides, client
        As in `run`.
    key, between
        The parameter, such as ``"design.n"``, and the ends of the range to search.
    measure, level
        A name or a function, and its level: by default 0.05, or else the study's first.
    precision
        The measure's standard error at the answer; by default that of 10,000 replications.
    whole
        Whether the parameter takes whole numbers only; by default, if it is written as one.
    **keys
        As in `run`, and the options of the measure, such as ``under_null``.

    Returns
    -------
    pandas.DataFrame
        A row per cell of the other factors: the ``value``, its 95% interval from ``lower`` to
        ``upper``, and the ``replications`` spent. What is not within the range is missing, and a
        warning and a column ``note`` then say why.
    """
    from mcsim.workflow.solve import Question, solve_study

    question = Question(key, between, target, measure, level, precision, whole)
    all_overrides = parse_overrides(overrides) + keyword_overrides(keys)
    return solve_study(study, question, all_overrides, client)


def choose(
    results: ResultsLike,
    *,
    over: str | Sequence[str],
    under_null: Mapping[str, Any],
    level: float | None = None,
    max_size: float | None = None,
    measure: MeasureLike = "rejection_frequency",
    where: WhereLike = None,
    plot: PathLike | None = None,
) -> pd.DataFrame:
    """Pick the most powerful tuning values that keep their size.

    Parameters
    ----------
    results, where
        As in `measure`.
    over, under_null
        The factors to choose among, and the values that make a cell a null cell.
    level, max_size
        The tests' level, by default 0.05, and the largest size to accept, by default 1.2 times it.
    measure
        One that says whether each replication rejects.
    plot
        A file for the plot of size against power, which `plot` draws as the kind ``"choose"``.

    Returns
    -------
    pandas.DataFrame
        A row per setting: ``size``, ``size_se``, ``power``, ``power_se`` and the ``verdict``, which
        is ``chosen``, ``as_good``, ``weaker`` or ``oversized``.
    """
    from mcsim.workflow.choose import choose_and_plot

    file = None if plot is None else Path(plot)
    keys = {"max_size": max_size, "measure": measure, "where": where, "level": level}
    return choose_and_plot(_read(results), over, under_null, file, **keys)


def to_frame(results: ResultsLike) -> pd.DataFrame:
    """The results with a row per method, cell and replication that was run.

    Outputs that are arrays add the factor ``element``, along which an output that is a number
    repeats. A factor that a method lacks is missing in its rows.
    """
    return results_to_frame(_read(results))


def export(results: ResultsLike, file: PathLike) -> None:
    """Write what `to_frame` gives as a .csv, .parquet or .dta file."""
    from mcsim.workflow.export import check_ending, write_frame

    check_ending(Path(file))
    write_frame(to_frame(results), Path(file))


def from_frame(
    frame: pd.DataFrame | PathLike,
    *,
    method: str | None = "method",
    replication: str | None = "replication",
    factors: Sequence[str] = (),
    element: str | None = "element",
    truth: Any = None,
    **outputs: str,
) -> xr.Dataset:
    """Results that were made elsewhere, in the form that every measure, table and plot takes.

    Parameters
    ----------
    frame
        A row per method, cell and replication, or the path of a .csv, .parquet or .dta file.
    method, replication, element
        The columns that hold these. A frame may lack any of them. Methods are paired by the
        replication, so equal values there must mean one sample.
    factors
        The columns that tell cells apart.
    truth
        A number, a mapping by element, or a column.
    **outputs
        The column of an output, such as ``estimate="b"``. Any other column of numbers is an output
        under its own name.
    """
    from mcsim.workflow.export import read_frame

    if isinstance(frame, str | os.PathLike):
        frame = read_frame(Path(frame))
    roles = {"method": method, "replication": replication, "element": element}
    results = results_from_frame(frame, roles, as_list(factors), outputs, truth)
    return join(rejections.with_rejections(results))


def merge(
    *stores: PathLike, out: PathLike, keep: bool | Literal["unchecked"] = False
) -> xr.Dataset:
    """Merge stores of one study, such as shards, and return what the merged store holds.

    Parameters
    ----------
    *stores
        Their paths. A result that is in several counts once, and they must agree on it.
    out
        The path of the merged store, which is added to if it exists.
    keep
        True accepts stores that were made by different code, if the results that are in both
        agree. ``"unchecked"`` accepts them regardless.
    """
    from mcsim.report import Progress
    from mcsim.workflow.merge import merge_stores

    merge_stores(list(map(Path, stores)), Path(out), Progress(enabled=False), read_keep(keep))
    return load(out)


def write_report(folder: PathLike, file: PathLike | None = None) -> Path:
    """Write one self-contained HTML page on an output folder, by default FOLDER/report.html."""
    from mcsim.workflow.page import write_page

    return write_page(Path(folder), None if file is None else Path(file))


def replay(store: PathLike, /, *, study: StudySource | None = None, **cell: Any) -> "Replay":
    """Run one stored replication again in this process. This runs the code that the store names.

    Parameters
    ----------
    study
        The study, if its functions were not named in a YAML file or that file has moved.
    **cell
        ``replication``, a value for each dimension of the design, and optionally ``method`` and
        values of its dimensions.

    Returns
    -------
    Replay
        Its ``sample``, and its ``calls``, each with ``method``, ``cell``, ``outputs``, ``error``
        and ``matches_store``.
    """
    from mcsim.workflow import replay as workflow

    return workflow.replay(Path(store), cell, study)


def apply(method: PathLike | Callable[..., Any], data: Any, /, **keys: Any) -> "Applied":
    """Run an estimator or a test on a file or a frame, as ``mcsim apply`` does.

    Parameters
    ----------
    method
        A name that ``mcsim list`` shows, such as ``"tsls"``; or your own method, as a function,
        ``"module.function"``, ``"file.py:function"`` or the path of a YAML file.
    data
        A file's path, a data frame, or a mapping of columns. Named levels of an index are columns.
    **keys
        The command's options and its key=value arguments alike: the names of columns as ``y``,
        ``x``, ``z``, ``cluster_by``, ``dummies``, ``unit`` and ``time``; ``where`` as text or a
        mapping; ``plot`` as a file or True; the ``format`` in which the outcome prints; and the
        method's own options. ``seed`` is 0, unless it or ``rng`` is given.

    Returns
    -------
    Applied
        It prints as the command does. Its attributes are the entries of the command's JSON, such as
        ``estimate``, ``se`` and ``pvalue``; the family's own ``result``; and the ``figure``.

    Examples
    --------
    >>> fit = apply("ols", {"wage": [1, 3, 4, 8, None], "school": range(5)}, y="wage", x="school")
    >>> round(fit.estimate["school"], 2), fit.n, fit.rows_dropped
    (2.2, 4, 1)
    """
    from mcsim.applying import apply_method, find_method

    return apply_method(find_method(method), data, keys)


def _read(results: ResultsLike) -> Results:
    if isinstance(results, pd.DataFrame):
        return split(from_frame(results))
    if not isinstance(results, str | os.PathLike):
        return split(results)
    if Path(results).is_file():
        return split(from_frame(results))
    return Results.open(Path(results))
