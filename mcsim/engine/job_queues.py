"""Workers as jobs of Slurm, PBS, SGE or LSF, through dask-jobqueue."""

import math
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from dask.utils import parse_bytes
from distributed import Client, Status

from mcsim.engine.surroundings import WORKER_ENVIRONMENT
from mcsim.errors import InputError, McsimError

_CLASSES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}


@contextmanager
def job_queue(config: Mapping[str, Any]) -> Iterator[Client]:
    """Submit the first jobs, scale if asked to, and cancel them all at the end."""
    submit = _cluster_class(config).job_cls.submit_command
    if shutil.which(submit) is None:
        raise InputError(f"cluster={config['kind']}: {submit} is not on the PATH of this machine")
    least = math.ceil((config["workers"] or 1) / config["cores"])
    with make_cluster(config) as cluster, Client(cluster, set_as_default=False) as client:
        try:
            cluster.scale(jobs=least)
            cluster.sync(_submitted, cluster)
        except (OSError, RuntimeError) as error:
            # dask-jobqueue's error has no fields, and ends with what the queue printed.
            reason = str(error).rpartition("stderr:")[2].strip()
            raise McsimError(f"cluster={config['kind']}: {submit} failed: {reason}") from error
        if config["max_workers"]:
            most = max(least, math.ceil(config["max_workers"] / config["cores"]))
            # A task takes longer than this target, so each one in flight asks for a worker.
            cluster.adapt(minimum_jobs=least, maximum_jobs=most, target_duration="1s")
        yield client


def make_cluster(config: Mapping[str, Any]) -> Any:
    """The dask-jobqueue cluster for a config, before any job is submitted."""
    options = dict(config["options"] or {})
    exports = [f"export {name}={value}" for name, value in WORKER_ENVIRONMENT.items()]
    scheduler = {"dashboard": config["dashboard"], "dashboard_address": "127.0.0.1:0"}
    try:
        arguments = {
            "queue": config["queue"],
            "account" if config["kind"] in ("slurm", "pbs") else "project": config["account"],
            "cores": config["cores"],
            "processes": config["cores"],
            "memory": config["memory"],
            "walltime": config["walltime"],
            **options,
            "job_extra_directives": _directives(config, options),
            "job_script_prologue": [*exports, *options.get("job_script_prologue", ())],
            "scheduler_options": scheduler | options.get("scheduler_options", {}),
        }
        return _cluster_class(config)(**arguments)
    except (TypeError, ValueError) as error:
        raise InputError(f"cluster={config['kind']}: {error}") from error


async def _submitted(cluster: Any) -> None:
    await cluster
    jobs = list(cluster.workers.values())
    try:
        for job in jobs:
            await job  # raises if the queue refuses it, which the cluster itself only logs
    finally:
        for job in jobs:
            if job.status == Status.created:  # the cluster cannot close with one in this state
                job.status = Status.failed


def _cluster_class(config: Mapping[str, Any]) -> Any:
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            f"cluster={config['kind']} needs dask-jobqueue, which mcsim's jobqueue extra installs"
        ) from None
    return getattr(dask_jobqueue, _CLASSES[config["kind"]])


def _directives(config: Mapping[str, Any], options: Mapping[str, Any]) -> list[str]:
    own = list(options.get("job_extra_directives", ()))
    directives = []
    if "log_directory" not in options:  # or each job would leave a log in the working folder
        directives += ["-o /dev/null", "-e /dev/null"]
    # dask-jobqueue asks SGE for neither cores nor memory, whose names differ between sites.
    if config["kind"] == "sge":
        if config["cores"] > 1 and not any(line.startswith("-pe") for line in own):
            directives.append(f"-pe smp {config['cores']}")
        if "resource_spec" not in options:
            per_core = parse_bytes(config["memory"]) // config["cores"]
            directives.append(f"-l mem_free={per_core >> 20}M")
    return directives + own
