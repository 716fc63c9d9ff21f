"""``firesteer mesh``."""

from pathlib import Path
from typing import Annotated

import typer

from firesteer.cli.common import AsJson, ScenarioPath, emit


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
    from firesteer.core.files import protect
    from firesteer.io.scenario.loader import input_files, load_scenario
    from firesteer.workflows.mesh import FILES, run_mesh

    loaded = load_scenario(scenario)
    if out is not None:
        protect(input_files(loaded), [out / name for name in FILES])
    outcome = run_mesh(loaded)
    lines = list(outcome.lead)
    if out is not None:
        lines.append(f"Report: {outcome.save(out, f'The site of {scenario.name}')}")
        lines.append(f"Map: {out / 'map.png'}")
    emit(outcome.summary, as_json, lines)
