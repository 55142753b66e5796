"""Every command and example on the pages about the papers and real data runs.

A command whose output the page shows runs as it stands, and must give that output. The others run
at a few replications. Blocks labelled pycon are doctests, which pytest collects by itself.
"""

import doctest
import hashlib
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.catalogue import group_files
from mcsim.data import DataSet
from mcsim.designs.chen_pouzo.dgp import engel
from mcsim.designs.tsyawo_soale.dgp import fish_market
from scripts import passages, publish
from scripts.validity import __main__ as validity
from scripts.validity.checks import CHECKS
from tests.framework.conftest import cli  # noqa: F401
from tests.framework.helpers import ROOT
from tests.manual.papers_pages import FENCED, PAGES, blocks_of, code_in, text_of

# Options that make a table from data quick.
QUICK = {
    "table4.1": ["application.draws=9"],
    "chen_pouzo/engel": ["application.logexp=5,5.5"],
    "hong_su_wang/table6": ["application.draws=5"],
    "hong_su_wang/table7": ["application.grid=0.3,0.4"],
}
CONSOLE_BLOCKS = []
for each_page in PAGES:
    for each_block in blocks_of(each_page):
        if each_block.language == "console":
            label = f"{each_page}: {each_block.commands()[-1][0][:50]}"
            CONSOLE_BLOCKS.append(pytest.param(each_page, each_block, id=label))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A folder with the files that the pages show, and those that their Python blocks write."""
    folder = tmp_path_factory.mktemp("pages")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for page in PAGES:
            for block in blocks_of(page):
                if block.file:
                    Path(block.file).parent.mkdir(parents=True, exist_ok=True)
                    with Path(block.file).open("a", encoding="utf-8") as file:
                        file.write(block.text)
                elif block.language == "python":
                    exec(block.text, {})
    return folder


@pytest.fixture(scope="module")
def public_data(tmp_path_factory):
    """Simulated stand-ins for the public data sets, which a server on loopback offers."""
    folder = tmp_path_factory.mktemp("served")
    rng = np.random.default_rng(1)
    y, x, z = fish_market(rng).values()
    fish = pd.DataFrame(z, columns=["stormy", "mon", "tue", "wed", "thu"])
    y_share, x_spending, z_wages = engel(rng, n=1655).values()
    frames = {
        "fulton_fish": fish.assign(lquan=y, lprice=x[:, 0]),
        "engel95": pd.DataFrame(
            {"food": y_share, "logexp": x_spending, "logwages": z_wages, "nkids": 0}
        ),
    }

    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder)) as server:
        stand_ins = {}
        for name, frame in frames.items():
            frame.to_csv(folder / f"{name}.csv", index=False)
            stand_ins[name] = replace(
                DataSet.named(name),
                url=f"http://127.0.0.1:{server.server_port}/{name}.csv",
                sha256=hashlib.sha256((folder / f"{name}.csv").read_bytes()).hexdigest(),
            )
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield stand_ins
        server.shutdown()


@pytest.fixture
def shell(cli, capsys, files, public_data, tmp_path, monkeypatch):  # noqa: F811
    """Run a command of the manual in a copy of the pages' files, and give its output."""
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))
    monkeypatch.setenv("MCSIM_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(DataSet, "named", public_data.__getitem__)

    def run(line, *, at_full_size):
        program, *words = shlex.split(line)
        if program == "mcsim":
            return run_mcsim(cli, words, at_full_size)
        capsys.readouterr()
        if program == "python":
            run_module(words, monkeypatch)
        else:
            SCRIPTS[program](calls_of_script(program, words), monkeypatch)
        return capsys.readouterr().out

    return run


def run_mcsim(cli, words, at_full_size):  # noqa: F811
    if words[0] in ("run", "reproduce"):
        words.append("cluster=serial")
    if words[0] in ("run", "reproduce") and not at_full_size:
        for name, options in QUICK.items():
            if any(name in word for word in words):
                words += options
        words = [word for word in words if not word.startswith("replications=")]
        words.append("replications=2")
    finished = cli(*words)
    assert finished.status == 0 and finished.out, finished.err
    assert " failed" not in finished.out + finished.err
    for word in words[1:]:
        if words[0] == "reproduce" and "/" in word and "=" not in word:
            assert (
                f"{word}: " in finished.out
            )  # a table without its data is left out, with status 0
    if "--plot" in words:
        assert Path(words[words.index("--plot") + 1]).is_file()
    return finished.out


def run_module(words, monkeypatch):
    _, module, *arguments = words
    if module == "scripts.passages":  # on a page of our own, so that the manual stays as it is
        page = Path("README.md").resolve()
        page.write_text("<!-- generated: counts andrews_shi -->\n<!-- end -->\n")
        passages.rewrite(page.parent)
        assert "| A1 |" in page.read_text()
        return
    monkeypatch.setattr(sys, "argv", [module, *arguments])
    with pytest.raises(SystemExit) as stopped:
        runpy.run_path(str(ROOT / f"{module.replace('.', '/')}.py"), run_name="__main__")
    assert stopped.value.code == 0


def calls_of_script(script, words):
    """What a shell script asks of its virtual environment, whose programs only take notes."""
    if not shutil.which("bash"):
        pytest.skip("the script needs bash")
    Path("scripts").mkdir(exist_ok=True)
    Path("scripts/environment.sh").write_text("root=$PWD venv=$PWD/venv\nprepare() { :; }\n")
    Path("venv/bin").mkdir(parents=True, exist_ok=True)
    for program in map(Path, ("venv/bin/python", "venv/bin/mcsim")):
        program.write_text('#!/bin/sh\necho "$@" >> calls\n')
        program.chmod(0o755)
    Path("calls").write_text("")
    subprocess.run(["bash", shutil.copy(ROOT / script, script), *words], check=True)
    return [line.split() for line in Path("calls").read_text().splitlines()]


def validate_one_design(calls, monkeypatch):
    [(_, module, *arguments)] = calls
    assert module == "scripts.validity"
    check = replace(CHECKS[0], cases={"plain": {}}, replications=4)
    test = replace(CHECKS[6], cases={"plain": {}}, replications=4)
    monkeypatch.setattr(validity, "CHECKS", [check, test])
    monkeypatch.setattr("scripts.validity.page.CHECKS", [check, test])
    monkeypatch.setattr(sys, "argv", [module, *arguments, "--cluster", "serial"])
    validity.main()
    assert "## ols" in Path("results/validity/README.md").read_text("utf-8")


def replicate_one_table(calls, monkeypatch):
    reproducing, *modules = calls
    assert reproducing[0] == "reproduce"
    steps = [words[1].removeprefix("scripts.") for words in modules]
    assert steps == ["check_reference", "publish", "passages"]
    mcsim.reproduce("chen_pouzo/table6.1", replications=5, cluster="serial", out="fresh")
    publish.publish(Path("fresh"), Path(modules[1][-1]))
    page = Path("results/replication/README.md").read_text("utf-8")
    assert "chen_pouzo/table6.1" in page and "printed" not in page
    assert not list(Path("results/replication").rglob("*.zarr"))


SCRIPTS = {"scripts/validate": validate_one_design, "scripts/replicate": replicate_one_table}


@pytest.mark.parametrize(("page", "block"), CONSOLE_BLOCKS)
def test_commands(page, block, shell):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    shows_output = any(shown for _, shown in block.commands())
    for line, shown in block.commands():
        output = shell(line, at_full_size=shows_output)
        assert not shown or doctest.OutputChecker().check_output(shown, output, flags), output


@pytest.mark.parametrize("page", PAGES)
def test_no_example_is_beyond_these_tests(page):
    blocks = blocks_of(page)
    for block in blocks:
        assert block.language in ("console", "pycon", "python", "yaml", "text")
        assert block.text.startswith("$ ") == (block.language == "console")
        assert block.text.startswith(">>> ") == (block.language == "pycon")
        assert block.file or block.language != "yaml", "say in which file this YAML belongs"
        if block.language == "text":  # a formula, a layout, a file, or a command with placeholders
            assert not re.search(r"^(mcsim (?!apply METHOD)|scripts/|python )", block.text, re.M)
        if block.file:
            commands = [each.text for each in blocks if each.language == "console"]
            assert Path(block.file).parts[0] in " ".join(commands), "no command uses this file"

    prose = FENCED.sub("", text_of(page))
    assert "```" not in prose and "\n\n    " not in prose, "put code in a fenced block"
    for code in code_in(prose):
        # A command in a sentence only names itself, or has placeholders.
        is_a_name = re.fullmatch(r"mcsim (\w+|apply \w+|.*[A-Z]{3}.*)", code)
        assert is_a_name or not code.startswith(("mcsim ", "python ", "pip ")), code


def test_every_method_has_an_example():
    shown = set(re.findall(r"^\$ mcsim apply (\w+)", text_of("real-data"), re.MULTILINE))
    assert shown == set(group_files("apply"))
