"""A store is read whole or not at all, in this version and every later one."""

import json
import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mcsim
from mcsim.store import rebuild
from mcsim.store.files import beside
from tests.framework.helpers import add_method, append, assert_same_stores, edit, snapshot

STORE = Path("results/study.zarr")
KEPT = Path(__file__).with_name("stores")

DAMAGE = {
    "deleted": Path.unlink,
    "emptied": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-3]),
    "flipped": lambda path: path.write_bytes(flip(path.read_bytes())),
}


def flip(data):
    return data[:-9] + bytes([data[-9] ^ 4]) + data[-8:]


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("array", ["t/pvalue", "t/status", "other/error"])
def test_a_lost_chunk_is_named_and_then_recomputed(run, refused, computed, array, damage):
    add_method("def other(sample, rng):\n    return {'x': 1 / int(sample[0] > 0)}")
    run()
    shutil.copytree(STORE, "whole.zarr")
    chunk = STORE / array / "1.0.0"
    DAMAGE[damage](chunk)
    assert str(chunk) in refused("show", str(STORE))
    computed()
    assert str(chunk) in run().err
    assert computed() == (40 if array.startswith("t/") else 0)
    assert_same_stores(STORE, "whole.zarr")


def test_a_lost_array_is_recomputed(run):
    run()
    shutil.copytree(STORE, "whole.zarr")
    shutil.rmtree(STORE / "t" / "se")
    run()
    assert_same_stores(STORE, "whole.zarr")


def test_a_manifest_that_is_lost_with_its_copy_is_named(run, refused):
    run()
    (STORE / ".zattrs").write_text("{")
    (STORE / ".zmetadata").unlink()
    assert ".zattrs" in refused("show", str(STORE))
    assert ".zattrs" in refused("run", "study.yaml")
    run("overwrite=true")


def test_a_newer_format_is_refused_untouched(run, refused):
    run()
    edit(STORE / ".zattrs", '"format_version": 2', '"format_version": 3')
    stored = snapshot(STORE)
    assert "newer mcsim" in refused("show", str(STORE))
    assert "newer mcsim" in refused("run", "study.yaml")
    assert snapshot(STORE) == stored


def test_opening_a_store_runs_none_of_the_code_that_it_names(run, cli):
    append("my_study.py", "def spread(estimate):\n    return estimate.std()")
    append("study.yaml", "measures: {spread: {_target_: my_study.spread}, mean: null}")
    assert "spread" in run().out
    Path("my_study.py").write_text("open('ran', 'w').close()")
    layout = json.loads((STORE / "t/pvalue/.zarray").read_text())
    (STORE / "t/pvalue/.zarray").write_text(json.dumps({**layout, "filters": [{"id": "pickle"}]}))
    assert "spread" not in cli("show", str(STORE)).out
    assert cli("report", "results").status == 0
    assert mcsim.load(STORE)["pvalue"].notnull().all()
    assert not Path("ran").exists()


def test_a_swap_cut_short_between_its_two_renames_is_undone(run, computed):
    run()
    computed()
    shutil.copytree(STORE, beside(STORE, "new"))
    STORE.rename(beside(STORE, "old"))
    run()
    assert computed() == 0
    assert [path.name for path in STORE.parent.iterdir()] == ["study.zarr"]


