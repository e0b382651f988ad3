"""How much memory is free, and the refusal of work that cannot fit in it."""

from contextlib import suppress
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")


def free_bytes() -> int:
    """Free memory, within the limit of a container or batch job if there is one."""
    free = int(psutil.virtual_memory().available)
    with suppress(OSError):
        own = Path(Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip())
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # no limit reads as "max"
                limit = int((_CGROUPS / group / "memory.max").read_text())
                free = min(free, limit - psutil.Process().memory_info().rss)
    return free


def gib(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB"


def require_memory(needed: float, task: str, advice: str) -> None:
    free = free_bytes()
    if needed > free:
        raise MemoryError(f"{task} needs about {gib(needed)}, but {gib(free)} is free. {advice}")
