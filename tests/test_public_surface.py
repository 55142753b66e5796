"""Whatever is public keeps working: tests/public_surface.txt lists it.

A line is a name, or a parameter with its position (if it has one) and its default. Removing or
changing any of them fails. An addition passes if old calls still work; to promise it too, run
``python -m tests.test_public_surface``, which adds its lines to the file.
"""

import dataclasses
import inspect
import pkgutil
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Literal, get_args, get_origin, get_type_hints

import yaml

import mcsim.methods
from mcsim.catalogue import group_files
from mcsim.config import import_target

PINNED = Path(__file__).with_name("public_surface.txt")
FAMILIES = [each.name for each in pkgutil.iter_modules(mcsim.methods.__path__) if each.ispkg]


def choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for part in get_args(annotation) for choice in choices(part)]


def parameters(owner, function, settings=None):
    try:
        hints = get_type_hints(function)
    except NameError:  # it names a type that is imported only for type checkers
        hints = {}
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        name = f"{owner}({stars}{each.name})"
        yield name
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"{name} at {position}"
        default = (settings or {}).get(each.name, each.default)
        if default is not each.empty:
            yield f"{name} = {default!r}"
        elif not stars:
            yield f"{name} is required"
        yield from (f"{name} may be {choice!r}" for choice in choices(hints.get(each.name)))


def members(owner, kind):
    if dataclasses.is_dataclass(kind):
        # What a study works out for the framework is not a promise to users.
        fields = [f for f in dataclasses.fields(kind) if f.init or kind is not mcsim.Study]
        yield from (f"{owner}.{f.name}" for f in fields if f.name[0] != "_")
    bases = [] if kind is mcsim.Study else kind.__mro__[1:-1]
    yield from (f"{owner} is a {b.__name__}" for b in bases if b.__name__[0] != "_")
    for name, member in inspect.getmembers(kind):
        if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
            yield f"{owner}.{name}"
            if inspect.isfunction(member):
                yield from parameters(f"{owner}.{name}", member)


def exported(module):
    for name in module.__all__:
        owner, value = f"{module.__name__}.{name}", getattr(module, name)
        yield owner
        if inspect.isclass(value):
            yield from members(owner, value)
        # Results are made by the library, so only Study's constructor is for users.
        if inspect.isfunction(value) or value is mcsim.Study:
            yield from parameters(owner, value)


def configured():
    for group in ("study", "apply", "design", "method"):
        for name, file in group_files(group).items():
            yield f"conf/{group}/{name}"
            node = yaml.safe_load(file.read_text(encoding="utf-8"))
            yield from (f"conf/{group}/{name} --{column}" for column in node.get("columns", ()))
            if group != "study":
                function = import_target(node["_target_"], name)
                yield from parameters(f"conf/{group}/{name}", function, node)


def surface():
    modules = [mcsim, *(import_module(f"mcsim.methods.{name}") for name in FAMILIES)]
    return {line for module in modules for line in exported(module)} | set(configured())


def broken_promises(pinned, now):
    """What has gone, and what an old call would now have to give."""
    gone = {line for line in pinned - now if not line.endswith(" is required")}
    required = {line for line in now - pinned if line.endswith(" is required")}
    return sorted(gone | {line for line in required if line.partition("(")[0] in pinned})


def read_pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


def test_nothing_public_was_removed_or_changed():
    assert broken_promises(read_pinned(), surface()) == []


def test_only_compatible_changes_pass():
    def lines(function):
        module = ModuleType("library")
        module.__all__, module.fit = ["fit"], function
        return set(exported(module))

    def passes(function):
        return not broken_promises(lines(lambda y, x, *, draws=9: None), lines(function))

    assert passes(lambda y, x, *, level=0.05, draws=9: None)
    assert passes(lambda y, x=None, z=None, *, draws=9: None)
    assert not passes(lambda x, y, *, draws=9: None)
    assert not passes(lambda y, x, *, n_draws=9: None)
    assert not passes(lambda y, x, *, draws=99: None)
    assert not passes(lambda y, x, *, level, draws=9: None)


if __name__ == "__main__":
    lines = sorted(read_pinned() | surface())
    PINNED.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
