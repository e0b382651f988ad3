"""Tasks in this process, or in local worker processes."""

import faulthandler
import os
import re
import shutil
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import AbstractContextManager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import joblib
import psutil
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from dalrssc_cli.errors import UserError
from dalrssc_cli.experiment.partitions import split_sizes
from dalrssc_cli.experiment.task import Outcome, Task, Workload, evaluate
from dalrssc_cli.files import writing
from dalrssc_cli.memory import free_bytes, require_memory
from dalrssc_cli.method.samples import PRECISIONS, bytes_for_fit

RESUME = "Finished partitions are saved: run the same command again to go on."
_IDLE_WORKER_BYTES = 200 * 2**20
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"  # Apple's Accelerate, which threadpoolctl cannot reach

_OUR_TRACES = {"PYTHONFAULTHANDLER": ""}  # or loky would send them to the terminal


class Workers(AbstractContextManager["Workers"]):
    """Runs tasks in this process. Subclasses run the same `evaluate` elsewhere."""

    def run(self, workload: Workload, tasks: Sequence[Task]) -> Iterator[Outcome]:
        """The outcomes, in the order in which they finish."""
        return (evaluate(workload, task) for task in tasks)

    def __exit__(self, *exception: object) -> None:
        pass


class LocalWorkers(Workers):
    """A pool of processes that map one copy of the workload. `jobs=None` sizes it."""

    def __init__(self, jobs: int | None) -> None:
        self._jobs = jobs
        self._pool: Any = None
        self._size = 0
        self._folder = Path()
        self._shared: Workload | None = None

    def run(self, workload: Workload, tasks: Sequence[Task]) -> Iterator[Outcome]:
        if not tasks:
            return
        needed = _bytes_for_tasks(workload, tasks)
        require_memory(needed, "One partition", "Lower in_sample in the protocol.")
        size = min(self._jobs or default_jobs(needed), len(tasks))
        if size == 1 and not any(task.estimators for task in tasks):  # their code may crash
            yield from super().run(workload, tasks)
            return
        try:
            if size != self._size:
                self._start(size)
            path = self._folder / "workload"
            if workload is not self._shared:
                path.unlink(missing_ok=True)  # a worker may still map the old one
                with writing(f"{path}, in the folder that TMPDIR names"):
                    joblib.dump(workload, path)
                self._shared = workload
            # No more at once than loky's queue holds: stopping it with a backlog can crash it.
            futures = (self._pool.submit(_evaluate_mapped, path, task) for task in tasks)
            running: set[Any] = set()
            while running := running | set(islice(futures, 2 * size - len(running))):
                done, running = wait(running, return_when=FIRST_COMPLETED)
                successes_first = sorted(done, key=lambda future: bool(future.exception()))
                yield from (future.result() for future in successes_first)
        except BrokenProcessPool as error:
            raise UserError(f"{self._cause_of_death(tasks)}. {RESUME}") from error

    def _cause_of_death(self, tasks: Sequence[Task]) -> str:
        lack = "for lack of memory (try fewer --jobs)"
        estimators = {name: e for task in tasks for name, e in task.estimators.items()}
        traces = "".join(path.read_text(errors="replace") for path in self._folder.glob("crash-*"))
        frames = re.findall(r'File "(.+)", line (\d+)', traces)[::-1]
        for name, estimator in estimators.items():
            if place := estimator.place(frames):
                return f"{name} crashed its worker process{place}. Mend it"
        if estimators:
            named = ", ".join(f"{name} ({e.code})" for name, e in estimators.items())
            return f"A worker process died, either in {named} or {lack}"
        return f"A worker process died, perhaps {lack}"

    def _start(self, size: int) -> None:
        self.__exit__()
        self._size, self._folder = size, Path(tempfile.mkdtemp(prefix="dalrssc-"))
        # loky replaces a worker that grows by 300 MB, as by importing PyTorch. No task is lost.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        self._pool = ProcessPoolExecutor(
            size,
            initializer=_watch,
            initargs=(os.getpid(), self._folder),
            env=_ONE_THREAD | _OUR_TRACES,
        )
        # Workers start at the first task and inherit deafness to Ctrl-C, which is ours to handle.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._pool.submit(int)
        finally:
            signal.signal(signal.SIGINT, handler)

    def __exit__(self, *exception: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            shutil.rmtree(self._folder, ignore_errors=True)
        self._pool, self._size, self._shared = None, 0, None


def default_jobs(bytes_for_task: int) -> int:
    """The cores that this process may use, or fewer if memory is short."""
    return max(1, min(joblib.cpu_count(), free_bytes() // (bytes_for_task + _IDLE_WORKER_BYTES)))


def _bytes_for_tasks(workload: Workload, tasks: Sequence[Task]) -> int:
    splits = {(s.input_key, s.solver): s for task in tasks for s in task.methods.values()}.values()
    sizes = ((s, int(split_sizes(workload.classes, s)[0].sum())) for s in splits)
    dtype = PRECISIONS[tasks[0].precision]
    return max(bytes_for_fit(workload.features[s.feature_key], n, dtype, s) for s, n in sizes)


def _evaluate_mapped(path: Path, task: Task) -> Outcome:
    return evaluate(joblib.load(path, mmap_mode="r"), task)


def _watch(parent: int, folder: Path) -> None:
    """End this worker when the command ends, even by `kill -9`, and note where it crashes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a replacement does not inherit that
    with suppress(FileNotFoundError):  # the command is dead, and another worker has cleaned up
        faulthandler.enable(os.open(folder / f"crash-{os.getpid()}", os.O_WRONLY | os.O_CREAT))

    def wait_and_exit() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(0.2)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=wait_and_exit, daemon=True).start()
