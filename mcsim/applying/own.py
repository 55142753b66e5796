"""A user's own method, which `mcsim apply` runs as it does a built-in one.

It is a function, or a YAML file like those of the built-in methods. A function's parameters say
which columns it takes, and it gets them as NumPy arrays.
"""

import functools
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, is_dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.applying.registry import MethodSpec, PanelUse, Role
from mcsim.config import import_target, importing_from
from mcsim.errors import InputError
from mcsim.findings import Columns, Findings
from mcsim.text import one_line

# The columns that a parameter is taken for although it has a default, and that a sample may have.
_USUAL_ROLES = ("y", "x", "z", "controls", "cluster_by")


def find_method(method: str | os.PathLike[str] | Callable[..., Any]) -> MethodSpec:
    """A built-in method, a YAML file, a function, ``module.function`` or ``file.py:function``."""
    if callable(method):
        return _from_function(method, getattr(method, "__name__", type(method).__name__), None)
    name = os.fspath(method)
    if name.endswith((".yaml", ".yml")):
        return MethodSpec.from_file(_existing(name), own=True)
    file, is_in_a_file, function = name.rpartition(".py:")
    if is_in_a_file:
        path = _existing(f"{file}.py")
        folder, target = path.parent, f"{path.stem}.{function}"
    elif name.endswith(".py"):
        raise InputError(f"name the function too, as in {name}:my_method")
    elif "." in name and not Path(name).is_file():
        folder, target = Path.cwd(), name
    else:
        return MethodSpec.named(name)
    with importing_from(folder, afresh=True):
        return _from_function(import_target(target, "the method"), name, folder)


@dataclass(frozen=True)
class Outputs:
    """What a function returned by name. It prints as a list."""

    method: str
    outputs: Mapping[str, Any] = field(repr=False)

    def __str__(self) -> str:
        width = max(map(len, self.outputs), default=0)
        lines = [self.method]
        for name, value in self.outputs.items():
            lines.append(f"  {one_line(name):<{width}}  {value_text(value)}")
        return "\n".join(lines)


def as_findings(method: str, returned: Any) -> Findings:
    """Whatever a method returned, in the form that can be printed and written as JSON."""
    if isinstance(returned, Findings):
        return returned
    if is_dataclass(returned):
        return Findings(returned)
    if isinstance(returned, Real | np.ndarray) or hasattr(returned, "iloc"):
        returned = {"estimate": returned}
    elif hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if not isinstance(returned, Mapping):
        raise InputError(
            f"{method} must return a dict such as {{'estimate': 1.2, 'se': 0.3}}, a number or a "
            f"dataclass, not {type(returned).__name__}"
        )
    outputs = {}
    for name, value in returned.items():
        outputs[str(name)] = value.to_dict() if hasattr(value, "iloc") else value
    return Findings(Outputs(method, outputs), values=outputs)


def value_text(value: Any, number_format: str = ".6g") -> str:
    """A value on one line, by default with six significant digits for each number in it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        items = [f"{value_text(key)}: {value_text(value[key], number_format)}" for key in value]
        return ", ".join(items)
    if isinstance(value, list | tuple):
        return f"[{', '.join(value_text(item, number_format) for item in value)}]"
    return format(value, number_format) if isinstance(value, float) else one_line(str(value))


class _FileSample(dict[str, Any]):
    """A file's columns as a study's method gets a sample: by key or by attribute."""

    def __missing__(self, name: str) -> Any:
        if name not in _USUAL_ROLES:
            raise InputError(
                f"the method reads {name!r}, which is none of {', '.join(_USUAL_ROLES)}"
            )
        raise InputError(f"the method reads {name!r} from its sample; give --{name}")

    def __getattr__(self, name: str) -> Any:
        if name not in _USUAL_ROLES:
            raise AttributeError(name)
        return self[name]


def _existing(name: str) -> Path:
    path = Path(name).expanduser()
    if not path.is_file():
        raise InputError(f"the method's file {name} does not exist")
    return path.resolve()


def _from_function(function: Callable[..., Any], name: str, folder: Path | None) -> MethodSpec:
    """The parameters without a default are columns, or else the first is a study's `sample`."""
    parameters = inspect.signature(function).parameters
    takes_sample = next(iter(parameters), None) == "sample"
    roles, options = {}, []
    if takes_sample:
        roles = {key: _role(key, optional=True) for key in _USUAL_ROLES}
    for key, parameter in list(parameters.items())[takes_sample:]:
        is_required = parameter.default is parameter.empty
        is_positional = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        if parameter.kind is parameter.POSITIONAL_ONLY:
            raise InputError(f"{name} must take {key} by keyword; remove the / from its parameters")
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        is_column = key in _USUAL_ROLES or (is_required and is_positional)
        if is_column and key != "rng" and not takes_sample:
            roles[key] = _role(key, optional=not is_required)
        else:
            options.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
    if not roles:
        raise InputError(f"{name} takes no columns; give it parameters such as y and x")

    @functools.wraps(function)
    def call(**given: Any) -> Any:
        arrays = {key: _as_array(key, given.pop(key)) for key in roles if key in given}
        if "rng" in given:
            given["rng"] = np.random.default_rng(given["rng"])
        if takes_sample:
            return function(_FileSample(arrays), **given)
        return function(**arrays, **given)

    vars(call)["__signature__"] = inspect.Signature(options)
    summary = (inspect.getdoc(function) or name).partition("\n")[0].rstrip(".")
    panel = PanelUse(required=False, ordered=True)
    return MethodSpec(name, summary, call, (), (), roles, panel, plot=None, folder=folder)


def _role(key: str, *, optional: bool) -> Role:
    if key == "cluster_by":
        return Role("each row's cluster, as a whole number", optional=optional, groups=True)
    return Role("one column or several", several=True, optional=optional, dummies=key != "y")


def _as_array(key: str, columns: Columns) -> Any:
    """One column as a vector, and several as a matrix."""
    if key == "cluster_by":
        return columns.values.astype(np.intp)
    return columns.values[..., 0] if len(columns.columns) == 1 else columns.values
