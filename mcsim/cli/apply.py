"""The arguments and the help of `mcsim apply METHOD`, which follow from the method's file."""

import argparse
import inspect
import json
import textwrap
from collections.abc import Sequence
from typing import Any, Literal, get_args, get_origin

from mcsim.applying import FORMATS, MethodSpec, flag_of
from mcsim.data import split_list
from mcsim.errors import InputError

_WIDTH = 100


def parse_method(
    parser: argparse.ArgumentParser, method: MethodSpec, words: Sequence[str]
) -> argparse.Namespace:
    """Parse what follows the method's name. Only what was given is set."""
    parser.prog = f"mcsim apply {method.name}"
    parser.description, parser.epilog = f"{method.summary}.", _options_help(method)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.argument_default, parser.allow_abbrev = argparse.SUPPRESS, False
    parser.add_argument(
        "file", metavar="FILE", help="delimited text, Excel, Stata, SPSS, SAS, R or Parquet"
    )
    parser.add_argument("options", nargs="*", default=[], metavar="key=value", help="see below")
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--format", choices=FORMATS, help="of the output; text by default")
    output.add_argument("--json", action="store_true", default=False, help="print JSON")
    if method.plot:
        parser.add_argument("--plot", metavar="FILE", help=f"a .png, .pdf or .svg of {method.plot}")
    _columns(parser.add_argument_group("columns"), method)
    _reading(parser.add_argument_group("reading the file"))
    found, others = parser.parse_known_intermixed_args(words)
    if others:
        name = others[0].lstrip("-").partition("=")[0].replace("-", "_")
        remedy = f"see {parser.prog} --help"
        if name in method.parameters() or name == "seed":
            remedy = f"write {name}=VALUE"
        elif refusal := method.refusal(name):
            raise refusal
        raise InputError(f"{method.name} takes no {others[0]}; {remedy}")
    return found


def _columns(group: Any, method: MethodSpec) -> None:
    for key, role in method.roles.items():
        metavar = "A,B" if role.several else "COLUMN"
        text = role.help
        if role.optional:
            text += " (optional)"
        text = text.replace("%", "%%")
        group.add_argument(
            flag_of(key), action="extend", type=split_list, metavar=metavar, help=text
        )
    if any(role.dummies for role in method.roles.values()):
        group.add_argument(
            "--dummies",
            action="extend",
            type=split_list,
            metavar="A,B",
            help="columns of numbers or codes that enter as dummies, as those of words always do",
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
    group.add_argument("--table", type=int, metavar="N", help="of several below one another")
    group.add_argument("--decimal", metavar="MARK", help=". or , if the file leaves it open")
    group.add_argument("--dates", metavar="ORDER", help="dmy, mdy or ymd, if it leaves that open")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1251; seldom needed")


def _options_help(method: MethodSpec) -> str:
    entries = []
    for parameters, text in method.described_options():
        entries.append(("  ".join(map(_with_default, parameters)), text))
    if "rng" in method.parameters():
        entries.append(("seed=0", "The seed of the random draws."))
    if not entries:
        return ""
    lines = ["key=value, with the defaults (null is none; a,b is a list):"]
    for heading, text in entries:
        lines += textwrap.wrap(heading, _WIDTH, initial_indent="  ", subsequent_indent="  ")
        lines += textwrap.wrap(text, _WIDTH, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join(lines)


def _with_default(parameter: inspect.Parameter) -> str:
    default = parameter.default
    if default is parameter.empty:
        default = "VALUE"
    if not isinstance(default, str):
        default = json.dumps(default, separators=(",", ":"), default=str)
    text = f"{parameter.name}={default}"
    if choices := _choices(parameter.annotation):
        text += f" ({'|'.join(choices)})"
    return text


def _choices(annotation: Any) -> list[str]:
    """The values of a Literal, also of one that may be None; empty for any other type."""
    if get_origin(annotation) is Literal:
        return list(map(str, get_args(annotation)))
    choices = []
    for part in get_args(annotation):
        if get_origin(part) is Literal:
            choices += _choices(part)
        elif part is not type(None):
            return []
    return choices
