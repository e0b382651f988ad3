"""How much memory is free, and the refusal of work that cannot fit in it."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def free_bytes() -> int:
    """Free memory, within the limit of a container or batch job if there is one."""
    free = int(psutil.virtual_memory().available)
    for file in _limit_files():
        with suppress(OSError, ValueError):  # no limit reads as "max"
            free = min(free, int(file.read_text()) - psutil.Process().memory_info().rss)
    return free


def _limit_files() -> Iterator[Path]:
    """Those of this process's cgroup and all above it, in version 2 and in version 1."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own = Path(path.lstrip("/"))
            for group in (own, *own.parents):
                if not controllers:
                    yield _CGROUPS / group / "memory.max"
                elif "memory" in controllers.split(","):
                    yield _CGROUPS / controllers / group / "memory.limit_in_bytes"


def gib(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB"


def require_memory(needed: float, task: str, advice: str) -> None:
    free = free_bytes()
    if needed > free:
        raise MemoryError(f"{task} needs about {gib(needed)}, but {gib(free)} is free. {advice}")
