"""Progress of long tasks. The library is silent unless a caller installs a display."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Advance: TypeAlias = Callable[[float], None]
Display: TypeAlias = Callable[[str, float | None], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Advance]:
    """Announce a task of ``total`` units, and yield a function that takes the units just finished."""
    display = _display.get()
    if display is None:
        yield lambda _units: None
    else:
        with display(description, total) as advance:
            yield advance


@contextmanager
def showing(display: Display | None) -> Iterator[None]:
    """Send the tasks inside the block to ``display``."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
