"""The rules that keep the code findable: stated surfaces, and one class to a name."""

import ast
from collections import Counter
from importlib import import_module

from mcsim.catalogue import DESIGNS, PACKAGE

FRAMEWORK = sorted(
    folder.name
    for folder in PACKAGE.iterdir()
    if (folder / "__init__.py").exists() and folder.name != "methods"
)


def nodes(file, kind):
    return [node for node in ast.walk(ast.parse(file.read_bytes())) if isinstance(node, kind)]


def test_a_package_takes_from_another_only_what_that_offers():
    trespasses = []
    for file in PACKAGE.rglob("*.py"):
        own = file.relative_to(PACKAGE).parts[0]
        for node in nodes(file, ast.ImportFrom):
            top, package, *module = [*node.module.split("."), None]
            if top != "mcsim" or package == own or package not in FRAMEWORK:
                continue
            names = [module[0]] if module[0] else [alias.name for alias in node.names]
            offered = import_module(f"mcsim.{package}").__all__
            trespasses += [(file.name, package, name) for name in names if name not in offered]
    assert len(FRAMEWORK) > 10
    assert trespasses == []


def test_no_two_classes_have_one_name():
    files = {*PACKAGE.rglob("*.py"), *DESIGNS.rglob("*.py")}
    names = Counter(node.name.lstrip("_") for f in files for node in nodes(f, ast.ClassDef))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []
