"""Judging the memory that work will need, so that it is refused at once and does not die later."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path

from ..errors import AgreemodError
from ..options import check_count

_NOT_WORTH_JUDGING = 2e8
_BYTES_PER_DRAW = 200
_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _container_limits(root: Path, membership: Path) -> Iterator[int]:
    """The limits of this process's control groups and their parents, which psutil does not read."""
    with contextlib.suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            top, name = root, "memory.max"
            if controllers:  # Version 1 has a tree for each controller.
                top, name = root / "memory", "memory.limit_in_bytes"
            if not controllers or "memory" in controllers.split(","):
                own = Path(group.lstrip("/"))
                for folder in (own, *own.parents):
                    with contextlib.suppress(OSError, ValueError):
                        yield int((top / folder / name).read_text())


def available_memory() -> float:
    """The least of what the machine, a container and a limit on this process leave.

    A probe can fail, as that of swap does on some Windows machines. It then sets no limit.
    """
    import psutil

    limits, swap = [math.inf], 0
    with contextlib.suppress(Exception):
        swap = psutil.swap_memory().free
    with contextlib.suppress(Exception):
        limits.append(psutil.virtual_memory().available + swap)
    with contextlib.suppress(Exception):
        process = psutil.Process()
        used = process.memory_info()
        limits += [most - used.rss for most in _container_limits(_CGROUPS, _MEMBERSHIP)]
        if psutil.LINUX:
            for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
                if (most := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                    limits.append(most - taken)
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
