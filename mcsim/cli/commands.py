"""What each command does. Each imports what it needs, so that the others start fast."""

from argparse import Namespace
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from mcsim import catalogue
from mcsim.errors import InputError


def list_built_in(_: Namespace) -> None:
    """List the built-in papers, studies, designs, methods and data sets."""
    sections = {
        "Papers (mcsim reproduce PAPER[/TABLE])": catalogue.paper_files(),
        "Studies (mcsim run STUDY)": catalogue.group_files("study"),
        "Designs (design: NAME in a study)": catalogue.group_files("design"),
        "Methods (methods: {MINE: NAME} in a study)": catalogue.group_files("method"),
        "On your own data (mcsim apply METHOD FILE)": catalogue.group_files("apply"),
        "Public data sets (mcsim fetch NAME)": catalogue.group_files("data"),
    }
    print("\n\n".join(listing(title, files) for title, files in sections.items()))


def listing(title: str, files: Mapping[str, Path]) -> str:
    """A title over a line for each config file."""
    width = max(map(len, files), default=0)
    lines = [f"  {name:<{width}}  {catalogue.summary(path)}" for name, path in files.items()]
    return "\n".join([title, *lines])


def reproduce(arguments: Namespace) -> None:
    """Run papers' simulations, and compare with their published tables."""
    from mcsim.report import frame_as_csv, renderer
    from mcsim.workflow.reproduce import reproduce_tables

    format = arguments.format or "text"
    render = renderer(format)
    with closing(reproduce_tables(arguments.words)) as outputs:
        for output in outputs:
            if isinstance(output, str):
                text = output
            elif format == "csv":
                text = frame_as_csv(output.frame)
            else:
                text = render(output.table())
            print(text, end="\n\n", flush=True)


def run(arguments: Namespace) -> None:
    """Run a study, store every replication, and show its tables."""
    from mcsim.config import parse_overrides
    from mcsim.report import render_tables, render_unasked, renderer
    from mcsim.study import within
    from mcsim.workflow.run import run_study

    format = arguments.format or "text"
    renderer(format)  # a misspelt one is refused before any work
    study, results = run_study(arguments.study, parse_overrides(arguments.overrides))
    if isinstance(results, str):
        print(results)
        return
    with within(study):
        if arguments.format or arguments.table:
            print(render_tables(results, format, arguments.table))
        else:
            print(render_unasked(results))


def show(arguments: Namespace) -> None:
    """Show measures from a store, finished or not, without simulating."""
    from mcsim.analysis import Results, read_where
    from mcsim.report import Progress, render_tables
    from mcsim.store import Manifest
    from mcsim.workflow.cautions import store_cautions
    from mcsim.workflow.run import report_problems

    results = Results.open(Path(arguments.store))
    keys = {
        "measures": _names(arguments.measures),
        "rows": _names(arguments.rows),
        "columns": _names(arguments.columns),
        "panels": _names(arguments.panels),
        "percent": _names(arguments.percent),
        "where": arguments.where,
        "digits": arguments.digits,
        "title": arguments.title,
        "note": arguments.note,
        "label": arguments.label,
    }
    if arguments.no_se:
        keys["with_se"] = False
    if arguments.tabular_only:
        keys["tabular_only"] = True
    format = arguments.format or "text"
    print(render_tables(results, format, arguments.table, keys, _keywords(arguments.keys)))
    progress = Progress(enabled=True)
    own = results.presentation.not_imported
    if own and not (arguments.measures or arguments.table):
        progress.note(
            f"Left out: {', '.join(own)}. Opening a store runs no code of yours; mcsim run shows "
            "your own measures in any --format, computing nothing again."
        )
    report_problems(results, progress, read_where(arguments.where))
    for caution in store_cautions(Manifest.read(Path(arguments.store))):
        progress.warn(caution)


def export(arguments: Namespace) -> None:
    """Write a row per replication as a CSV, Parquet or Stata file."""
    from mcsim import api

    api.export(arguments.store, arguments.output)
    print(arguments.output)


def merge(arguments: Namespace) -> None:
    """Merge stores of one study, such as the shards of an array job."""
    from mcsim.config import read_keep
    from mcsim.report import Progress
    from mcsim.workflow.merge import merge_stores

    words = [word for word in arguments.words if word.startswith("keep=")]
    keep = read_keep(_keywords(words).get("keep", False))
    stores = [Path(word) for word in arguments.words if word not in words]
    merge_stores(stores, Path(arguments.output), Progress(enabled=True), keep)
    print(arguments.output)


