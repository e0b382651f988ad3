"""A clock for the seconds of a fit. It stands still while compiled code is built or loaded."""

import time

_pauses: list[float] = []  # when each pause began that has not ended; they nest
_paused = [0.0]  # seconds in all


def clock() -> float:
    return time.perf_counter() - _paused[0]


def pause() -> None:
    _pauses.append(time.perf_counter())


def resume() -> None:
    began = _pauses.pop()
    if not _pauses:
        _paused[0] += time.perf_counter() - began
