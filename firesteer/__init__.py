"""Sensor placement, source inversion and drone steering for airborne releases.

The names in ``__all__`` are the public API. Each is imported when it is first used, so that only those of the
PDE side need Firedrake.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "core.errors": ("FiresteerError", "InputError", "ComputationError"),
    "core.sensors": ("Sensors", "Readings"),
    "core.releases": ("puff",),
    "reduced.model": ("ReducedModel",),
    "reduced.maps": ("reduced_map",),
    "io.prepared": ("Prepared",),
    "io.scenario.loader": ("load_scenario",),
    "io.model_file": ("load", "save"),
    "io.readings": ("read_readings",),
    "inference.posterior": ("posterior",),
    "inference.sources": ("find_sources",),
    "design.problem": ("layout_variance",),
    "steering.situation": ("Vehicle", "Situation", "Planner"),
    "steering.mission": ("Mission",),
    "steering.reports": ("Report",),
    "steering.workspace": ("Workspace",),
    "steering.lookahead": ("Lookahead",),
    "steering.weights": ("Weights",),
    "steering.simulation": ("fly",),
    "steering.live": ("Live",),
    "workflows.steer_setup": ("start_live",),
    "report.maps": ("map_figure", "draw_field", "draw_sensors", "draw_region"),
    "workflows.design": ("run_design",),
    "workflows.infer": ("run_infer",),
    "workflows.steer": ("run_steer",),
    "workflows.study": ("run_study",),
    "pipeline.prepare": ("prepare",),
    "pipeline.simulate": ("simulate", "true_release"),
    "pipeline.problem": ("inverse_problem",),
    "models.model": ("Model",),
    "reduction.bilaplacian": ("BiLaplacian",),
    "reduction.goals": ("Quantity",),
    "reduction.problem": ("InverseProblem",),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"firesteer.{home}"), name)
    raise AttributeError(f"module 'firesteer' has no attribute {name!r}")
