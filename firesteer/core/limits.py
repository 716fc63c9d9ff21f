"""Limits on the size of a job, checked before the work starts."""

from contextlib import suppress
from pathlib import Path

import psutil

from firesteer.core.errors import InputError

MAX_FILE_BYTES = 2**30
MAX_VERTICES = 2_000_000
MAX_STEPS = 100_000
MAX_CANDIDATES = 20_000

_CONTAINER_CAPS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def check_limit(count: float, limit: int, what: str, remedy: str) -> None:
    """Refuse ``count`` of ``what`` above ``limit``; ``remedy`` names the setting to change."""
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e12 else "over a trillion"
        raise InputError(f"{shown} {what} exceed the limit of {limit:,}; {remedy}")


def memory() -> int:
    """The machine's memory in bytes, or its container's if that is less."""
    sizes = [int(psutil.virtual_memory().total)]
    for cap in _CONTAINER_CAPS:
        with suppress(OSError, ValueError):
            sizes.append(int(cap.read_text()))
    return min(sizes)


def check_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse ``what`` if its ``needed`` bytes exceed the machine's memory."""
    if needed > memory():
        raise InputError(
            f"{what} needs about {needed / 1e9:.1f} GB, and this machine has {memory() / 1e9:.1f} GB; {remedy}"
        )
