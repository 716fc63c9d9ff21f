"""Limits on the size of a job, checked before the work starts."""

import psutil

from firesteer.core.errors import InputError

MAX_FILE_BYTES = 2**30
MAX_VERTICES = 2_000_000
MAX_STEPS = 100_000
MAX_CANDIDATES = 20_000


def check_limit(count: float, limit: int, what: str, remedy: str) -> None:
    """Refuse ``count`` of ``what`` above ``limit``; ``remedy`` names the setting to change."""
    if count > limit:
        raise InputError(f"{count:,.0f} {what} exceed the limit of {limit:,}; {remedy}")


def memory() -> int:
    """The machine's memory in bytes."""
    return int(psutil.virtual_memory().total)


def check_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse ``what`` if its ``needed`` bytes exceed the machine's memory."""
    if needed > memory():
        raise InputError(
            f"{what} needs about {needed / 1e9:.1f} GB, and this machine has {memory() / 1e9:.1f} GB; {remedy}"
        )
