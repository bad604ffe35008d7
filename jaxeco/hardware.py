"""What this process may use of its machine."""

import errno
import math
import os
from pathlib import Path

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""The errors of a full disk, a spent quota, and a limit on the size of files."""
_MEMORY_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_PROCESSOR_FIELDS = ("model name", "flags", "Features", "CPU part")


def core_count() -> int:
    """The cores that a scheduler or container grants, which may be far fewer than the machine has."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quota, _, period = _read("/sys/fs/cgroup/cpu.max").partition(" ")
    return min(count, math.ceil(int(quota) / int(period))) if quota.isdigit() else count


def available_memory() -> int:
    """Bytes that this process can still take, as far as the system tells."""
    limits = [int(text) for text in map(_read, _MEMORY_LIMITS) if text.strip().isdigit()]
    for line in _read("/proc/meminfo").splitlines():
        if line.startswith("MemAvailable:"):
            limits.append(int(line.split()[1]) * 1024)
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits, default=16 * 2**30)


def processor() -> str:
    """A description that differs between processors that cannot run each other's compiled code."""
    import platform

    lines = {line for line in _read("/proc/cpuinfo").splitlines() if line.startswith(_PROCESSOR_FIELDS)}
    # Where the system does not list the features, only the machine's name sets it apart.
    return "\n".join([platform.system(), platform.machine(), *(sorted(lines) or [platform.node()])])


def _read(path: str) -> str:
    try:
        return Path(path).read_text()
    except OSError:
        return ""
