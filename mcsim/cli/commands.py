"""What each command does. Each imports what it needs, so that the others start fast."""

from argparse import Namespace
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from mcsim.errors import unknown
from mcsim.study import catalogue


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


def reproduce(options: Namespace) -> None:
    """Run papers' simulations, and compare with their published tables."""
    from mcsim.report.formats import as_text
    from mcsim.workflow.reproduce import reproduce_tables

    with closing(reproduce_tables(options.words)) as outputs:
        for output in outputs:
            text = output if isinstance(output, str) else as_text(output.table())
            print(text, end="\n\n", flush=True)


def run(options: Namespace) -> None:
    """Run a study, store every replication, and show its tables."""
    from mcsim.report.measure_tables import render
    from mcsim.study.config import naming
    from mcsim.study.overrides import parse_overrides
    from mcsim.study.user_code import importing_from
    from mcsim.workflow.run import run_study

    study, results = run_study(options.study, parse_overrides(options.overrides))
    with naming(study.source), importing_from(study.folder):
        print(results if isinstance(results, str) else render(results, "text"))


def show(options: Namespace) -> None:
    """Show measures from a store, finished or not, without simulating."""
    from mcsim.report.measure_tables import render
    from mcsim.report.progress import Progress
    from mcsim.store.results import Results
    from mcsim.workflow.problems import report_problems

    results = Results.open(Path(options.store))
    layout = {
        **{key: _names(getattr(options, key)) for key in ("measures", "rows", "columns")},
        "where": _keywords(options.where) or None,
        "digits": options.digits,
        "with_se": False if options.no_se else None,
    }
    given = {key: value for key, value in layout.items() if value is not None}
    print(render(results, options.format, options.table, given, _keywords(options.options)))
    report_problems(results, Progress(enabled=True))


def plot(options: Namespace) -> None:
    """Draw power curves, size plots, heat maps and more from a store."""
    from mcsim.report import plots

    store, spec = Path(options.store), _keywords(options.options)
    if options.where:
        spec["where"] = _keywords(options.where)
    figure = plots.draw_from(store, options.plot, spec)
    file = Path(options.output or store.with_name(f"{store.stem}_{options.plot}.png"))
    plots.save(figure, file)
    print(file)


def report(options: Namespace) -> None:
    """Write one self-contained HTML page on everything in an output folder."""
    from mcsim.report.page import write_page

    print(write_page(Path(options.folder), Path(options.output) if options.output else None))


def replay(options: Namespace) -> int:
    """Run one stored replication again in this process, with its full traceback."""
    from mcsim.workflow.replay import replay, save_sample

    replayed = replay(Path(options.store), _keywords(options.cell), options.study)
    print(replayed, flush=True)
    if options.save_sample:
        save_sample(replayed, Path(options.save_sample))
    errors = [call.error for call in replayed.calls if call.error is not None]
    if errors and options.pdb:
        import pdb

        pdb.post_mortem(errors[0].__traceback__)
    return 1 if errors else 0


def apply(options: Namespace) -> None:
    """Run an estimator or a test on your own file."""
    from mcsim.workflow.apply import apply_method

    given = dict(options.given)
    file, as_json, keywords = given.pop("file"), given.pop("json"), _keywords(given.pop("options"))
    applied = apply_method(options.method, file, {**keywords, **given})
    print(applied.to_json() if as_json else applied)


def fetch(options: Namespace) -> None:
    """Download the public data sets of the papers' applications."""
    from mcsim.data import DataSet, data_folder

    keys = _keywords(word for word in options.words if "=" in word)
    if stray := set(keys) - {"data_dir"}:
        raise unknown("key", stray.pop(), ["data_dir"])
    names = [word for word in options.words if "=" not in word] or catalogue.group_files("data")
    for each in [DataSet.named(name) for name in names]:
        file = each.fetch(data_folder(keys.get("data_dir")), options.mirror)
        print(f"{file}: {each.credit}", flush=True)


def new(options: Namespace) -> None:
    """Write a small working study to start from."""
    from mcsim.workflow.new import create_study

    file = create_study(Path(options.name))
    print(f"Wrote {file} and {file.with_suffix('.py')}. Run it with:\n  mcsim run {file}")


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def _keywords(words: Iterable[str]) -> dict[str, Any]:
    """key=value arguments as a mapping, in which a,b is a list."""
    from mcsim.study.overrides import parse_overrides

    parsed = parse_overrides(words)
    return {each.key: list(each.values) if each.swept else each.value for each in parsed}
