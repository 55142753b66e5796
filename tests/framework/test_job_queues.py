"""Job scripts for each queue, and on request a study on a real single-node Slurm."""

import getpass
import os
import shutil
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

import mcsim
from mcsim.config import RunOptions, parse_overrides
from mcsim.engine.job_queues import make_cluster
from tests.framework.helpers import add_method, assert_same_stores, finish, start, wait_until

ON_LOOPBACK = (
    "cluster.options={scheduler_options:{host:127.0.0.1},worker_extra_args:['--host','127.0.0.1']}"
)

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


def test_a_job_that_the_queue_rejects_ends_the_run(cli, monkeypatch, folder):
    Path("sbatch").write_text("#!/bin/sh\necho 'invalid partition' >&2; exit 1")
    Path("sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))
    finished = cli("run", "study.yaml", "cluster=slurm", ON_LOOPBACK)
    assert finished.status == 1
    assert finished.err.endswith("sbatch failed: invalid partition\n")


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
    jobs = set(mcsim.load("results/study.zarr")["job"].sel({"method": "other"}).values.flat)
    assert len(jobs) >= 2
    assert 0 not in jobs
    wait_until(lambda: not subprocess.getoutput("squeue --noheader"))
    run("out=serial")
    shutil.rmtree("results/study.zarr/other")
    shutil.rmtree("serial/study.zarr/other")
    assert_same_stores("results/study.zarr", "serial/study.zarr")
