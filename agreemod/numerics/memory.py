"""Judging the memory that work will need, so that it is refused at once and does not die later."""

import contextlib
import math
import os
from pathlib import Path

from ..errors import AgreemodError
from ..options import check_count

_NOT_WORTH_JUDGING = 2e8
_BYTES_PER_DRAW = 200


def _field(file: str, name: str) -> int:
    """A size in kB from one of Linux's status files, in bytes."""
    lines = Path(file).read_text().splitlines()
    return 1024 * int({line.split()[0]: line for line in lines}[name].split()[1])


def available_memory() -> float:
    """The least of what the machine, a container and a limit on this process leave."""
    limits = [math.inf]
    unknown = contextlib.suppress(AttributeError, ImportError, KeyError, OSError, ValueError)
    with unknown:
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with unknown:
        limits.append(
            _field("/proc/meminfo", "MemAvailable:") + _field("/proc/meminfo", "SwapFree:")
        )
    with unknown:
        used = _field("/proc/self/status", "VmRSS:")
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - used)
    with unknown:
        import resource

        for limit, name in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
            if (most := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
                limits.append(most - _field("/proc/self/status", name))
    return min(limits)


def require_memory(needed: float, what: str, remedy: str) -> None:
    if needed > _NOT_WORTH_JUDGING and needed > (available := available_memory()):
        raise AgreemodError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, above the limit of "
            f"{max(available, 0) / 1e9:,.1f} GB that is free. {remedy}"
        )


def check_draws(name: str, value: object, least: int) -> int:
    """A number of permutations or resamples, whose results must all be kept."""
    count = check_count(name, value, least)
    if count > 10**9:
        raise AgreemodError(f"{name} is above the limit of 1,000,000,000. A few thousand suffice.")
    require_memory(count * _BYTES_PER_DRAW, f"{name}={count}", "A few thousand suffice.")
    return count
