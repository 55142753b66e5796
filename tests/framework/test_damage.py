"""Stores that are copied while they are written, lose files, or lie on other disks."""

import errno
import json
import os
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mcsim
from mcsim.store import Writer, files, names, rebuild
from tests.framework.helpers import add_method, assert_same_stores

STORE = Path("results/study.zarr")
FLAKY = "def other(sample, rng):\n    return {'x': 1 / int(sample[0] > 0), 'gap': np.nan}"


def during_the_run(monkeypatch, actions):
    """Call each action after the write that it is listed under, counted from 1."""
    write = Writer.write
    writes = iter(range(1, 10**6))

    def writing(*arguments):
        write(*arguments)
        actions.get(next(writes), lambda: None)()

    monkeypatch.setattr(Writer, "write", writing)
    monkeypatch.setattr("mcsim.engine.driver._task_seconds", lambda *_: 1e-9)


def test_a_copy_whose_status_is_newer_than_its_values_resumes_right(run, refused, monkeypatch):
    add_method(FLAKY)

    def copy_all_but_status():
        shutil.copytree(STORE, "copy/study.zarr", ignore=shutil.ignore_patterns("status"))

    def copy_status():
        for method in ("t", "other"):
            shutil.copytree(STORE / method / "status", f"copy/study.zarr/{method}/status")

    during_the_run(monkeypatch, {100: copy_all_but_status, 200: copy_status})
    run()
    assert "older than the status" in refused("show", "copy/study.zarr")
    assert "ran 110 replications" in run("out=copy").err
    assert_same_stores(STORE, "copy/study.zarr")
    assert "nothing left to run" in run("out=copy").err  # an output that is NaN is no hole


@pytest.mark.parametrize("array", ["estimate", "status"])
def test_a_chunk_that_is_deleted_during_the_run_is_computed_again(run, monkeypatch, array):
    run("out=fresh")
    during_the_run(monkeypatch, {60: (STORE / "t" / array / "0.0.0").unlink})
    run()
    assert_same_stores(STORE, "fresh/study.zarr")


METADATA = [
    *(".zattrs", ".zmetadata", ".zgroup", "t/.zgroup", "t/.zattrs", "t/n/0", "t/n/.zarray"),
    *("t/replication/0", "t/level/0", "t/rejection_frequency/0.0.0", "t/status/.zarray"),
    *("t/pvalue/.zarray", "t/pvalue/.zattrs"),
]


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(b"")])
@pytest.mark.parametrize("file", METADATA)
def test_lost_metadata_is_named_and_written_again(run, cli, computed, file, damage):
    shown = run().out
    shutil.copytree(STORE, "whole.zarr")
    damage(STORE / file)
    assert cli("show", str(STORE)).out == shown
    computed()
    assert str(STORE / file) in run().err
    assert computed() == 0
    assert_same_stores(STORE, "whole.zarr")
    xr.open_zarr(STORE, group="t", consolidated=False).load()


def test_a_lost_method_is_computed_again(run):
    run()
    shutil.copytree(STORE, "whole.zarr")
    shutil.rmtree(STORE / "t")
    run()
    assert_same_stores(STORE, "whole.zarr")


def test_a_rebuilt_store_is_on_disk_before_the_old_one_goes(run, monkeypatch):
    run()
    synced = set()
    rename = files.rename

    def renaming(source, target):
        if source == STORE:
            new = files.beside(STORE, "new")
            assert {file.stat().st_ino for file in (new, *new.rglob("*"))} <= synced
            synced.add("checked")
        rename(source, target)

    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    monkeypatch.setattr("mcsim.store.rebuild.rename", renaming)
    run("methods.t.mu0=0,1")
    assert "checked" in synced


def test_a_new_design_value_shares_the_old_chunks_and_needs_no_hard_links(run, monkeypatch):
    run()
    before = (STORE / "t/pvalue/1.0.0").stat().st_ino
    run("design.n=7,30,100")
    assert (STORE / "t/pvalue/2.0.0").stat().st_ino == before

    def refusing(*_):
        raise OSError(errno.EPERM, "no links here")

    monkeypatch.setattr(os, "link", refusing)
    run("design.n=5,7,30,100")
    run("design.n=5,7,30,100", "out=fresh")
    assert_same_stores(STORE, "fresh/study.zarr")


def returning(**outputs):
    return lambda sample, rng: outputs


CLASHES = {
    "two outputs": {"m": returning(f=1, F=2)},
    "an output and a dimension": {"m": returning(t=1)},
    "an output and the status": {"m": returning(Status=1)},
    "two methods": {"ols": returning(x=1), "OLS": returning(x=2)},
}


def run_with(methods):
    study = mcsim.Study(lambda rng, *, T: rng.random(), methods, sweep={"design.T": [1, 2]})
    return mcsim.run(study, cluster="serial", replications=2)


