"""The finer rules of clusters and of the store's format."""

import json
import signal
from hashlib import blake2b
from pathlib import Path
from types import SimpleNamespace

import dask
import dask_jobqueue  # noqa: F401  (its settings must exist before a test changes them)
import numpy as np
import pytest
import xarray as xr

import mcsim
from mcsim.config import RunOptions, parse_overrides
from mcsim.engine import driver
from mcsim.engine.backlog import Backlog
from mcsim.engine.dask_executor import DaskExecutor
from mcsim.engine.job_queues import make_cluster
from mcsim.engine.plan import BlockResult
from mcsim.store import Writer
from tests.framework.clusters import ON_LOOPBACK, Cluster
from tests.framework.helpers import add_method, edit, finish, start
from tests.framework.test_cutting import design, plain, work_of

STORE = Path("results/study.zarr")
SMALL = ("design.n=30", "design.mean=0")


def job_script(kind, *keys):
    options = RunOptions.read({}, parse_overrides([f"cluster={kind}", ON_LOOPBACK, *keys]))
    with make_cluster(options.cluster) as cluster:
        return cluster.job_script()


def test_a_job_has_one_core_2_gb_and_an_hour_and_its_directives_follow_the_sites():
    with dask.config.set({"jobqueue.slurm.job-extra-directives": ["--qos=normal"]}):
        script = job_script("slurm", "cluster.options.job_extra_directives='--nice'")
    for part in ("--cpus-per-task=1\n", "--mem=2G\n", "-t 01:00:00\n", "normal\n#SBATCH --nice\n"):
        assert part in script


def test_an_sge_site_replaces_the_requests_for_cores_and_memory():
    own = "cluster.options={job_extra_directives:'-pe omp 4',resource_spec:'h_vmem=2G'}"
    script = job_script("sge", "cluster.cores=4", own)
    assert "-pe omp 4" in script
    assert "h_vmem=2G" in script
    assert "smp" not in script
    assert "mem_free" not in script


def test_more_workers_are_wanted_until_the_cost_is_known_than_after():
    backlog = Backlog(*work_of(design, [plain], 500))
    assert backlog.threads_worth(10) == 500
    [block] = backlog.take(2.0)
    seconds = 0.1 * block.replications
    backlog.settle([block], [BlockResult(block.stop, {}, seconds, seconds, False)])
    assert backlog.threads_worth(10) == 5


def test_two_tasks_are_under_way_for_each_worker():
    supervisor = SimpleNamespace(client=None, threads=3, supply=SimpleNamespace(least_threads=1))
    assert DaskExecutor(supervisor, None, None, None).window == 6


@pytest.mark.slow
def test_a_declared_file_travels_to_a_worker_that_cannot_read_it(tmp_path_factory):
    Path("wages.txt").write_text("12.5")
    add_method("def other(sample, rng, *, file):\n    return {'x': np.loadtxt(file)}")
    edit("study.yaml", "my_study.other\n", "my_study.other\n    file: ${file:wages.txt}\n")
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        running = start("run", "study.yaml", *cluster.keys, *SMALL)
        assert any("Waiting for workers" in line for line in running.stderr)
        Path("wages.txt").unlink()
        cluster.add_worker()
        assert finish(running).status == 0
    assert (mcsim.load(STORE)["x"].sel({"method": "other"}) == 12.5).all()


def test_without_a_timeout_a_crash_ends_a_serial_run():
    add_method("def other(sample, rng):\n    os.kill(os.getpid(), 9)")
    assert finish(start("run", "study.yaml", "cluster=serial")).status == -signal.SIGKILL


CRASHES_ONCE = """
def other(sample, rng):
    if not os.path.exists("crashed"):
        os.mkdir("crashed")
        os.kill(os.getpid(), 9)
    return {"x": 1}
"""


def test_a_call_that_crashes_only_once_does_not_fail(run):
    add_method(CRASHES_ONCE)
    run("timeout=60", *SMALL)
    assert Path("crashed").exists()
    assert (mcsim.load(STORE)["status"] == 1).all()


SLOW_TO_START = """
import slow
def other(sample, rng):
    return {"x": slow.one()}
"""
SLOW_MODULE = """
import time
import numba
from numba.extending import overload

time.sleep(1)

def constant(): ...

@overload(constant)
def compile_slowly():
    time.sleep(1)
    return lambda: 1

@numba.njit
def one():
    return constant()
"""


