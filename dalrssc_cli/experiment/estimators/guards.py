"""What keeps a user's code from flooding the results or blocking the run."""

import ctypes
import faulthandler
import multiprocessing
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

_GRACE_SECONDS = 3
_trace_file = 2  # the descriptor that gets the stack of a process that crashes or hangs


class OutOfTime(Exception):
    def __init__(self, stack: traceback.StackSummary) -> None:
        self.stack = stack  # where the code was


def send_traces_to(descriptor: int) -> None:
    global _trace_file
    _trace_file = descriptor
    faulthandler.enable(descriptor)


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Also for C code and child processes, which write to descriptor 1 and not to `sys.stdout`."""
    sys.stdout.flush()
    usual = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        with suppress(OSError, TypeError, AttributeError):  # Windows has no such library
            ctypes.CDLL(None).fflush(None)
        os.dup2(usual, 1)
        os.close(usual)


@contextmanager
def allowing_children() -> Iterator[None]:
    """Lets code use `multiprocessing` as it would in a script.

    Dask's workers are daemons, which may not start processes. loky's set a start method that the
    children of `multiprocessing` do not know.
    """
    process, method = multiprocessing.current_process(), multiprocessing.get_start_method(True)
    was_daemon, process.daemon = process.daemon, False
    if method == "loky":
        multiprocessing.set_start_method(None, force=True)
    try:
        yield
    finally:
        multiprocessing.set_start_method(method, force=True)
        process.daemon = was_daemon


def within(seconds: float | None, work: Callable[[], Any]) -> Any:
    """The result of `work`, or OutOfTime. A late thread cannot be stopped, so it is left."""
    if seconds is None:
        return work()
    result: Future[Any] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    # C code that holds the interpreter's lock keeps us from waking. Then the process must end.
    faulthandler.dump_traceback_later(seconds + _GRACE_SECONDS, exit=True, file=_trace_file)
    try:
        thread.start()
        thread.join(seconds)
    finally:
        faulthandler.cancel_dump_traceback_later()
    frame = sys._current_frames().get(thread.ident or 0)
    if frame and not result.done():
        raise OutOfTime(traceback.extract_stack(frame))
    return result.result()
