"""The README, followed as a new user would, and what the other introductory pages promise."""

import os
import re
import shlex
import subprocess
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

from mcsim.cli.main import main
from scripts.benchmarks.__main__ import SECTIONS
from scripts.overview import write_files_of_readme
from tests.framework.helpers import ROOT

README = (ROOT / "README.md").read_text(encoding="utf-8")
CONTRIBUTING = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
BENCHMARKS = (ROOT / "docs" / "benchmarks.md").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def commands(section):
    """The words of each mcsim command in a part of the README, and the output that it shows."""
    blocks = "".join(re.findall(r"```console\n(.*?)```", section, re.DOTALL))
    found = re.findall(r"^\$ mcsim (.*)\n((?:[^$].*\n|\n)*)", blocks, re.MULTILINE)
    return [(shlex.split(line), shown) for line, shown in found]


def test_the_first_screen(capsys):
    """Its pip command is run by tests/test_installation.py."""
    first = commands(README.partition("\n## ")[0])
    assert [words[0] for words, _ in first] == ["new", "run", "reproduce"]
    for words, _ in first:
        quick = [] if words[0] == "new" else ["replications=2", "cluster=serial"]
        assert main([*words, *quick]) == 0
    assert "Rejection frequency" in capsys.readouterr().out
    assert Path("results/hong_su_wang/table1.csv").is_file()
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    assert {"data", "jobqueue", "dashboard"} <= extras.keys()


@pytest.mark.programs
@pytest.mark.filterwarnings("error::mcsim.McsimWarning")
def test_a_study_of_ones_own_reaches_a_compiled_table_and_a_figure(capsys):
    write_files_of_readme()
    for words, shown in commands(README.partition("\n## ")[2]):
        assert main(words) == 0
        assert shown in capsys.readouterr().out
    log = subprocess.check_output(["pdflatex", "-halt-on-error", "paper.tex"], text=True)
    assert "Overfull" not in log
    assert "power.pdf" in log
    assert "main.tex" in log

    assert main(["run", "study.yaml", "design.n=20,80,320", "cluster=serial"]) == 0
    assert "ran 3,000 replications" in capsys.readouterr().err
    module = Path("my_study.py")
    module.write_text(module.read_text().replace("(sample, 0)", "(sample, 1)"))
    assert main(["run", "study.yaml", "cluster=serial"]) == 2


def test_these_pages_have_no_example_that_nothing_runs():
    assert re.findall(r"^```(\w+)", README, re.MULTILINE) == [
        *("console", "python", "yaml", "console", "latex")
    ]
    for name in ("CONTRIBUTING.md", "docs/upgrading.md", "docs/benchmarks.md"):
        assert not re.search(r"```|\n\n    ", (ROOT / name).read_text(encoding="utf-8"))
    concepts = (ROOT / "docs" / "concepts.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^```(\w+)\n(>>>)?", concepts, re.MULTILINE)) == {("pycon", ">>>")}


def test_every_file_and_script_that_contributing_names_is_there():
    paths = re.findall(r"`((?:mcsim|scripts|tests|results|\.ci)/[\w./]+)`", CONTRIBUTING)
    assert len(paths) > 15
    for path in paths:
        assert (ROOT / path).exists(), path
        if path.startswith(("scripts", ".ci")):
            assert os.access(ROOT / path, os.X_OK), path


def test_contributing_names_every_package():
    packages = {file.parent.name for file in ROOT.glob("mcsim/*/__init__.py")}
    assert packages <= set(re.findall(r"`(\w+)`", CONTRIBUTING))


def test_each_benchmark_is_on_its_page_and_can_be_imported():
    assert set(re.findall(r"`scripts/benchmark (\w+)`", BENCHMARKS)) == set(SECTIONS)
    for section in SECTIONS:
        assert callable(import_module(f"scripts.benchmarks.{section}").measurements)
