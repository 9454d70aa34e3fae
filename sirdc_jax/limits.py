"""The machine's cores and memory, and the largest problems that are accepted."""

import os
from contextlib import suppress
from pathlib import Path

from sirdc_jax.errors import InputError

#: The peak of the largest forecast, `sirdc-gp` on half a year, grows by 650 bytes a region-day.
BYTES_PER_REGION_DAY = 700
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_MEMORY_BYTES = 16 * 1024**3


def core_count() -> int:
    """The cores that this process may use, or the SIRDC_THREADS variable if it is set."""
    asked = os.environ.get("SIRDC_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory_bytes() -> int:
    """The memory of this machine or container, or the SIRDC_MEMORY_GIB variable if it is set."""
    asked = os.environ.get("SIRDC_MEMORY_GIB", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked) * 1024**3
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text(encoding="ascii")))
    return min((size for size in sizes if size > 0), default=_ASSUMED_MEMORY_BYTES)


def most_region_days() -> int:
    """The regions times days that fit in memory, in whole millions."""
    return min(max(memory_bytes() // BYTES_PER_REGION_DAY // 10**6, 1), 200) * 10**6


MAX_REGIONS = 100_000
MAX_DAYS = 3_660
MAX_REGION_DAYS = most_region_days()
MAX_HORIZON = 365
MAX_DRAWS = 10_000
MAX_UNPACKED_BYTES = 4 * 1024**3


def check_count(name: str, value: object, low: int, high: int) -> None:
    """Refuse anything but a whole number from `low` to `high`."""
    whole = hasattr(value, "__index__") and not isinstance(value, bool)
    if not whole or not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{name} is {value!r}; give a whole number from {low:,} to {high:,}.")
