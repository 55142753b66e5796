"""Job scripts for each queue, studies on a stand-in, and on request on a single-node Slurm."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, closing
from pathlib import Path

import dask
import psutil
import pytest

import mcsim
from mcsim.config import RunOptions, parse_overrides
from mcsim.engine import health, jobs, supply
from mcsim.engine.job_queues import make_cluster
from mcsim.engine.queue_commands import JobPhase, list_jobs
from tests.framework.clusters import ON_LOOPBACK, StandInQueue
from tests.framework.helpers import (
    add_method,
    assert_same_stores,
    finish,
    logged_calls,
    start,
    wait_until,
)

STORE = "results/study.zarr"
SMALL = ("design.n=30", "design.mean=0")

DIRECTIVES = {
    "slurm": [
        "#SBATCH -p short",
        "-A econ",
        "--cpus-per-task=4",
        "--mem=8G",
        "#SBATCH -t 02:30:00",
    ],
    "pbs": ["#PBS -q short", "-A econ", "ncpus=4", "mem=8192MB", "walltime=02:30:00"],
    "sge": ["#$ -q short", "-P econ", "h_rt=02:30:00", "-pe smp 4", "mem_free=2048M"],
    "lsf": ["#BSUB -q short", '-P "econ"', "#BSUB -n 4", "#BSUB -M ", "#BSUB -W 02:30"],
}


@pytest.mark.parametrize("kind", DIRECTIVES)
def test_the_job_script(kind):
    walltime = "02:30" if kind == "lsf" else "02:30:00"
    keys = ["queue=short", "account=econ", "cores=4", "memory=8GiB", f"walltime={walltime}"]
    overrides = [f"cluster={kind}", ON_LOOPBACK, *(f"cluster.{key}" for key in keys)]
    with make_cluster(RunOptions.read({}, parse_overrides(overrides)).cluster) as cluster:
        script = cluster.job_script()
    for expected in (*DIRECTIVES[kind], "--nthreads 1", "--nworkers 4", "export OMP_NUM_THREADS=1"):
        assert expected in script


def test_an_unquoted_wall_time_is_refused_since_yaml_reads_it_as_a_number(refused):
    Path("study.yaml").write_text(
        Path("study.yaml").read_text() + "cluster: {kind: lsf, walltime: 2:30}"
    )
    assert "in quotes" in refused("run", "study.yaml")


def test_a_queue_that_is_not_installed_is_named(refused, monkeypatch, folder):
    monkeypatch.setenv("PATH", str(folder))
    assert "sbatch is not on the PATH" in refused("run", "study.yaml", "cluster=slurm", ON_LOOPBACK)


def install(folder, monkeypatch, command, script):
    (folder / command).write_text(f"#!/bin/sh\n{script}")
    (folder / command).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))


@pytest.mark.parametrize(
    ("kind", "command"), [("slurm", "sbatch"), ("pbs", "qsub"), ("sge", "qsub"), ("lsf", "bsub")]
)
def test_a_job_that_the_queue_rejects_ends_the_run(kind, command, cli, monkeypatch, folder):
    install(folder, monkeypatch, command, "echo 'invalid partition' >&2; exit 1")
    finished = cli("run", "study.yaml", f"cluster={kind}", ON_LOOPBACK)
    assert finished.status == 1
    assert finished.err.endswith(f"{command} failed: invalid partition\n")
    assert not list(folder.glob(".mcsim*"))


# Jobs 11, 12 and 13 are queued, running and over, in the layouts that the queues' manuals show.
LISTINGS = {
    "slurm": "11 PENDING\n12 RUNNING\n13 TIMEOUT",
    "pbs": """Job ID  Username Queue Jobname SessID NDS TSK Memory Time  S Time
------- -------- ----- ------- ------ --- --- ------ ----- - -----
11.head ann      short dask-wo     --   1   1    2gb 01:00 Q    --
12.head ann      short dask-wo   4711   1   1    2gb 01:00 R 00:01
13.head ann      short dask-wo   4712   1   1    2gb 01:00 E 01:00""",
    "sge": """job-ID prior name user state submit/start at queue slots
  11 0.00000 dask-worke ann qw  01/02/2025 10:00:00        1
  12 0.55500 dask-worke ann r   01/02/2025 10:00:01 all@n1 1
  13 0.55500 dask-worke ann Eqw 01/02/2025 10:00:02        1""",
    "lsf": """JOBID USER STAT QUEUE FROM_HOST EXEC_HOST JOB_NAME SUBMIT_TIME
