"""Clusters for the tests, all on loopback: Dask started apart, and a stand-in for Slurm."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tests.framework.helpers import environment, wait_until

ON_LOOPBACK = (
    "cluster.options={scheduler_options:{host:127.0.0.1},worker_extra_args:['--host','127.0.0.1',"
    "'--dashboard-address','127.0.0.1:0']}"
)
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def dask(folder, *arguments, python=sys.executable, **variables):
    folder.mkdir()
    process = subprocess.Popen(
        [python, "-m", "dask", *arguments, *LOOPBACK],
        cwd=folder,
        env=environment(DASK_TEMPORARY_DIRECTORY=str(folder), **variables),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


class Cluster(ExitStack):
    def __init__(self, home, *options):
        super().__init__()
        self.home, self.options, self.count = home, options, 0
        file = home / "scheduler.json"
        arguments = ("scheduler", "--port", "0", "--scheduler-file", str(file), *options)
        self.scheduler = self.enter_context(dask(home / "scheduler", *arguments))
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.keys = (
            "cluster=remote",
            f"cluster.address={self.address}",
            "cluster.connect_timeout=30",
        )

    def add_worker(self, *options, threads=1, nanny=False, **variables):
        self.count += 1
        kind = "--nanny" if nanny else "--no-nanny"
        arguments = ("worker", self.address, f"--nthreads={threads}", kind, *self.options, *options)
        return self.enter_context(dask(self.home / f"worker{self.count}", *arguments, **variables))


# A job starts after QUEUE_SECONDS, leads a process group, and never outlives a test's time.
SBATCH = """#!/bin/bash
cd "$(dirname "$0")"
number=$(( $(ls | grep -c '^job.*sh$') + 1 ))
cp "$1" job$number.sh
echo PENDING > job$number.state
set -m
(
    set +m
    sleep "${QUEUE_SECONDS:-0}"
    echo RUNNING > job$number.state
    (sleep 280; kill -KILL 0) &
    bash job$number.sh
    echo FAILED > job$number.state
    kill -KILL 0
) > /dev/null 2>&1 < /dev/null &
echo $! > job$number.pid
echo "Submitted batch job $number"
"""

SQUEUE = """#!/bin/bash
cd "$(dirname "$0")"
[ -z "$NO_LISTING" ] || exit 1
for file in job*.state; do echo "${file//[^0-9]/} $(cat $file)"; done
"""

SCANCEL = """#!/bin/bash
cd "$(dirname "$0")"
for number in "$@"; do
    if grep -qE 'PENDING|RUNNING' job$number.state; then
        kill -KILL -- -"$(cat job$number.pid)"
        echo CANCELLED > job$number.state
    fi
done
"""


class StandInQueue:
    """Slurm's three commands in a folder, which run jobs on this machine."""

    keys = ("cluster=slurm", ON_LOOPBACK)

    def __init__(self, home):
        self.home = Path(home)
        for name, script in {"sbatch": SBATCH, "squeue": SQUEUE, "scancel": SCANCEL}.items():
            (self.home / name).write_text(script)
            (self.home / name).chmod(0o755)

    def states(self):
        return [file.read_text().strip() for file in sorted(self.home.glob("job*.state"))]

    def reach_wall_time(self, number):
        os.killpg(int((self.home / f"job{number}.pid").read_text()), signal.SIGKILL)
        (self.home / f"job{number}.state").write_text("TIMEOUT")

    def close(self):
        numbers = [file.stem.removeprefix("job") for file in self.home.glob("job*.state")]
        subprocess.run([self.home / "scancel", *numbers], check=False)