def test_importing_the_study_and_compiling_do_not_count_towards_the_timeout(run):
    Path("slow.py").write_text(SLOW_MODULE)
    add_method(SLOW_TO_START)
    run("timeout=0.7", *SMALL, "replications=2")
    assert (mcsim.load(STORE)["status"] == 1).all()


@pytest.mark.parametrize(("cells", "failures"), [(1, 20), (30, 30), (150, 100)])
def test_a_method_that_only_fails_is_given_20_replications_and_100_cells(
    cells, failures, monkeypatch
):
    monkeypatch.setattr(driver, "_task_seconds", lambda *_: 1e-9)
    methods = {"m": lambda x, rng: {"x": 1 / 0}}
    study = mcsim.Study(lambda rng, *, k: rng.random(), methods, sweep={"design.k": range(cells)})
    with pytest.raises(mcsim.McsimError, match=f"failed in all of the first {failures} repl"):
        mcsim.run(study, cluster="serial", replications=50)


def test_a_stream_is_pcg64_at_the_hash_of_its_address(run):
    run()
    key = blake2b(json.dumps([1, "mean=0.3,n=30", "t"]).encode(), digest_size=32).digest()
    address = blake2b(key + (17).to_bytes(8, "little"), digest_size=32).digest()
    state, increment = (int.from_bytes(half, "little") for half in (address[:16], address[16:]))
    bits = np.random.PCG64()
    bits.state = {**bits.state, "state": {"state": state, "inc": increment | 1}}
    stored = mcsim.load(STORE)["noise"].sel(n=30, mean=0.3, replication=17).item()
    assert stored == np.random.Generator(bits).random()


def test_a_groups_coordinates_messages_and_truth():
    def method(sample, rng, *, flag, kind):
        if flag:
            raise ValueError("x" * 5000)
        return {"estimate": sample["ate"]}

    def with_ate(rng, *, bound):
        return {"ate": rng.random()}

    sweep = {"methods.m.flag": [True, False], "methods.m.kind": [1, "a"]}
    sweep["design.bound"] = [1, np.inf]
    study = mcsim.Study(with_ate, {"m": method}, sweep=sweep, truth="sample.ate", replications=2)
    mcsim.run(study, cluster="serial")
    group = xr.open_zarr(STORE, group="m").load()
    assert group["status"].dims == ("bound", "flag", "kind", "replication")
    assert (group["bound"].dtype, group["flag"].dtype) == (float, bool)
    assert list(group["kind"].values) == ["1", "a"]
    assert max(map(len, group["error"].values.flat)) == 1000
    assert xr.open_zarr(STORE, group="sample.ate")["status"].shape == (2, 2)
    assert '{"$number": "inf"}' in (STORE / ".zattrs").read_text()


def test_xarray_reads_a_lost_chunk_as_nan_where_load_names_it(run):
    run()
    (STORE / "t/pvalue/0.0.0").unlink()
    assert xr.open_zarr(STORE, group="t")["pvalue"][0, 0].isnull().all()
    with pytest.raises(mcsim.InputError, match=r"pvalue/0\.0\.0"):
        mcsim.load(STORE)


def test_values_that_are_not_marked_as_done_are_ignored(cli, monkeypatch):
    write = Writer.write

    def interrupted_before_the_status(writer, *arguments):
        assert Path("results/.study.zarr.lock").exists()
        before = {chunk: chunk.read_bytes() for chunk in STORE.glob("t/status/[0-9]*")}
        write(writer, *arguments)
        if before:
            for chunk, content in before.items():
                chunk.write_bytes(content)
            raise KeyboardInterrupt

    monkeypatch.setattr(Writer, "write", interrupted_before_the_status)
    assert cli("run", "study.yaml", "cluster=serial").status == 1
    raw = xr.open_zarr(STORE, group="t").load()
    assert "rejection_frequency" not in raw
    assert raw["pvalue"].where(raw["status"] == 0).notnull().any()
    assert mcsim.load(STORE)["pvalue"].count() == (raw["status"] == 1).sum()


def test_each_run_that_computes_something_is_recorded(run):
    run()
    run()
    run("replications=50")
    about = json.loads((STORE / ".zattrs").read_text())
    assert len(about["runs"]) == 2
    assert about["cpu_seconds"] == pytest.approx(sum(each["cpu_seconds"] for each in about["runs"]))
    assert about["runs"][0]["started"] <= about["runs"][1]["started"]
    assert {"python", "mcsim", "scipy"} <= about["runs"][0]["versions"].keys()
    assert about["config"]["replications"] == about["replications"] == 50
    assert about["study_folder"] == str(Path.cwd())
