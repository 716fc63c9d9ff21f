"""Commands under ``mpiexec``: all ranks prepare a model together, and the first alone does the rest."""

import importlib
import os
import sys
import time
from typing import Any


def join() -> None:
    """If this is one of several ranks, start Firedrake, which all of them must do or none."""
    if any(os.environ.get(name, "1") != "1" for name in ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")):
        importlib.import_module("firedrake")


def is_first() -> bool:
    """Whether this is the first rank, or the only one."""
    world = _world()
    return world is None or world.rank == 0


def fail(message: str, code: int) -> int:
    """Print ``message`` and return ``code``. Under MPI, end all ranks, which would otherwise hang."""
    if not is_first():
        # An error that all ranks share is printed once, by the first, which then ends this one.
        time.sleep(3)
    print(message, file=sys.stderr, flush=True)
    if (world := _world()) is not None:
        world.Abort(code)
    return code


def _world() -> Any:
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1 else None
