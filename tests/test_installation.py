"""mcsim as a user installs it: in a new environment, with its declared dependencies alone."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.framework.clusters import Cluster
from tests.framework.helpers import ROOT, finish, start

IMPORT_A_DESIGN = "import mcsim.designs.hong_su_wang.dgp as d, mcsim.conf; print(d.__file__)"

# What runs under other versions: the tutorial, stores, clusters and kernels.
TOUR = [
    "tests/framework/test_tutorial.py",
    "tests/framework/test_store.py",
    "tests/framework/test_local_cluster.py",
    "tests/framework/test_remote_cluster.py",
    "tests/framework/test_surroundings.py",
    "tests/methods/test_jit.py",
]
TOUR_NEEDS = ["bokeh", "cryptography", "pytest", "pytest-timeout"]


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


def requirements(**platform):
    """The declared dependencies that apply to this platform, or to the one described."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = map(Requirement, project["dependencies"])
    return [each for each in declared if not each.marker or each.marker.evaluate(platform)]


def floors():
    pins = []
    for requirement in requirements():
        for bound in requirement.specifier:
            if bound.operator == ">=":
                pins.append(f"{requirement.name}=={bound.version}")
    return pins


def test_every_dependency_has_a_floor():
    assert {pin.partition("==")[0] for pin in floors()} == {each.name for each in requirements()}


@pytest.mark.parametrize(("machine", "allowed"), [("x86_64", False), ("arm64", True)])
def test_an_intel_mac_gets_a_numba_that_has_wheels_for_it(machine, allowed):
    on_mac = requirements(sys_platform="darwin", platform_machine=machine)
    bounds = [each.specifier for each in on_mac if each.name == "numba"]
    assert all("0.62.1" in bound for bound in bounds)
    assert all("0.63.0" in bound for bound in bounds) == allowed


def pythons_at_hand():
    """The working CPythons that mcsim allows, on the PATH or of pyenv, from oldest to newest."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    candidates = [sys.executable, *pyenv.glob("versions/3.*/bin/python")]
    candidates += filter(None, (shutil.which(f"python3.{minor}") for minor in range(11, 30)))
    found = {}
    for candidate in candidates:
        answer = subprocess.run([candidate, "--version"], capture_output=True, text=True).stdout
        version = re.fullmatch(r"Python 3\.(\d+)\.\d+\n", answer)
        if version and int(version[1]) >= 11:
            found.setdefault(int(version[1]), candidate)
    return [found[minor] for minor in sorted(found)]


def install_and_tour(interpreter, pins, folder):
    """Install a copy of this checkout in a new environment, run the tour, and give its Python."""
    clone, python = folder / "clone", folder / "venv" / "bin" / "python"
    call("git", "clone", "--quiet", ROOT, clone, cwd=folder)
    call(interpreter, "-m", "venv", folder / "venv", cwd=folder)
    call(python, "-m", "pip", "install", "--prefer-binary", clone, *pins, *TOUR_NEEDS, cwd=folder)
    call(python, "-m", "pytest", "-q", *TOUR, cwd=clone)
    tables = call(python, "-m", "mcsim", "reproduce", "replications=2", cwd=folder)
    assert tables.count("cells agree") > 15
    return python


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_the_tutorial_on_the_lowest_versions(tmp_path):
    install_and_tour(pythons_at_hand()[0], floors(), tmp_path)


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_the_tutorial_on_the_newest_python_whose_workers_an_older_driver_refuses(tmp_path):
    python = install_and_tour(pythons_at_hand()[-1], [], tmp_path)
    version = call(python, "--version", cwd=tmp_path).strip()
    if version.startswith(f"Python 3.{sys.version_info.minor}."):
        return
    with Cluster(tmp_path) as cluster:
        cluster.add_worker(python=python)
        keys = (*cluster.keys, f"out={tmp_path}")
        finished = finish(start("run", "tsyawo_soale_illustration", *keys))
    assert finished.status == 2
    assert f"has {version}, but this is Python 3.{sys.version_info.minor}." in finished.err


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_a_checkout_runs_without_bash(tmp_path):
    call("git", "clone", "--quiet", ROOT, "clone", cwd=tmp_path)
    venv = tmp_path / "venv"
    # It starts from this environment's packages, so that only mcsim itself is installed.
    call(sys.executable, "-m", "venv", venv, cwd=tmp_path)
    [packages] = venv.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(str(Path(pytest.__file__).parents[1]))
    for launcher in ([sys.executable, "clone/scripts/run.py"], ["sh", "clone/scripts/run"]):
        assert "hong_su_wang" in call(*launcher, "list", cwd=tmp_path, MCSIM_VENV=str(venv))
    assert (venv / "installed-core").exists()
