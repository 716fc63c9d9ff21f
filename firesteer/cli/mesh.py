"""``firesteer mesh``."""

from pathlib import Path
from typing import Annotated

import typer

from firesteer.cli.common import AsJson, ScenarioPath, emit, open_scenario


def mesh(
    scenario: ScenarioPath,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the map, the mesh and what was skipped here.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Mesh the site, and draw a map to read regions from.

    Only the scenario's [site] is needed. The map's axes are the x and y of sensors, goals and releases.
    """
    from firesteer.workflows.mesh import FILES, run_mesh

    loaded = open_scenario(scenario, [] if out is None else [out / name for name in FILES])
    outcome = run_mesh(loaded)
    lines = list(outcome.lead)
    if out is not None:
        lines.append(f"Report: {outcome.save(out, f'The site of {scenario.name}')}")
        lines.append(f"Map: {out / 'map.png'}")
    emit(outcome.summary, as_json, lines)