11 ann PEND short head -  dask-worker Jan  2 10:00
12 ann RUN  short head n1 dask-worker Jan  2 10:00
13 ann EXIT short head n1 dask-worker Jan  2 10:00""",
}


@pytest.mark.parametrize("kind", LISTINGS)
def test_the_queues_list_of_jobs_is_read(kind, folder, monkeypatch):
    command = {"slurm": "squeue", "lsf": "bjobs"}.get(kind, "qstat")
    install(folder, monkeypatch, command, f"echo '{LISTINGS[kind]}'")
    phases = {number: status.phase for number, status in list_jobs(kind).items()}
    assert phases == {"11": JobPhase.QUEUED, "12": JobPhase.RUNNING, "13": JobPhase.ENDED}
    install(folder, monkeypatch, command, "exit 1")
    assert list_jobs(kind) is None


def script_of(*keys):
    options = RunOptions.read({}, parse_overrides(["cluster=slurm", ON_LOOPBACK, *keys]))
    with make_cluster(options.cluster) as cluster:
        return cluster.job_script().splitlines()


def test_a_sites_configuration_is_kept_under_the_studys():
    site = {
        "job-script-prologue": ["module load python"],
        "job-extra-directives": ["--qos=normal"],
        "log-directory": "logs",
        "walltime": "08:00:00",
        "cores": 4,
    }
    assert {"#SBATCH -t 01:00:00", "#SBATCH -o /dev/null"} <= set(script_of())
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        kept = script_of()
        added = script_of("cluster.options.job_script_prologue='load x'", "cluster.cores=2")
    assert {"module load python", "#SBATCH --qos=normal", "#SBATCH -t 08:00:00"} <= set(kept)
    assert "#SBATCH --cpus-per-task=4" in kept
    assert "#SBATCH -o logs/dask-worker-%J.out" in kept
    assert "#SBATCH -o /dev/null" not in kept
    assert added.index("load x") == added.index("module load python") + 1
    assert "#SBATCH --cpus-per-task=2" in added


def test_a_prologue_that_is_not_text_is_refused():
    with pytest.raises(mcsim.InputError, match="job_script_prologue must be text or a list"):
        script_of("cluster.options.job_script_prologue=3")


@pytest.fixture
def queue(tmp_path_factory, monkeypatch):
    with closing(StandInQueue(tmp_path_factory.mktemp("queue"))) as stand_in:
        monkeypatch.setenv("PATH", f"{stand_in.home}{os.pathsep}{os.environ['PATH']}")
        monkeypatch.setenv("PYTHONPATH", str(Path(mcsim.__file__).parents[1]))
        yield stand_in


@pytest.mark.slow
@pytest.mark.parametrize("listing", ["", "none"])
def test_a_job_of_two_cores_is_replaced_after_its_wall_time(listing, queue, run, monkeypatch):
    run("out=serial")
    monkeypatch.setenv("CALL_LOG", str(Path("calls.log").absolute()))
    monkeypatch.setenv("CALL_SECONDS", "0.1")
    monkeypatch.setenv("NO_LISTING", listing)
    driver = start("run", "study.yaml", *queue.keys, "cluster.cores=2")
    wait_until(lambda: len(set(logged_calls())) == 2 and len(logged_calls()) > 40)
    queue.reach_wall_time(1)
    finished = finish(driver)
    assert finished.status == 0, finished.err
    assert "child processes" not in finished.err
    assert queue.states() == ["TIMEOUT", "CANCELLED"]
    assert_same_stores(STORE, "serial/study.zarr")
    assert not list(Path().glob(".mcsim*"))


@pytest.mark.slow
def test_a_wall_time_in_which_nothing_finishes_is_named(queue, monkeypatch):
    monkeypatch.setenv("CALL_LOG", str(Path("calls.log").absolute()))
    monkeypatch.setenv("CALL_SECONDS", "100")
    driver = start("run", "study.yaml", *queue.keys)
    for job in (1, 2, 3):
        wait_until(lambda job=job: len(logged_calls()) == job)
        time.sleep(3)  # for the driver to see the worker
        queue.reach_wall_time(job)
    finished = finish(driver)
    assert finished.status == 1
    assert "ended as TIMEOUT; a job needs a cluster.walltime" in finished.err
    assert queue.states() == ["TIMEOUT"] * 3


@pytest.mark.slow
@pytest.mark.parametrize("listing", ["", "none"])
def test_the_reason_why_jobs_fail_reaches_the_user(listing, queue, cli, monkeypatch):
    monkeypatch.setenv("NO_LISTING", listing)
    prologue = "cluster.options.job_script_prologue='echo no such module >&2; exit 7'"
    finished = cli("run", "study.yaml", *queue.keys, prologue)
    assert finished.status == 1
    last = finished.err.rpartition("mcsim: ")[2]
    assert "before any worker joined. Its log ends:\n  no such module" in last
    assert len(queue.states()) == 3


@pytest.mark.slow
def test_a_job_that_waits_in_the_queue_is_no_stall(queue, run, monkeypatch):
    monkeypatch.setenv("QUEUE_SECONDS", "8")
    monkeypatch.setattr(supply.WorkerSupply, "patience", 1)
    monkeypatch.setattr(jobs, "_SECONDS_TO_BE_LISTED", 1)
    assert "their jobs are in the queue" in run(*queue.keys).err
    assert queue.states() == ["CANCELLED"]


@pytest.mark.slow
def test_the_job_of_a_frozen_worker_is_replaced(queue, run, monkeypatch, folder):
    monkeypatch.setattr(health, "_SILENT_SECONDS", 8)
    add_method(
        "import signal\ndef other(sample, rng):\n"
        f"    if not os.path.exists('{folder}/frozen'):\n"
        f"        open('{folder}/frozen', 'w'); time.sleep(2); os.killpg(0, signal.SIGSTOP)\n"
        "    return {'x': 1}"
    )
    assert "has not answered" in run(*queue.keys, *SMALL).err
    assert queue.states() == ["CANCELLED"] * 2


HOARDER = """
from functools import cache
import psutil
@cache
def hoard(total):
    return np.ones((total - psutil.Process().memory_info().rss) // 8)
def other(sample, rng):
    time.sleep(0.1)
    return {{"x": hoard({total})[0]}}
"""


@pytest.mark.slow
def test_a_worker_near_its_memory_limit_is_not_paused(queue, run):
    add_method(HOARDER.format(total=520_000_000))
    assert "memory" not in run(*queue.keys, *SMALL, "cluster.memory=600MB").err


@pytest.mark.slow
def test_a_job_with_too_little_memory_is_told_so_and_no_failure_is_stored(queue, cli):
    add_method(HOARDER.format(total=500_000_000).replace("0.1", "0.5"))
    finished = cli("run", "study.yaml", *queue.keys, *SMALL, "cluster.memory=250MB")
    assert finished.status == 1
    assert "more memory than its worker's limit of 250 MB" in finished.err
    assert not (mcsim.load(STORE)["status"] == 3).any()


SLURM_CONF = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
SlurmUser={user}
SlurmdUser={user}
StateSaveLocation={home}
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=short Nodes=ALL Default=YES State=UP
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def slurm(tmp_path_factory, monkeypatch):
    """Debian's slurm-wlm and munge, with their files in a scratch folder."""
    assert shutil.which("slurmctld"), "install slurm-wlm and munge"
    home, host = tmp_path_factory.mktemp("slurm"), "localhost"
    ports = [free_port(), free_port()]
    (home / "slurm.conf").write_text(
        SLURM_CONF.format(host=host, home=home, ports=ports, user=getpass.getuser())
    )
    (home / "munge.key").write_bytes(os.urandom(64))
    (home / "munge.key").chmod(0o600)
    monkeypatch.setenv("SLURM_CONF", str(home / "slurm.conf"))
    files = [f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "seed")]
    munge = ["munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files]
    daemons = []
    with ExitStack() as stack:
        for command in (munge, ["slurmctld", "-D"], ["slurmd", "-D", "-N", host]):
            log = stack.enter_context((home / f"{command[0]}.log").open("w"))
            daemon = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(daemon.terminate)
            daemons.append(daemon)
            wait_until((home / "munge.socket").exists)
        wait_until(lambda: "idle" in subprocess.getoutput("sinfo --noheader --format=%T"), 40)
        sockets = [
            each for daemon in daemons for each in psutil.Process(daemon.pid).net_connections()
        ]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        yield


@pytest.mark.slurm
def test_a_study_runs_on_slurm_and_scales_up(slurm, run):
    add_method(
        "def other(sample, rng):\n    return {'job': int(os.environ.get('SLURM_JOB_ID', 0))}"
    )
    keys = ("cluster=slurm", ON_LOOPBACK, "cluster.queue=short", "cluster.max_workers=2")
    finished = finish(start("run", "study.yaml", *keys, CALL_SECONDS="0.2"))
    assert finished.status == 0, finished.err
    used = set(mcsim.load(STORE)["job"].sel({"method": "other"}).values.flat)
    assert len(used) >= 2
    assert 0 not in used
    wait_until(lambda: not subprocess.getoutput("squeue --noheader"))
    run("out=serial")
    shutil.rmtree("results/study.zarr/other")
    shutil.rmtree("serial/study.zarr/other")
    assert_same_stores("results/study.zarr", "serial/study.zarr")


@pytest.mark.slurm
@pytest.mark.timeout(600)
def test_jobs_of_two_cores_hit_their_wall_time_on_slurm(slurm, run):
    """Slurm's shortest limit is a minute, which it enforces within half a minute more."""
    keys = ("cluster=slurm", ON_LOOPBACK, "cluster.cores=2", "cluster.walltime='00:01:00'")
    driver = start("run", "study.yaml", *keys, "replications=110", CALL_SECONDS="0.5")
    _, err = driver.communicate(timeout=500)
    assert driver.returncode == 0, err
    assert "TIMEOUT" in [status.word for status in list_jobs("slurm").values()]
    wait_until(lambda: not subprocess.getoutput("squeue --noheader"))
    run("out=serial", "replications=110")
    assert_same_stores(STORE, "serial/study.zarr")


@pytest.mark.slurm
def test_a_job_that_fails_on_slurm_gives_its_reason(slurm):
    keys = ("cluster=slurm", ON_LOOPBACK, "cluster.options.python=/no/such/python")
    finished = finish(start("run", "study.yaml", *keys))
    assert finished.status == 1
    assert "/no/such/python: No such file" in finished.err.rpartition("mcsim: ")[2]
