"""The arguments and the help of `mcsim apply METHOD`, which follow from the method's file."""

import argparse
import inspect
import json
import textwrap
from collections.abc import Sequence
from typing import Any

from mcsim.data import split_list
from mcsim.errors import InputError
from mcsim.study.applicable import Applicable, choices

_WIDTH = 100


def parse_method(
    parser: argparse.ArgumentParser, method: Applicable, words: Sequence[str]
) -> argparse.Namespace:
    """Parse what follows the method's name. Only what was given is set."""
    parser.prog = f"mcsim apply {method.name}"
    parser.description, parser.epilog = f"{method.summary}.", _options_help(method)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.argument_default, parser.allow_abbrev = argparse.SUPPRESS, False
    parser.add_argument("file", metavar="FILE", help="delimited text, Stata, Excel, Parquet or R")
    parser.add_argument("options", nargs="*", default=[], metavar="key=value", help="see below")
    parser.add_argument("--json", action="store_true", default=False, help="print JSON")
    if method.plot:
        parser.add_argument("--plot", metavar="FILE", help=f"a .png, .pdf or .svg of {method.plot}")
    _columns(parser.add_argument_group("columns"), method)
    _reading(parser.add_argument_group("reading the file"))
    found, others = parser.parse_known_intermixed_args(words)
    for word in others:
        name = word.lstrip("-").partition("=")[0].replace("-", "_")
        hint = f"write {name}=VALUE" if name in {*method.parameters(), "seed"} else ""
        raise InputError(f"{method.name} takes no {word}; {hint or f'see {parser.prog} --help'}")
    return found


def _columns(group: Any, method: Applicable) -> None:
    usual = {"action": "extend", "type": split_list}
    for key, role in method.roles.items():
        metavar, text = "A,B" if role.several else "COLUMN", role.help
        group.add_argument(
            f"--{key}", **usual, metavar=metavar, help=text + " (optional)" * role.optional
        )
    if method.panel:
        text = "" if method.panel.required else "; without it the rows are a cross-section"
        group.add_argument("--unit", metavar="COLUMN", help=f"the panel's units{text}")
        group.add_argument("--time", metavar="COLUMN", help="its periods: numbers, dates or text")
        group.add_argument(
            "--drop-incomplete", action="store_true", help="drop the units that lack a period"
        )


def _reading(group: Any) -> None:
    group.add_argument(
        "--where",
        action="append",
        metavar="CONDITION",
        help="only these rows, such as kids=0, 'age>=25' or region=a,b; may be repeated",
    )
    group.add_argument(
        "--missing",
        action="extend",
        type=split_list,
        metavar="A,B",
        help="further marks of a missing value, such as --missing=-99,-98",
    )
    group.add_argument("--sheet", metavar="NAME", help="a workbook's sheet, or an R file's frame")
    group.add_argument("--decimal", metavar="MARK", help=". or , if the file leaves it open")
    group.add_argument("--dates", metavar="ORDER", help="dmy, mdy or ymd, if it leaves that open")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1251; seldom needed")


def _options_help(method: Applicable) -> str:
    entries = [
        ("  ".join(map(_with_default, parameters)), text)
        for parameters, text in method.described_options()
    ]
    if "rng" in method.parameters():
        entries.append(("seed=0", "The seed of the random draws."))
    lines = ["key=value, with the defaults (null is none; a,b is a list):"] * bool(entries)
    for heading, text in entries:
        lines += textwrap.wrap(heading, _WIDTH, initial_indent="  ", subsequent_indent="  ")
        lines += textwrap.wrap(text, _WIDTH, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join(lines)


def _with_default(parameter: inspect.Parameter) -> str:
    default, values = parameter.default, choices(parameter.annotation)
    text = default if isinstance(default, str) else json.dumps(default, separators=(",", ":"))
    return f"{parameter.name}={text}" + (f" ({'|'.join(values)})" if values else "")
