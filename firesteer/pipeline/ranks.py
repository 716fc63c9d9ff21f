"""How a job is spread over the ranks of an MPI run, and whether it fits in their memory."""

from collections.abc import Callable
from typing import Any, TypeVar

from mpi4py import MPI

from firesteer.core import limits
from firesteer.core.errors import InputError
from firesteer.pipeline import cache
from firesteer.pipeline.setting import Setting
from firesteer.reduction.team import Team

Value = TypeVar("Value")

_TERMS_A_SENSOR = 16
_MOST_ROWS = 4000


def partitions(setting: Setting, comm: Any) -> int:
    """The number of ranks that share one mesh: as asked, or as few as let every machine hold its ranks' parts."""
    scenario, sensors, vertices = setting.scenario, setting.sensors, len(setting.site.mesh.points)
    asked = scenario.reduction.partitions
    if asked is not None and comm.size > 1 and comm.size % asked:
        raise InputError(
            f"{scenario.path}: [reduction] partitions, {asked}, must divide the {comm.size} MPI ranks"
        )
    rows = min(len(sensors) * min(len(sensors.times), _TERMS_A_SENSOR), _MOST_ROWS)
    # Two copies of the rows while a basis is chosen, and the modes and their duals in single precision.
    spread, result = 16.0 * rows * vertices, 8.0 * min(rows, vertices) * vertices
    tables = 8.0 * len(sensors) * len(sensors.times) * _TERMS_A_SENSOR
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    neighbours = machine.size
    machine.Free()

    def needed(parts: int) -> float:
        return neighbours * ((spread + result) / parts + tables) + result

    choices = [min(asked, comm.size)] if asked else [n for n in range(1, comm.size + 1) if comm.size % n == 0]
    parts = comm.allreduce(
        next((n for n in choices if needed(n) <= limits.memory()), choices[-1]), op=MPI.MAX
    )
    limits.check_memory(
        needed(parts),
        f"{scenario.path}: a model of {vertices:,} vertices and {len(sensors):,} candidates",
        "raise [site] cell_size or [sensors] spacing, or use MPI over more machines",
    )
    return int(parts)


def from_first(comm: Any, compute: Callable[[], Value]) -> Value:
    """Compute on the first rank alone, and give the result to all."""
    return compute() if comm.size == 1 else comm.bcast(compute() if comm.rank == 0 else None)


def cached_together(team: Team, kind: str, key: str, compute: Callable[[], Value]) -> Value | None:
    """``cache.cached`` for work that the whole team does. Only the leader touches the cache and has the result."""
    if not team.leads:
        if team.agreed(None):
            compute()
        return None
    called = []

    def announce() -> Value:
        called.append(team.agreed(True))
        return compute()

    value = cache.cached(kind, key, announce)
    if not called:
        team.agreed(False)
    return value
