"""The memory that this process may use."""

import contextlib
import ctypes
import gc
from pathlib import Path

import psutil
import pyarrow

# The files of a control group, in Linux's two versions: its limit, its use, and the key of the cache that it can drop.
_UNIFIED = "", "memory.max", "memory.current", "inactive_file"
_LEGACY = "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"


def usable_memory_bytes(root: Path = Path("/")) -> int:
    """What this process has, and what is free: on the machine, and within the limits of its container or service."""
    free_bytes = [psutil.virtual_memory().available]
    listing = root / "proc/self/cgroup"
    for line in listing.read_text().splitlines() if listing.exists() else []:
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, limit, use, cache = _LEGACY if controllers else _UNIFIED
        own = Path(path.lstrip("/"))
        # A limit may be set on any group above, and a container sees its own group at the top.
        for group in (root / "sys/fs/cgroup" / mount / each for each in (own, *own.parents)):
            with contextlib.suppress(OSError, ValueError):  # No limit is "max".
                figures = dict(row.split() for row in (group / "memory.stat").read_text().splitlines())
                held_bytes = int((group / use).read_text()) - int(figures.get(cache, 0))
                free_bytes.append(int((group / limit).read_text()) - held_bytes)
    return max(min(free_bytes), 0) + psutil.Process().memory_info().rss


def release_memory() -> None:
    """Hand freed memory back to the system, which the allocators put off. The database may need it next."""
    gc.collect()
    pyarrow.default_memory_pool().release_unused()
    with contextlib.suppress(OSError):  # Only the GNU C library needs this.
        ctypes.CDLL("libc.so.6").malloc_trim(0)
