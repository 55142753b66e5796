"""A scheduler and workers that were started apart, on loopback, in folders of their own."""

import shutil
import socket
from pathlib import Path

import pytest

import mcsim
from tests.framework.clusters import Cluster
from tests.framework.helpers import (
    ROOT,
    add_method,
    assert_same_stores,
    edit,
    finish,
    logged_calls,
    start,
    wait_until,
)

STORE = "results/study.zarr"


@pytest.fixture
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as started:
        yield started


def test_the_users_modules_reach_late_workers_and_are_never_stale(cluster, cli, run, folder):
    Path("tools").mkdir()
    Path("tools/__init__.py").touch()
    Path("tools/numbers.py").write_text("VALUE = 1\n")
    add_method(
        "def other(sample, rng):\n    from tools import numbers\n    return {'x': numbers.VALUE}"
    )
    slow = {"CALL_LOG": str(folder / "calls.log"), "CALL_SECONDS": "0.05"}
    run("out=serial")
    driver = start("run", "study.yaml", *cluster.keys)
    assert any("Waiting for workers" in line for line in driver.stderr)
    # From here on the workers can get the modules only from the driver.
    for name in ("tools", "my_study.py"):
        Path(name).rename(f"hidden_{name}")
    first = cluster.add_worker(**slow)
    wait_until(logged_calls)
    first.kill()
    second = cluster.add_worker(CALL_LOG=slow["CALL_LOG"])
    assert finish(driver).status == 0
    assert set(logged_calls()) == {str(first.pid), str(second.pid)}
    assert_same_stores(STORE, "serial/study.zarr")

    for name in ("tools", "my_study.py"):
        Path(f"hidden_{name}").rename(name)
    edit("tools/numbers.py", "1", "2")
    assert cli("run", "study.yaml", "overwrite=true", *cluster.keys).status == 0
    assert (mcsim.load(STORE)["x"].sel({"method": "other"}) == 2).all()


def test_a_spawned_pool_imports_the_modules_that_were_sent(cluster):
    Path("tools").mkdir()
    Path("tools/__init__.py").touch()
    Path("tools/numbers.py").write_text("VALUE = 7\n")
    add_method(
        "import multiprocessing\n"
        "def value():\n    from tools import numbers\n    return numbers.VALUE\n"
        "def other(sample, rng):\n"
        "    with multiprocessing.get_context('spawn').Pool(1) as pool:\n"
        "        return {'x': pool.apply(value)}"
    )
    one = ("design.n=30", "design.mean=0", "replications=1")
    driver = start("run", "study.yaml", *cluster.keys, *one)
    assert any("Waiting for workers" in line for line in driver.stderr)
    for name in ("tools", "my_study.py"):
        Path(name).rename(f"hidden_{name}")
    cluster.add_worker()
    assert finish(driver).status == 0
    assert mcsim.load(STORE)["x"].sel({"method": "other"}).item() == 7


def test_a_worker_with_another_mcsim_or_none_is_named(cluster, refused, tmp_path_factory):
    other, broken = tmp_path_factory.mktemp("other"), tmp_path_factory.mktemp("broken")
    for part in ("mcsim", "designs", "conf"):
        shutil.copytree(ROOT / part, other / part, ignore=shutil.ignore_patterns("__pycache__"))
    (other / "mcsim/_version.py").write_text('VERSION = "9.9"\n')
    (broken / "mcsim.py").write_text("raise ImportError('not installed')\n")

    late = cluster.add_worker(PYTHONPATH=str(other))
    assert " has mcsim 9.9+" in refused("run", "study.yaml", *cluster.keys)
    late.kill()
    cluster.add_worker(PYTHONPATH=str(broken))
    said = wait_until(
        lambda: "no working" in (s := refused("run", "study.yaml", *cluster.keys)) and s
    )
    assert "the worker tcp://127.0.0.1:" in said


def test_the_scheduler_is_lost(cluster, run, folder):
    cluster.add_worker(CALL_LOG=str(folder / "calls.log"), CALL_SECONDS="0.05")
    driver = start("run", "study.yaml", "replications=200", *cluster.keys)
    wait_until(lambda: len(logged_calls()) > 30)
    cluster.scheduler.kill()
    finished = finish(driver)
    assert finished.status == 1
    assert "scheduler was lost" in finished.err
    assert "Traceback" not in finished.err
    assert "800 replications to run" not in run("replications=200").err
    run("replications=200", "out=undisturbed")
    assert_same_stores(STORE, "undisturbed/study.zarr")


@pytest.mark.parametrize("listening", [False, True])
def test_an_address_that_does_not_answer(refused, listening):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        keys = ("cluster=remote", f"cluster.address={address}", "cluster.connect_timeout=0.5")
        assert f"no Dask scheduler answered at {address}" in refused("run", "study.yaml", *keys)


def test_tls_settings_pass_through(cli, refused, run, folder, tmp_path_factory):
    from distributed import Security

    credentials = Security.temporary()
    cert, key = folder / "cert.pem", folder / "key.pem"
    cert.write_text(credentials.tls_client_cert)
    key.write_text(credentials.tls_client_key)
    options = ("--tls-ca-file", str(cert), "--tls-cert", str(cert), "--tls-key", str(key))
    with Cluster(tmp_path_factory.mktemp("tls"), *options) as cluster:
        cluster.add_worker()
        assert cluster.address.startswith("tls://")
        assert "cluster.address" in refused("run", "study.yaml", *cluster.keys)
        tls = (f"cluster.tls_ca_file={cert}", f"cluster.tls_cert={cert}", f"cluster.tls_key={key}")
        assert cli("run", "study.yaml", *cluster.keys, *tls).status == 0
    run("out=serial")
    assert_same_stores(STORE, "serial/study.zarr")