def test_a_failed_extension_leaves_the_store_as_it_was(run, cli, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    run()
    stored = snapshot("results")
    monkeypatch.setattr(rebuild, "_copy", full)
    finished = cli("run", "study.yaml", "replications=80")
    assert finished.status == 1
    assert "No space left" in finished.err
    assert snapshot("results") == stored


def test_results_span_several_chunks_before_and_after_an_extension():
    @mcsim.vectorised
    def uniform(rng, *, size):
        return rng.random(size)

    @mcsim.vectorised
    def scaled(sample, rng, *, scale=1):
        return {"x": scale * sample, "pair": np.outer(sample, [1, 2])}

    study = mcsim.Study(uniform, {"m": scaled}, replications=40_000)
    mcsim.run(study, cluster="serial")
    more = {"sweep": {"methods.m.scale": [1, 2, 3]}, "replications": 50_000, "cluster": "serial"}
    results = mcsim.run(study, **more)
    mcsim.run(study, out="fresh", **more)
    assert_same_stores(STORE, "fresh/study.zarr")
    np.testing.assert_array_equal(xr.open_zarr(STORE, group="m")["pair"], results["pair"][0])
    assert len(np.unique(results["x"].sel(scale=1))) == 50_000


@pytest.fixture
def version_1(folder):
    shutil.copytree(KEPT / "version1", folder, dirs_exist_ok=True)
    shutil.unpack_archive("kept.zarr.tar.gz", "results", filter="data")
    return "results/kept.zarr"


def test_a_store_of_format_version_1_opens_whole(version_1, cli):
    results, expected = mcsim.load(version_1), json.loads(Path("expected.json").read_text())
    for method, arrays in expected.items():
        for name, stored in arrays.items():
            ours = results[name].sel({"method": method})
            ours = ours.isel({dim: 0 for dim in ours.dims if dim not in stored["dims"]})
            np.testing.assert_array_equal(ours.transpose(*stored["dims"]), stored["data"])
    assert "Coverage" in cli("show", version_1).out
    assert cli("report", "results").status == 0


def test_a_store_of_format_version_1_resumes_and_extends(version_1, cli):
    assert "nothing left to run" in cli("run", "kept.yaml", "cluster=serial").err
    assert cli("run", "kept.yaml", "cluster=serial", "replications=9").status == 0
    assert cli("run", "kept.yaml", "cluster=serial", "replications=9", "out=fresh").status == 0
    assert_same_stores(version_1, "fresh/kept.zarr")


def test_a_store_of_format_version_1_is_probed_once(version_1, cli):
    again = ("run", "kept.yaml", "cluster=serial")
    edit("kept_study.py", "sample.min() - 0.2", "sample.min() - 0.3")
    assert "methods.fit gives other numbers" in cli(*again).err
    edit("kept_study.py", "sample.min() - 0.3", "sample.min() - 0.2")
    assert "0 of 11 cells went unchecked" in cli(*again).err
    assert "changed since" not in cli(*again).err
    edit("kept_study.py", "sample.min() - 0.2", "sample.min() - 1 / 5")
    assert "has been edited" in cli(*again).err


def test_objects_keep_the_streams_that_format_version_1_gave_them(folder, monkeypatch):
    shutil.copytree(KEPT / "version1_objects", folder, dirs_exist_ok=True)
    shutil.unpack_archive("objects.zarr.tar.gz", "results", filter="data")
    monkeypatch.syspath_prepend(folder)
    study = import_module("objects").study
    expected = json.loads(Path("seven_replications.json").read_text())
    cell = {"link": "less", "law": mcsim.load("results/objects.zarr")["law"][1].item()}
    replayed = mcsim.replay("results/objects.zarr", study=study(), replication=1, **cell)
    assert replayed.calls[0].matches_store
    Path("results/objects.zarr").rename("part.zarr")
    mcsim.merge("part.zarr", out="results/objects.zarr")
    for replications in (5, 7):
        results = mcsim.run(study(), replications=replications, cluster="serial")
    np.testing.assert_allclose(results["estimate"].values.ravel(), expected, rtol=1e-12)
    assert mcsim.load("results/objects.zarr")["status"].shape == (1, 2, 2, 7)


def test_a_store_of_format_version_2_opens_whole_and_extends(folder, cli):
    shutil.copytree(KEPT / "version2", folder, dirs_exist_ok=True)
    shutil.unpack_archive("kept.zarr.tar.gz", "results", filter="data")
    expected = pd.read_csv("nine_replications.csv").fillna({"error": "", "warning": ""})

    def check(replications):
        wanted = expected[expected["replication"] < replications].reset_index(drop=True)
        frame = mcsim.to_frame("results/kept.zarr")
        pd.testing.assert_frame_equal(frame, wanted, check_dtype=False, rtol=1e-12)

    check(6)
    assert "x2" in cli("show", "results/kept.zarr", "--measures", "bias").out
    assert "ran 12 replications" in cli("run", "kept.yaml", "cluster=serial", "replications=9").err
    check(9)
    edit("kept_study.py", "too large", "too big")
    assert "has been edited" in cli("run", "kept.yaml", "cluster=serial").err
