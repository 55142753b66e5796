"""The scheduler and the job script for Slurm, PBS, SGE or LSF, through dask-jobqueue.

Each setting comes from the study if that gives it, then from the site's configuration of
dask-jobqueue, and last from mcsim. Lines of the prologue and directives come from all three.
"""

import shlex
import shutil
from collections.abc import Mapping
from typing import Any

import dask
from dask.utils import parse_bytes

from mcsim.engine.settings import WORKER_SETTINGS
from mcsim.engine.surroundings import WORKER_ENVIRONMENT
from mcsim.errors import InputError

_CLASSES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
_OUTPUT_FLAGS = ("-o", "-e", "--output", "--error")
_NO_OUTPUT = ["-o /dev/null", "-e /dev/null"]


def check_installed(config: Mapping[str, Any]) -> None:
    """Refuse a queue to which this machine cannot submit jobs."""
    command: str = _cluster_class(config).job_cls.submit_command
    if shutil.which(shlex.split(command)[0]) is None:
        raise InputError(f"cluster={config['kind']}: {command} is not on the PATH of this machine")


def make_cluster(config: Mapping[str, Any]) -> Any:
    """The dask-jobqueue cluster for a config: a running scheduler, and no jobs."""
    cluster_class = _cluster_class(config)
    kind = config["kind"]
    options = dict(config["options"] or {})
    site = _Site(options.get("config_name", kind))
    scheduler = {"dashboard": config["dashboard"], "dashboard_address": "127.0.0.1:0"}
    try:
        arguments = {
            "queue": config["queue"],
            "account" if kind in ("slurm", "pbs") else "project": config["account"],
            "cores": config["cores"] or site.get("cores") or 1,
            "memory": config["memory"] or site.get("memory") or "2GB",
            "walltime": config["walltime"] or site.get("walltime") or _one_hour(kind),
            **options,
        }
        arguments.setdefault("processes", arguments["cores"])
        arguments["job_extra_directives"] = _directives(kind, arguments, site)
        prologue = _lines("job_script_prologue", "env_extra", arguments, site)
        arguments["job_script_prologue"] = [*_exports(), *prologue]
        scheduler.update(site.get("scheduler_options") or {})
        arguments["scheduler_options"] = scheduler | options.get("scheduler_options", {})
        return cluster_class(**arguments)
    except (TypeError, ValueError) as error:
        raise InputError(f"cluster={kind}: {error}") from error


def discards_output(job: Any) -> bool:
    """Whether the queue keeps nothing of what a job prints."""
    return all(directive in job.job_extra_directives for directive in _NO_OUTPUT)


class _Site:
    """A section of dask-jobqueue's configuration, less that library's own defaults."""

    def __init__(self, section: str) -> None:
        self._section = section
        self._files_and_variables = dask.config.collect()
        self._defaults = dask.config.merge(*dask.config.defaults)

    def get(self, argument: str) -> Any:
        key = f"jobqueue.{self._section}.{argument}"
        value = dask.config.get(key, None)
        is_written = dask.config.get(key, None, self._files_and_variables) is not None
        if is_written or value != dask.config.get(key, None, self._defaults):
            return value
        return None


def _cluster_class(config: Mapping[str, Any]) -> Any:
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            f"cluster={config['kind']} needs dask-jobqueue, which mcsim's jobqueue extra installs"
        ) from None
    return getattr(dask_jobqueue, _CLASSES[config["kind"]])


def _one_hour(kind: str) -> str:
    return "01:00" if kind == "lsf" else "01:00:00"


def _exports() -> list[str]:
    variables: dict[str, object] = dict(WORKER_ENVIRONMENT)
    for key, value in WORKER_SETTINGS.items():
        variables["DASK_" + key.upper().replace(".", "__").replace("-", "_")] = value
    return [f"export {name}={value}" for name, value in variables.items()]


def _lines(name: str, older_name: str, arguments: Mapping[str, Any], site: _Site) -> list[str]:
    """The site's lines and then the study's, each given as a list or as one text."""
    lines: list[str] = []
    for source in (site, arguments):
        given = source.get(name) or source.get(older_name) or []
        if isinstance(given, str):
            given = given.splitlines()
        if not isinstance(given, list | tuple) or not all(isinstance(each, str) for each in given):
            raise TypeError(f"{name} must be text or a list of lines, not {given!r}")
        if list(given[: len(lines)]) == lines:  # the study repeats the site's
            lines = []
        lines += given
    return lines


def _directives(kind: str, arguments: Mapping[str, Any], site: _Site) -> list[str]:
    given = _lines("job_extra_directives", "job_extra", arguments, site)
    directives = []
    has_folder = arguments.get("log_directory") or site.get("log_directory")
    if not has_folder and not any(line.startswith(_OUTPUT_FLAGS) for line in given):
        directives += _NO_OUTPUT  # or each job would leave a log in the working folder
    # dask-jobqueue asks SGE for neither cores nor memory, whose names differ between sites.
    if kind == "sge":
        cores = arguments["cores"]
        if cores > 1 and not any(line.startswith("-pe") for line in given):
            directives.append(f"-pe smp {cores}")
        if "resource_spec" not in arguments and not site.get("resource_spec"):
            directives.append(f"-l mem_free={parse_bytes(arguments['memory']) // cores >> 20}M")
    return directives + given
