"""Where studies run. A cluster starts when the first block needs it, and serves every study."""

from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from typing import Any

from mcsim.engine.block import Block, BlockResult
from mcsim.engine.driver import Executor, Observer, execute
from mcsim.engine.isolation import Sandbox
from mcsim.engine.plan import functions_of
from mcsim.engine.program import Program
from mcsim.engine.serial import SerialExecutor
from mcsim.errors import InputError
from mcsim.study.settings import Settings
from mcsim.study.study import Resolved


class Dispatcher(ExitStack):
    """A context that runs blocks on the configured cluster, or on the user's own Dask client."""

    def __init__(self, observer: Observer, client: Any = None) -> None:
        super().__init__()
        if client is not None and getattr(client, "status", None) != "running":
            raise InputError(f"client must be a running distributed.Client, not {client!r}")
        self._observer, self._client = observer, client

    def run(
        self, study: Resolved, settings: Settings, blocks: Sequence[Block]
    ) -> Generator[tuple[Block, BlockResult], None, None]:
        """Yield the results of the blocks, in pieces and in no fixed order."""
        if blocks:
            with ExitStack() as stack:
                executor = self._executor(study, settings, stack)
                yield from execute(executor, functions_of(study), blocks, self._observer)

    def _executor(self, study: Resolved, settings: Settings, stack: ExitStack) -> Executor:
        cluster, timeout = settings.cluster, settings.timeout
        if self._client is None and cluster["kind"] == "serial":
            sandbox = (
                stack.enter_context(closing(Sandbox(pack(study), timeout))) if timeout else None
            )
            return SerialExecutor(functions_of(study), sandbox, self._observer)
        from mcsim.engine.clusters import connect
        from mcsim.engine.dask_executor import DaskExecutor

        program = pack(study)
        if self._client is None:
            self._client = self.enter_context(connect(cluster, self._observer))
        most = cluster.get("max_workers") or 0
        executor = DaskExecutor(self._client, program, timeout, self._observer, most)
        return stack.enter_context(closing(executor))


def pack(study: Resolved) -> Program:
    """A study's functions, ready for another process."""
    targets = {
        owner: signature.target if signature.by_name else signature.function
        for owner, signature in study.signatures.items()
    }
    experiment = study.experiment
    parameters = [each.parameters for each in experiment.components.values()]
    settings = [axis.settings for axis in experiment.axes]
    return Program.pack(targets, experiment.batch_size, (parameters, settings))