@pytest.mark.parametrize("name", CLASHES)
def test_names_that_differ_in_case_are_refused_where_they_would_clash(name, monkeypatch):
    if not names.ignores_case(Path()):
        with pytest.warns(mcsim.McsimWarning, match="on Windows and macOS"):
            run_with(CLASHES[name])
        shutil.rmtree("results")
    monkeypatch.setattr(names, "ignores_case", lambda _: True)
    with pytest.raises(mcsim.InputError, match="differ only in case, which this disk ignores"):
        run_with(CLASHES[name])


@pytest.mark.parametrize("output", ["s.e.", "x1:x2", "aux"])
def test_a_name_that_windows_would_change_is_refused_there(output, monkeypatch):
    with pytest.warns(mcsim.McsimWarning, match="Windows cannot"):
        assert run_with({"m": returning(**{output: 1})})[output].mean() == 1
    monkeypatch.setattr(names.sys, "platform", "win32")
    with pytest.raises(mcsim.InputError, match="Windows cannot"):
        names.check_folders(STORE, mcsim.Study(lambda rng: 0, {output: returning()}).experiment, {})


def test_a_rename_that_a_reader_blocks_is_tried_again(run, monkeypatch):
    replace = Path.replace
    tries = iter(range(10**6))

    def as_on_windows(source, target):
        if next(tries) % 3 == 0 or (source == STORE and next(tries) % 2):
            raise PermissionError(errno.EACCES, "Access denied")
        return replace(source, target)

    run("out=fresh", "replications=4", "design.n=30,50")
    monkeypatch.setattr(files, "_RENAME_PAUSES", (0,) * 7)
    monkeypatch.setattr(Path, "replace", as_on_windows)
    run("replications=2", "design.n=30")
    run("replications=4", "design.n=30,50")
    assert_same_stores(STORE, "fresh/study.zarr")


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_disk_without_locks_still_has_one_writer(run, refused, monkeypatch, code):
    import socket
    import subprocess

    def no_locks(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", no_locks)
    run()
    assert list(STORE.parent.iterdir()) == [STORE]
    owner = files.beside(STORE, "owner")
    owner.write_text(f"{os.getpid()} on {socket.gethostname()}")
    assert f"delete {owner}" in refused("run", "study.yaml", "cluster=serial")
    with subprocess.Popen(["true"]) as ended:
        owner.write_text(f"{ended.pid} on {socket.gethostname()}")
    run()


def test_the_json_is_valid_and_the_arrays_need_no_more_than_zstandard(run):
    def refuse(constant):
        raise ValueError(constant)

    run("methods.t.mu0=0,inf")
    for file in STORE.rglob(".z*"):
        json.loads(file.read_text(), parse_constant=refuse)
    assert list(mcsim.load(STORE)["mu0"]) == [0, np.inf]
    assert "nothing left to run" in run("methods.t.mu0=0,inf").err
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        expected = xr.open_zarr(STORE, group="t", chunks=None).load()
    import tensorstore

    for name in ("estimate", "status", "replication", "mu0", "rejection_frequency"):
        spec = {
            "driver": "zarr",
            "kvstore": {"driver": "file", "path": f"{STORE.absolute()}/t/{name}"},
        }
        np.testing.assert_array_equal(
            tensorstore.open(spec).result().read().result(), expected[name]
        )


def test_a_last_design_value_is_added_in_place(run, monkeypatch):
    run()
    monkeypatch.setattr("mcsim.store.writer.rebuild", None)
    assert "ran 80 replications" in run("design.n=200").err
    assert "ran 120 replications" in run("design.n=30,100,200", "design.mean=0.5").err
    monkeypatch.setattr("mcsim.store.writer.rebuild", rebuild.rebuild)
    run("design.n=30,100,200", "design.mean=0.0,0.3,0.5", "out=fresh")
    assert_same_stores(STORE, "fresh/study.zarr")


def test_a_value_that_is_added_never_takes_over_a_copys_stray_chunks(run):
    run()
    shutil.copytree(STORE, "copy/study.zarr")
    run("design.n=200")
    for chunk in STORE.glob("t/*/2.*"):  # as if the copy had been taken meanwhile
        shutil.copy(chunk, "copy/study.zarr" / chunk.relative_to(STORE))
    assert "ran 80 replications" in run("design.n=300", "out=copy").err
    run("design.n=30,100,300", "out=fresh")
    assert_same_stores("copy/study.zarr", "fresh/study.zarr")


def test_damage_outside_the_requested_cells_is_named_with_its_cell(run, refused):
    run("out=fresh")
    run()
    (STORE / "t/estimate/1.0.0").write_bytes(b"rot")
    assert "nothing left to run" in run("design.n=30").err
    assert "with n=100 mean=0.0 among its cells" in refused("show", str(STORE))
    assert "ran 40 replications" in run("design.n=100").err
    assert_same_stores(STORE, "fresh/study.zarr")


def test_a_rebuild_does_not_pass_over_a_lost_status(run):
    run()
    (STORE / "t/status/1.0.0").unlink()
    assert "Damaged, missing or out of date" in run("design.n=10").err
    assert "ran 40 replications" in run().err
