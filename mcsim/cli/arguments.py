"""The commands and their arguments. Nothing heavy is imported here, so that help is instant."""

import argparse
from collections.abc import Callable, Sequence
from typing import NoReturn

from mcsim import catalogue
from mcsim._version import VERSION
from mcsim.cli import commands
from mcsim.errors import InputError, unknown

_KEYS = (
    "key=value sets a key of the study or the run, such as replications=2000, seed=2, out=DIR, "
    "cluster=serial, cluster.workers=4, dry_run=true, or a sweep such as design.n=100,200."
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Parse a command line, in which options may stand among the key=value arguments."""
    parser = _Parser(
        prog="mcsim",
        description="Monte Carlo studies, and replications of papers' size and power tables.",
    )
    parser.add_argument("--version", action="version", version=f"mcsim {VERSION}")
    group = parser.add_subparsers(title="commands", metavar="COMMAND")

    def add(name: str, command: Callable[..., object], epilog: str = "") -> argparse.ArgumentParser:
        summary = (command.__doc__ or "").partition("\n")[0]
        sub = group.add_parser(name, help=summary, description=summary, epilog=epilog)
        sub.set_defaults(command=command)
        return sub

    add("list", commands.list_built_in)
    _reproduce(add("reproduce", commands.reproduce, _KEYS))
    _run(add("run", commands.run, _KEYS))
    _show(add("show", commands.show))
    _plot(add("plot", commands.plot))
    _solve(add("solve", commands.solve, _KEYS))
    _choose(add("choose", commands.choose))
    _export(add("export", commands.export))
    _merge(add("merge", commands.merge))
    _report(add("report", commands.report))
    _replay(add("replay", commands.replay))
    _apply(add("apply", commands.apply))
    _fetch(add("fetch", commands.fetch))
    add("new", commands.new).add_argument("name", metavar="NAME", help="the folder to create")
    # Hydra's switch for sweeps; here a sweep is always a dimension of one dataset.
    words = [word for word in arguments if word not in ("-m", "--multirun")]
    if not words or words[0].startswith("-"):
        parser.parse_args(words or ["--help"])
        parser.error("a command is missing")
    if words[0] not in group.choices:
        raise unknown("command", words[0], group.choices)
    if words[0] == "plot":
        from mcsim.report import KINDS

        group.choices["plot"].epilog = f"The kinds of plot are {', '.join(KINDS)}."
    if words[0] == "apply" and words[1:] and words[1] not in ("-h", "--help"):
        return _parse_apply(words[1], words[2:])
    return group.choices[words[0]].parse_intermixed_args(words[1:])


def _reproduce(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        f"{parser.epilog} A table computed from data takes data_dir=DIR for the public data sets, "
        "data.file=FILE for your own, and options such as application.draws=99."
    )
    parser.add_argument(
        "words",
        nargs="*",
        metavar="PAPER[/TABLE] | key=value",
        help="papers or tables as mcsim list names them; none means all",
    )
    _format(parser)


def _run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="a built-in study's name, or a YAML file")
    parser.add_argument("overrides", nargs="*", default=[], metavar="key=value")
    _format(parser)
    parser.add_argument("--table", metavar="NAME", help="show only this one of the study's tables")


def _show(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="such as results/study.zarr")
    _options(parser, "options of the measures, such as level=0.2 or truth=design.mean")
    _format(parser)
    parser.add_argument("--table", metavar="NAME", help="one of the study's own tables")
    parser.add_argument("--measures", metavar="A,B", help="such as bias,rmse,coverage")
    parser.add_argument("--rows", metavar="A,B", help="factors to nest in the rows")
    parser.add_argument("--columns", metavar="A,B", help="factors to nest in the columns")
    parser.add_argument("--panels", metavar="A,B", help="factors that head panels of rows")
    parser.add_argument("--percent", metavar="A,B", help="measures to show as percentages")
    parser.add_argument("--title", metavar="TEXT", help="the caption")
    parser.add_argument("--note", metavar="TEXT", help="a note below the table")
    parser.add_argument("--label", metavar="NAME", help="for LaTeX's \\ref, such as tab:main")
    parser.add_argument("--tabular-only", action="store_true", help="LaTeX without the float")
    parser.add_argument("--digits", type=int, metavar="N", help="decimals")
    parser.add_argument("--no-se", action="store_true", help="leave out the standard errors")


def _plot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="such as results/study.zarr")
    parser.add_argument(
        "plot",
        metavar="PLOT",
        help="one of the study's own plots, or a kind of plot; or published, with a CSV file "
        "from mcsim reproduce in place of the store",
    )
    _options(parser, "options of the plot, such as x=mean, lines=method or level=0.01")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="a .png, .pdf or .svg; by default beside the store"
    )


def _solve(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="a built-in study's name, or a YAML file")
    parser.add_argument("key", metavar="KEY", help="the parameter to solve for, such as design.n")
    parser.add_argument(
        "keys",
        nargs="*",
        default=[],
        metavar="key=value",
        help="keys of the study or the run, options of the measure, or the options below",
    )
    parser.add_argument("--between", metavar="LOW,HIGH", help="the range to search")
    parser.add_argument("--target", metavar="X", help="what the measure is to be, such as 0.8")
    parser.add_argument("--measure", metavar="NAME", help="by default rejection_frequency")
    parser.add_argument("--level", metavar="X", help="by default 0.05")
    parser.add_argument("--precision", metavar="X", help="the measure's standard error there")
    parser.add_argument("--whole", metavar="true|false", help="whether it takes whole numbers only")
    _format(parser)


def _choose(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="such as results/study.zarr")
    _options(parser, "the options below, such as over=mu,bound")
    parser.add_argument("--over", metavar="A,B", help="the factors to choose among")
    parser.add_argument(
        "--under-null", action="append", metavar="FACTOR=X", help="picks the null cells"
    )
    parser.add_argument("--level", metavar="X", help="by default 0.05")
    parser.add_argument("--max-size", metavar="X", help="by default 1.2 times the level")
    parser.add_argument("--measure", metavar="NAME", help="by default rejection_frequency")
    parser.add_argument("--plot", metavar="FILE", help="a .png, .pdf or .svg of size against power")
    _format(parser)


def _export(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="such as results/study.zarr")
    parser.add_argument(
        "-o", "--output", metavar="FILE", required=True, help="a .csv, .parquet or .dta"
    )


def _merge(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "words",
        nargs="+",
        metavar="STORE",
        help="such as results/study.shard-*.zarr; keep=true or keep=unchecked passes other code",
    )
    parser.add_argument(
        "-o", "--output", metavar="STORE", required=True, help="the store to write or add to"
    )


def _report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", help="an output folder, such as results")
    parser.add_argument("-o", "--output", metavar="FILE", help="by default FOLDER/report.html")


def _replay(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="such as results/study.zarr")
    parser.add_argument(
        "cell",
        nargs="*",
        default=[],
        metavar="key=value",
        help="replication=K, a value for each dimension of the design, and optionally method=NAME "
        "and values of its dimensions",
    )
    parser.add_argument("--pdb", action="store_true", help="open the debugger at an error")
    parser.add_argument(
        "--save-sample", metavar="FILE", help="write the sample as .npz, .npy, .csv or .pkl"
    )
    parser.add_argument(
        "--study", metavar="FILE", help="the study's YAML file, if it has moved since the run"
    )


def _apply(parser: argparse.ArgumentParser) -> None:
    """The general help. Once a method is named, `_parse_apply` takes over."""
    parser.usage = (
        "mcsim apply METHOD FILE --y COLUMN --x A,B --z C,D [--unit COLUMN --time COLUMN]\n"
        "                   [--cluster-by COLUMN] [--where CONDITION] [--format FORMAT]\n"
        "                   [--plot FILE] [key=value]..."
    )
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = commands.listing(
        "METHOD comes first, and mcsim apply METHOD --help lists its columns and options:",
        catalogue.group_files("apply"),
    )
    parser.add_argument(
        "method",
        metavar="METHOD",
        help="one of those below, or your own: module.function, FILE.py:function or FILE.yaml",
    )


def _parse_apply(name: str, words: Sequence[str]) -> argparse.Namespace:
    from mcsim.applying import find_method
    from mcsim.cli.apply import parse_method

    if name.startswith("-"):
        raise InputError("the method comes first, as in mcsim apply METHOD FILE --y ...")
    method = find_method(name)
    options = parse_method(_Parser(), method, words)
    return argparse.Namespace(command=commands.apply, method=method, given=vars(options))


def _fetch(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "words",
        nargs="*",
        metavar="NAME | data_dir=DIR",
        help="data sets as mcsim list names them, none meaning all; and where to put them, by "
        "default $MCSIM_DATA_DIR or else ~/.cache/mcsim/data",
    )
    parser.add_argument(
        "--mirror", metavar="URL", help="a web folder with copies of the original files"
    )


def _format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", help="text (default), csv, markdown or latex")


def _options(parser: argparse.ArgumentParser, help: str) -> None:
    parser.add_argument("keys", nargs="*", default=[], metavar="key=value", help=help)
    parser.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="CONDITION",
        help="only these cells or replications, such as n=30,100, 'n>=50' or converged=1; may be "
        "repeated",
    )
