"""Tasks on a Dask cluster."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from dalrssc_cli.console import note
from dalrssc_cli.errors import UserError, import_extra
from dalrssc_cli.experiment.task import Outcome, Task, Workload, evaluate
from dalrssc_cli.experiment.workers.local import RESUME, Workers

_CONNECT_SECONDS = 4


class DaskWorkers(Workers):
    def __init__(self, address: str) -> None:
        self._dask = import_extra("distributed", "dask")
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs tracebacks
        try:
            self._client = self._dask.Client(address, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise UserError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler` and give "
                "the address that it prints (tcp://host:8786), or leave out --scheduler."
            ) from error
        if not self._client.nthreads():
            note(f"The scheduler has no workers yet. Waiting for `dask worker {address}`.")
        self._shared: tuple[Workload, Any] | None = None

    def run(self, workload: Workload, tasks: Sequence[Task]) -> Iterator[Outcome]:
        try:
            remote = self._remote(workload)
            futures = [self._client.submit(evaluate, remote, task, pure=False) for task in tasks]
            for future in self._dask.as_completed(futures, loop=self._client.loop):
                yield future.result()
        except self._dask.KilledWorker as error:
            raise UserError(
                "A partition killed several Dask workers in turn. Check that they have enough "
                f"memory and the same release of dalrssc. {RESUME}"
            ) from error
        except (ImportError, RuntimeError) as error:
            raise UserError(
                f"The cluster could not run a task ({error}). The scheduler and every worker need "
                f"the same release of dalrssc. {RESUME}"
            ) from error
        except (CancelledError, OSError) as error:
            raise UserError(f"The connection to the Dask scheduler was lost. {RESUME}") from error

    def _remote(self, workload: Workload) -> Any:
        """The workload as a task's result: sent once, and unlike scattered data never lost."""
        if self._shared is None or self._shared[0] is not workload:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._shared = workload, self._client.submit(lambda: workload, pure=False)
        return self._shared[1]

    def __exit__(self, *exception: object) -> None:
        self._client.close(timeout=_CONNECT_SECONDS)
