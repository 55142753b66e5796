"""Dask's settings on the clusters that mcsim starts: the local one, and those of job queues."""

from typing import Any

# Dask's own housekeeping would take several percent of a small machine.
_LESS_HOUSEKEEPING = {
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.worker.profile.enabled": False,
}

SCHEDULER_SETTINGS: dict[str, Any] = {
    **_LESS_HOUSEKEEPING,
    # A task that kills its worker comes back to the driver, not to the next worker.
    "distributed.scheduler.allowed-failures": 0,
    # Dask cannot tell a frozen worker from one in a long call that holds the GIL; the driver can.
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.client.scheduler-info-interval": "20s",
}

WORKER_SETTINGS: dict[str, Any] = {
    **_LESS_HOUSEKEEPING,
    # Workers hold no data to spill, so a paused one would never go on.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.memory.monitor-interval": "1s",
}
