"""The decorator for compiled loops: cached on disk where possible, and announced when compiling."""

import sys
import threading
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from dalrssc_cli.core.compiled import clock

_OPTIONS: dict[str, Any] = {
    "nogil": True,  # the threads are those of `parallel.py`
    "error_model": "numpy",  # a check for division by zero would keep loops from vectorising
    "fastmath": {"contract", "nsz"},  # but NaN and infinity keep their meaning
}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """numba caches beside the source, or in the user's cache folder if that is read-only."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither can be written to
        _announcer.text = (
            "Compiling the fast loops, which takes some seconds. To keep them for later runs, set "
            "NUMBA_CACHE_DIR to a folder that you can write to."
        )
        return numba.njit(**_OPTIONS)(function)


class _Announcer(event.Listener):
    """It speaks once in a process. numba sends no event for code that it finds in its cache."""

    text = "Compiling the fast loops, which takes some seconds. Later runs will reuse them."
    _once = threading.Lock()

    def on_start(self, started: Any) -> None:
        is_ours = started.data["dispatcher"].py_func.__module__.startswith(__package__)
        if is_ours and self._once.acquire(blocking=False):
            print(self.text, file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


class _ClockStopper(event.Listener):
    """numba holds a lock while it compiles, and while it reads its cache."""

    def on_start(self, started: Any) -> None:
        clock.pause()

    def on_end(self, ended: Any) -> None:
        clock.resume()


_announcer = _Announcer()
event.register("numba:compiler_lock", _ClockStopper())
event.register("numba:compile", _announcer)