def plot(arguments: Namespace) -> None:
    """Draw power curves, densities, heat maps and more from a store."""
    from mcsim.report import save_figure
    from mcsim.workflow.plot import plot_file

    store = Path(arguments.store)
    spec = _keywords(arguments.keys)
    if arguments.where:
        spec["where"] = arguments.where
    figure = plot_file(store, arguments.plot, spec)
    file = Path(arguments.output or store.with_name(f"{store.stem}_{arguments.plot}.png"))
    save_figure(figure, file)
    print(file)


def solve(arguments: Namespace) -> None:
    """Find the sample size, or another parameter, at which a measure meets a target."""
    from mcsim.config import parse_overrides
    from mcsim.report import render_answer, renderer
    from mcsim.workflow.solve import Question, solve_study

    format = arguments.format or "text"
    renderer(format)  # refuses an unknown one before any work
    own = ("between", "target", "measure", "level", "precision", "whole")
    given = {}
    overrides = []
    for override in parse_overrides([*arguments.keys, *_as_keys(arguments, own)]):
        if override.key in own:
            given[override.key] = override.value_or_list
        else:
            overrides.append(override)
    if not {"between", "target"} <= given.keys():
        raise InputError("solve needs a range and a target, as in --between 10,1000 --target 0.8")
    solution = solve_study(arguments.study, Question(arguments.key, **given), overrides)
    print(render_answer(solution, format, {}))


def choose(arguments: Namespace) -> None:
    """Pick the most powerful of a store's tuning values that keep their size."""
    from mcsim.analysis import Results
    from mcsim.config import checks
    from mcsim.report import render_answer, renderer
    from mcsim.workflow.choose import choose_and_plot

    format = arguments.format or "text"
    renderer(format)  # refuses an unknown one before any work
    own = ("over", "level", "max_size", "measure")
    given = _keywords([*arguments.keys, *_as_keys(arguments, own)])
    checks.known_keys(given, [*own, "under_null"], "choose")
    over, under_null = given.pop("over", None), given.pop("under_null", arguments.under_null)
    results = Results.open(Path(arguments.store))
    file = Path(arguments.plot) if arguments.plot else None
    choice = choose_and_plot(results, over, under_null, file, where=arguments.where, **given)
    print(render_answer(choice, format, {}))


def report(arguments: Namespace) -> None:
    """Write one self-contained HTML page on everything in an output folder."""
    from mcsim.workflow.page import write_page

    print(write_page(Path(arguments.folder), Path(arguments.output) if arguments.output else None))


def replay(arguments: Namespace) -> int:
    """Run one stored replication again in this process, with its full traceback."""
    from mcsim.workflow.replay import replay, save_sample

    replayed = replay(Path(arguments.store), _keywords(arguments.cell), arguments.study)
    print(replayed, flush=True)
    if arguments.save_sample:
        save_sample(replayed, Path(arguments.save_sample))
    errors = [call.error for call in replayed.calls if call.error is not None]
    if errors and arguments.pdb:
        import pdb

        pdb.post_mortem(errors[0].__traceback__)
    return 1 if errors else 0


def apply(arguments: Namespace) -> None:
    """Run an estimator or a test on your own file."""
    from mcsim.applying import apply_method

    given = dict(arguments.given)
    file = given.pop("file")
    as_json = given.pop("json")
    keywords = _keywords(given.pop("options"))
    applied = apply_method(arguments.method, file, {**keywords, **given})
    print(applied.to_json() if as_json else applied)


def fetch(arguments: Namespace) -> None:
    """Download the public data sets of the papers' applications."""
    from mcsim.config import checks
    from mcsim.data import DataSet, data_folder

    names = [word for word in arguments.words if "=" not in word]
    keys = _keywords(word for word in arguments.words if "=" in word)
    checks.known_keys(keys, ["data_dir"], "")
    for each in list(map(DataSet.named, names or catalogue.group_files("data"))):
        file = each.fetch(data_folder(keys.get("data_dir")), arguments.mirror)
        print(f"{file}: {each.credit}", flush=True)


def new(arguments: Namespace) -> None:
    """Write a small working study to start from."""
    from mcsim.workflow.new import create_study

    file = create_study(Path(arguments.name))
    print(f"Wrote {file} and {file.with_suffix('.py')}. Run it with:\n  mcsim run {file}")


def _as_keys(arguments: Namespace, names: Iterable[str]) -> list[str]:
    """Those of some options that were given, as the key=value that means the same."""
    given = vars(arguments)
    return [f"{name}={given[name]}" for name in names if given[name] is not None]


def _names(text: str | None) -> list[str] | None:
    if text is None:
        return None
    return [name.strip() for name in text.split(",") if name.strip()]


def _keywords(words: Iterable[str]) -> dict[str, Any]:
    """key=value arguments as a mapping, in which a,b is a list."""
    from mcsim.config import parse_overrides

    parsed = parse_overrides(words)
    return {each.key: each.value_or_list for each in parsed}
