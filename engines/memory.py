"""How much memory this process may still take, so that work which cannot fit is refused rather than killed."""

import contextlib
import math
import mmap
from collections.abc import Iterator
from pathlib import Path

from ..models.errors import LimitError

_ALWAYS_FREE = 50e6
"""Less than this is taken without looking."""
_SYSTEM = Path("/")


def free_bytes() -> float:
    """The least that the address-space cap, the control groups and the machine leave. Infinite but on Linux."""
    found = [math.inf]
    for source in (_under_address_cap, _under_control_groups, _on_the_machine):
        with contextlib.suppress(OSError, ValueError, ImportError, KeyError):
            for amount in source():
                found.append(amount)
    return max(min(found), 0.0)


def require_memory(amount: float, work: str, otherwise: str = "use --engine sample") -> None:
    """Refuse `work`, such as "a chain of 9 states", if it is going to take more bytes than are free."""
    if amount > _ALWAYS_FREE and amount > (free := free_bytes()):
        raise LimitError(
            f"{work} would take about {amount / 1e6:,.0f} MB of memory, and {free / 1e6:,.0f} MB are free; "
            f"give the process more, or {otherwise}"
        )


def _under_address_cap() -> Iterator[float]:
    import resource

    pages = (_SYSTEM / "proc/self/statm").read_text().split()
    for kind, used in ((resource.RLIMIT_AS, pages[0]), (resource.RLIMIT_DATA, pages[5])):
        if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield cap - int(used) * mmap.PAGESIZE


def _under_control_groups() -> Iterator[float]:
    """A group is also bound by those above it. Cached files do not count, as the kernel drops them first."""
    for line in (_SYSTEM / "proc/self/cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        cap, used = ("memory.limit_in_bytes", "total_rss") if controllers else ("memory.max", "anon")
        own = Path(path.lstrip("/"))
        for group in (_SYSTEM / "sys/fs/cgroup" / controllers / part for part in (own, *own.parents)):
            if (group / cap).exists() and (most := (group / cap).read_text().strip()) != "max":
                yield int(most) - _figures(group / "memory.stat")[used]


def _on_the_machine() -> Iterator[float]:
    figures = _figures(_SYSTEM / "proc/meminfo")
    yield 1024 * (figures["MemAvailable:"] + figures["SwapFree:"])


def _figures(path: Path) -> dict[str, int]:
    return {name: int(number) for name, number, *_ in map(str.split, path.read_text().splitlines())}
