"""Keeping standard output for results alone, whatever Netgen, PETSc or a compiler prints."""

import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from typing import TextIO

_results: ContextVar[TextIO | None] = ContextVar("results", default=None)


def results() -> TextIO:
    """The real standard output."""
    return _results.get() or sys.stdout


def printable(text: str) -> str:
    """``text`` without the control characters by which a name in a file could command the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def divert_compiled_output() -> None:
    """For the rest of the process, send what compiled code and child processes print to standard error."""
    sys.stdout.flush()
    real = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sys.stdout = io.TextIOWrapper(real, sys.stdout.encoding, errors="replace", line_buffering=True)


@contextmanager
def only_results() -> Iterator[None]:
    """Inside the block, ``print`` goes to standard error; :func:`results` still reaches standard output."""
    token = _results.set(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _results.reset(token)
