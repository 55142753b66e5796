"""Nothing is lost: not by an overwrite, and never a file that mcsim did not write."""

import shutil
import socket
from pathlib import Path

import pytest

import mcsim
from mcsim.store import Writer
from mcsim.store.generations import successor_of
from tests.framework.helpers import add_method, assert_same_stores, edit, snapshot

STORE = Path("results/study.zarr")
PREVIOUS = Path("results/study.zarr.previous")
OTHER = "def other(sample, rng):\n    return {'x': sample.mean()}"


@pytest.mark.parametrize("overwrite", ["true", "methods.other"])
def test_a_typo_leaves_the_results_as_they_were(run, cli, overwrite):
    add_method(OTHER)
    run()
    stored = snapshot("results")
    edit("my_study.py", "'x': sample.mean", "'x': sample.meen")
    assert cli("run", "study.yaml", "cluster=serial", f"overwrite={overwrite}").status == 1
    assert snapshot("results") == stored


def test_a_cluster_that_cannot_be_had_leaves_the_results_as_they_were(run, cli, monkeypatch):
    run()
    stored = snapshot("results")
    monkeypatch.setenv("PATH", "")  # so that there is no qsub
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"cluster.address=tcp://127.0.0.1:{deaf.getsockname()[1]}"
        for cluster in (["cluster=remote", address, "cluster.connect_timeout=1"], ["cluster=sge"]):
            assert cli("run", "study.yaml", "overwrite=true", *cluster).status != 0
            assert snapshot("results") == stored


def test_the_last_generation_is_set_aside_and_named(run):
    run()
    shutil.copytree(STORE, "first.zarr")
    assert f"are in {PREVIOUS}" in run("overwrite=true", "design.n=5", "replications=3").err
    assert_same_stores(PREVIOUS, "first.zarr")
    run("overwrite=true", "seed=2")
    assert mcsim.load(PREVIOUS).sizes["replication"] == 3
    assert sorted(Path("results").iterdir()) == [STORE, PREVIOUS]


def interrupt_after(monkeypatch, writes):
    write = Writer.write
    left = iter(range(writes, -1, -1))

    def interrupting(*arguments):
        write(*arguments)
        if next(left, None) == 0:
            raise KeyboardInterrupt

    monkeypatch.setattr(Writer, "write", interrupting)


@pytest.mark.parametrize("overwrite", ["true", "methods.t"])
@pytest.mark.parametrize("has_store", [True, False])
def test_the_same_command_resumes_an_overwrite(
    run, cli, computed, monkeypatch, overwrite, has_store
):
    add_method(OTHER)
    if has_store:
        run()
        shutil.copytree(STORE, "first.zarr")
    edit("my_study.py", "ddof=1", "ddof=0")
    computed()
    interrupt_after(monkeypatch, 4)
    assert cli("run", "study.yaml", "cluster=serial", f"overwrite={overwrite}").status == 1
    assert "resuming" in run(f"overwrite={overwrite}").err
    assert computed() == 160
    if has_store:
        assert_same_stores(PREVIOUS, "first.zarr")
    run(f"overwrite={overwrite}")  # it has ended, so this is a new one
    assert computed() == 160
    run("out=fresh")
    assert_same_stores(STORE, "fresh/study.zarr")


def test_an_overwrite_that_is_begun_anew_keeps_the_results_before_it(run, cli, monkeypatch):
    run()
    shutil.copytree(STORE, "first.zarr")
    interrupt_after(monkeypatch, 2)
    assert cli("run", "study.yaml", "cluster=serial", "overwrite=true", "seed=2").status == 1
    run("overwrite=true", "seed=3")
    assert_same_stores(PREVIOUS, "first.zarr")
    run("out=fresh", "seed=3")
    assert_same_stores(STORE, "fresh/study.zarr")


def test_a_crash_between_the_two_renames_of_an_overwrite_loses_nothing(run, computed):
    run()
    shutil.copytree(STORE, PREVIOUS)
    STORE.rename(successor_of(STORE))
    computed()
    run()
    assert computed() == 0


@pytest.mark.parametrize(
    "change", ["replications=500", "design.n=7", "methods.t.mu0=1,0", "overwrite=true"]
)
def test_the_users_files_in_a_store_are_kept(run, change):
    run()
    files = [STORE / name for name in ("notes.txt", "t/plot.png", "t/pvalue/x.csv", "t/mine/0")]
    for file in files:
        file.parent.mkdir(exist_ok=True)
        file.write_text(file.name)
    for _ in range(2):
        run(change)
        assert [file.read_text() for file in files] == [file.name for file in files]


def test_a_generation_with_a_file_of_the_users_is_never_pushed_out(run):
    run()
    run("overwrite=true")
    (PREVIOUS / "notes.txt").write_text("precious")
    assert f"{PREVIOUS}2" in run("overwrite=true").err
    assert (PREVIOUS / "notes.txt").read_text() == "precious"
