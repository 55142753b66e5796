"""mcsim as a user installs it: in a new environment, with its declared dependencies alone."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.framework.helpers import ROOT

IMPORT_A_DESIGN = "import mcsim.designs.hong_su_wang.dgp as d, mcsim.conf; print(d.__file__)"


def call(*command, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=cwd, env=environment | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_a_wheel_and_a_git_url_run_in_an_empty_folder(tmp_path):
    clone, empty, venv = tmp_path / "clone", tmp_path / "empty", tmp_path / "venv"
    python, mcsim = venv / "bin" / "python", venv / "bin" / "mcsim"
    empty.mkdir()
    call("git", "clone", "--quiet", ROOT, clone, cwd=tmp_path)
    call(sys.executable, "-m", "venv", venv, cwd=tmp_path)
    call(python, "-m", "pip", "wheel", "--no-deps", clone, cwd=tmp_path)
    call(python, "-m", "pip", "install", *tmp_path.glob("mcsim-*.whl"), cwd=tmp_path)

    # A file in the place of each cache folder stops even root from writing there.
    installed = Path(call(python, "-c", "import mcsim; print(*mcsim.__path__)", cwd=empty).strip())
    for cache in list(installed.rglob("__pycache__")):
        cache.rename(cache.with_name("moved"))
        cache.touch()
    no_cache = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), os.devnull)
    shown = call(mcsim, "reproduce", "hong_su_wang", "replications=2", cwd=empty, **no_cache)
    assert shown.count("cells agree") == 6
    assert not list(installed.rglob("*.nbi"))
    assert [path.name for path in empty.iterdir()] == ["results"]
    call(mcsim, "report", "results", cwd=empty)

    # Python started in a checkout finds the source first, and must find its designs too.
    assert call(python, "-c", IMPORT_A_DESIGN, cwd=clone).startswith(str(clone / "designs"))

    call(python, "-m", "pip", "uninstall", "--yes", "mcsim", cwd=tmp_path)
    installed.rename(tmp_path / "what_was_left")
    call(python, "-m", "pip", "install", "--no-deps", f"git+{clone.as_uri()}", cwd=tmp_path)
    call(mcsim, "new", "mine", cwd=empty)
    assert "Rejection frequency" in call(
        mcsim, "run", "mine/mine.yaml", "replications=9", cwd=empty
    )
    Path(empty, "data.csv").write_text("y,x\n1,1\n2,3\n4,4\n3,6\n7,8\n")
    assert "Estimate" in call(mcsim, "apply", "ols", "data.csv", "--y", "y", "--x", "x", cwd=empty)
