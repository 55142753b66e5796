"""A reader of the manual, who tries the examples of one section in order.

The reader starts in a folder with the study of docs/configuration.md and its results. What is
done with an example depends on its language:

any, starting with ``# FILE``
    It is added to that file.
yaml
    Without a file's name, its keys replace those of study.yaml. The study is then run afresh, and
    its plots are drawn.
python
    Without a file's name, it is run as a script.
console
    Each command is run, and must print what is shown below it, where ``...`` stands for anything.
    If that is a message from mcsim, the command must be refused, and otherwise it must succeed.
pycon
    It is left to doctest.

In the end, every function that an example defines must have been called, and no replication may
have failed. To save time, studies run in this process unless they name a cluster, and with few
replications unless the section shows some output.
"""

import ast
import doctest
import glob
import os
import re
import shlex
import shutil
import socket
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
import yaml

import mcsim
from tests.framework.clusters import ON_LOOPBACK, StandInQueue, dask
from tests.framework.helpers import ROOT, wait_until

STUDY = "study.yaml"
FEW_REPLICATIONS = 10
DASK_PORT = "8786"
ONE_JOB = ("cluster.workers=1", "cluster.max_workers=1")
_FILE_NAME = re.compile(r"# ([\w/]+\.\w+)\n")
_COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
_TOP_LEVEL_KEY = re.compile(r"^(\w+):.*\n(?:[ -].*\n|\n)*", re.MULTILINE)


def follow(examples, cli):
    """Try a section's examples in the working folder."""
    shows_output = False
    for example in examples:
        if example.language == "console":
            shows_output |= any(shown for _, shown in _COMMAND.findall(example.text))
    with Reader(cli, is_hurried=not shows_output) as reader:
        for example in examples:
            reader.read(example)
        reader.finish()


def file_of(example):
    """The file that an example's first line names, if any."""
    named = _FILE_NAME.match(example.text)
    return named and named[1]


class Reader(ExitStack):
    """Tries examples. Whatever it starts for them ends with the context."""

    def __init__(self, cli, *, is_hurried):
        super().__init__()
        self._cli = cli
        self._is_hurried = is_hurried
        self._studies_to_run = []
        self._uncalled = set()
        self._variables = {}
        self._port = str(_free_port())
        self.callback(sys.settrace, sys.gettrace())

    def read(self, example):
        file = file_of(example)
        if example.language == "pycon":
            assert example.text.startswith(">>> "), f"doctest does not run:\n{example.text}"
        elif example.language == "console":
            self._run_studies()
            assert example.text.startswith("$ "), f"no command prints:\n{example.text}"
            for line, shown in _COMMAND.findall(example.text):
                self._type(line, shown)
        elif example.language == "yaml":
            self._write_study(file, example.text)
        elif example.language == "python" and file:
            self._expect_calls(file, example.text)
            _append(file, example.text)
        elif example.language == "python":
            self._run_studies()
            self._expect_calls("<script>", example.text)
            exec(compile(example.text, "<script>", "exec"), self._variables)
        elif example.language == "text" and file:
            _append(file, example.text)
        else:
            pytest.fail(f"nothing runs this example:\n{example.text}")

    def finish(self):
        self._run_studies()
        assert not self._uncalled, f"nothing calls {sorted(self._uncalled)}"
        for store in Path().glob("*/*.zarr"):
            results = mcsim.load(store, outputs=[])
            assert (results["status"] <= 1).all(), f"a replication failed or warned in {store}"

    def _write_study(self, file, text):
        if file is None:
            file = STUDY
            keys = {}
            for found in _TOP_LEVEL_KEY.finditer(Path(STUDY).read_text("utf-8") + text):
                keys[found[1]] = found[0]
            assert _TOP_LEVEL_KEY.sub("", text) == "", f"these are not a study's keys:\n{text}"
            text = "".join(keys.values())
        self._run_studies()
        Path(file).write_text(text, "utf-8")
        self._studies_to_run.append(file)  # not yet, since its functions may follow

    def _run_studies(self):
        while self._studies_to_run:
            file = Path(self._studies_to_run.pop())
            store = f"results/{file.stem}.zarr"
            shutil.rmtree(store, ignore_errors=True)
            self._type(f"mcsim run {file}")
            for name in yaml.safe_load(file.read_bytes()).get("plots", ()):
                self._type(f"mcsim plot {store} {name}")

    def _type(self, line, shown=""):
        command, _, file = line.replace(DASK_PORT, self._port).partition(" > ")
        program, *words = shlex.split(command)
        if program == "dask":
            self._start_dask(words)
            return
        assert program == "mcsim", f"nothing runs this command: {line}"
        arguments = []
        for word in words:
            arguments += sorted(glob.glob(word)) if "*" in word else [word]  # noqa: PTH207
        finished = self._cli(*arguments, *self._further_keys(words))
        printed = finished.err + finished.out
        assert finished.status == (2 if shown.startswith("mcsim: ") else 0), f"{line}\n{printed}"
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        is_shown = doctest.OutputChecker().check_output(f"...{shown.strip()}...", printed, flags)
        assert is_shown, f"{line} does not print what is shown, but:\n{printed}"
        if file:
            Path(file).write_text(finished.out, "utf-8")

    def _further_keys(self, words):
        """The keys that make a simulation quick, and keep it on this machine."""
        if words[0] not in ("run", "reproduce", "solve"):
            return []
        keys = [f"replications={FEW_REPLICATIONS}"] if self._is_hurried else []
        if "cluster=remote" in words:
            assert f"cluster.address=tcp://127.0.0.1:{self._port}" in words
            return keys
        if words[1:] and Path(words[1]).is_file():
            cluster = yaml.safe_load(Path(words[1]).read_bytes()).get("cluster")
            if cluster is not None:
                assert cluster["kind"] == "slurm", "only Slurm has a stand-in"
                self._start_queue()
                return [*keys, ON_LOOPBACK, *ONE_JOB]
        return [*keys, "cluster=serial"]

    def _start_dask(self, words):
        self.enter_context(dask(Path(words[0]).absolute(), *words))
        if words[0] == "scheduler":
            wait_until(self._is_listening)

    def _is_listening(self):
        with socket.socket() as visitor:
            return visitor.connect_ex(("127.0.0.1", int(self._port))) == 0

    def _start_queue(self):
        home = Path("queue").absolute()
        home.mkdir(exist_ok=True)
        patch = self.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("PATH", str(home), prepend=os.pathsep)
        patch.setenv("PYTHONPATH", str(ROOT))
        self.enter_context(closing(StandInQueue(home)))

    def _expect_calls(self, file, source):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.FunctionDef):
                self._uncalled.add((file, node.name))
                sys.settrace(self._see_call)

    def _see_call(self, frame, *_):
        code = frame.f_code
        for file, name in self._uncalled:
            if name == code.co_name and code.co_filename.endswith(file):
                self._uncalled.remove((file, name))
                break
        if not self._uncalled:
            sys.settrace(None)


def _append(file, text):
    with Path(file).open("a", encoding="utf-8") as opened:
        opened.write(text)


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
