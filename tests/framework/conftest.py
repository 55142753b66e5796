from pathlib import Path

import pytest

from mcsim.cli.main import main
from mcsim.store import Writer
from tests.framework.helpers import MODULE, PAPER, PUBLISHED, STUDY, Finished, logged_calls


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test works in a folder that holds the two files of a user's study."""
    (tmp_path / "study.yaml").write_text(STUDY)
    (tmp_path / "my_study.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        capsys.readouterr()
        status = main(arguments)
        return Finished(status, *capsys.readouterr())

    return call


@pytest.fixture
def run(cli):
    """Run study.yaml in process, and insist that it succeeds."""

    def call(*overrides):
        finished = cli("run", "study.yaml", "cluster=serial", *overrides)
        assert finished.status == 0, finished.err
        return finished

    return call


@pytest.fixture
def refused(cli):
    """Insist that a command ends as the user's mistake, and give its one message."""

    def call(*arguments):
        finished = cli(*arguments)
        assert finished.status == 2, finished.err
        assert finished.out == ""
        assert "Traceback" not in finished.err
        return finished.err.splitlines()[-1]

    return call


@pytest.fixture
def new_calls(folder, monkeypatch):
    """The number of calls of the t-test since this was last asked, checks included."""
    monkeypatch.setenv("CALL_LOG", str(folder / "calls.log"))

    def count():
        calls = len(logged_calls())
        Path("calls.log").unlink(missing_ok=True)
        return calls

    return count


@pytest.fixture
def computed(monkeypatch):
    """The number of the t-test's results that were written since this was last asked."""
    written = []
    write = Writer.write

    def counting(writer, method, cells, start, outcome):
        if method == "t":
            written.append(outcome.status.size)
        write(writer, method, cells, start, outcome)

    def count():
        total = sum(written)
        written.clear()
        return total

    monkeypatch.setattr(Writer, "write", counting)
    return count


@pytest.fixture
def paper(folder):
    """A paper of the user's own on the t-test study, with the exact power as its numbers."""
    home = folder / "student"
    (home / "published").mkdir(parents=True)
    (home / "study.yaml").write_text(STUDY.replace("replications: 40", "replications: 200"))
    (home / "my_study.py").write_text(MODULE)
    (home / "paper.yaml").write_text(PAPER)
    (home / "published" / "table1.csv").write_text(PUBLISHED)
    return "student"
