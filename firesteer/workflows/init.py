"""A first scenario for a map, with examples that fit the site."""

import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from firesteer.core.arrays import Array, Box
from firesteer.core.errors import InputError
from firesteer.core.site import Site
from firesteer.io.scenario.base import LatLon
from firesteer.io.scenario.schema import Scenario
from firesteer.io.scenario.site import SiteTable
from firesteer.site.layout import SiteSettings, box_round
from firesteer.workflows.init_template import TEMPLATE
from firesteer.workflows.mesh import summarise

_SPEED, _DIRECTION = 5.0, 225.0
_WIDEST, _NARROWEST = 1200.0, 200.0


def draft_scenario(table: SiteTable, folder: Path) -> tuple[str, dict[str, Any]]:
    """The text of a scenario to be saved in ``folder``, for the map in ``table``, and a summary of its site."""
    from firesteer.pipeline.site import build_site, read_footprints

    footprints = read_footprints(table)
    frame = footprints.middle() if footprints.geographic else None
    bounds, notes = _bounds((footprints.in_metres(frame) if frame else footprints).outlines)
    cell = SiteSettings(bounds=bounds, dimensions=table.dimensions).sizing([]).cell_size
    cell = max(cell, 4.0 * (table.dimensions - 1))
    origin = LatLon(lat=frame.lat, lon=frame.lon) if frame else None
    built = build_site(Scenario(site=table.model_copy(update={"origin": origin, "bounds": bounds, "cell_size": cell})))

    keys = {"place": table.place, "layer": table.layer, "crs": table.crs}
    if table.buildings is not None:
        keys = {"buildings": _path_from(folder, table.buildings)} | keys
    lines = [f"{key} = {_quoted(value)}" for key, value in keys.items() if value is not None]
    if frame:
        lines.append(f"origin = {{ lat = {frame.lat}, lon = {frame.lon} }}")
    text = TEMPLATE.format(
        source="\n".join(lines),
        bounds=_list(bounds),
        cell=cell,
        dimensions=table.dimensions,
        speed=_SPEED,
        direction=_DIRECTION,
        **_examples(built.site, cell),
    )
    summary = summarise(built)
    return text, summary | {"cell_size": cell, "warnings": notes + summary["warnings"]}


def _bounds(outlines: list[shapely.Geometry]) -> tuple[Box, list[str]]:
    """A box round the buildings that is wide enough for a plume, and small enough to be solved in minutes."""
    box = np.reshape(box_round(outlines), (2, 2))
    sides, middle = box[1] - box[0], box.mean(axis=0)
    wanted, notes = np.clip(sides, _NARROWEST, _WIDEST), []
    if (sides > _WIDEST).any():
        centres = shapely.get_coordinates(shapely.centroid(outlines))
        central = centres[np.linalg.norm(centres - np.median(centres, axis=0), axis=1).argmin()]
        middle = np.where(sides > _WIDEST, np.clip(central, box[0] + wanted / 2, box[1] - wanted / 2), middle)
        notes.append(
            f"The map spans {sides[0]:,.0f} m by {sides[1]:,.0f} m. The scenario's bounds take "
            f"{wanted[0]:,.0f} m by {wanted[1]:,.0f} m of it, among the buildings; move them to your site."
        )
    x0, y0 = (10 * np.floor((middle - wanted / 2) / 10)).tolist()
    return (x0, y0, x0 + float(wanted[0]), y0 + float(wanted[1])), notes


def _examples(site: Site, cell: float) -> dict[str, Any]:
    """A release upwind of the middle, a goal round it and one downwind, and times in which the gas gets there."""
    x0, y0, x1, y1 = site.bounds
    side = math.sqrt((x1 - x0) * (y1 - y0))
    downwind = -np.array([math.sin(math.radians(_DIRECTION)), math.cos(math.radians(_DIRECTION))])
    radius = max(25, 5 * math.ceil(4 * cell / 5))
    centre, room = _open_place(site, np.array([x0 + x1, y0 + y1]) / 2 - 0.25 * side * downwind, radius)
    target, space = _open_place(site, centre + 0.2 * side * downwind, radius)
    step = _round_down(cell / _SPEED / 2)
    interval = step * max(1, round(0.4 * side / _SPEED / 20 / step))
    return {
        "step": step,
        "duration": round(20 * interval, 6),
        "half": round(10 * interval, 6),
        "start": round(interval, 6),
        "rate": 1 / round(interval, 6),
        "spacing": float(f"{side / 10:.2g}"),
        "correlation": max(30, 10 * round(2 * cell / 10)),
        "radius": radius,
        "centre": _list(centre),
        "around": _list([*(centre - room), *(centre + room)]),
        "downwind": _list([*(target - space), *(target + space)]),
    }


def _open_place(site: Site, wanted: Array, radius: float) -> tuple[Array, float]:
    """A place near ``wanted`` with room for ``radius`` if there is any, and the half side of an open square there."""
    x0, y0, x1, y1 = site.bounds
    x, y = np.meshgrid(np.linspace(x0, x1, 62)[1:-1].round(), np.linspace(y0, y1, 62)[1:-1].round())
    places = np.column_stack([x.ravel(), y.ravel()])
    closed = [shapely.box(*site.bounds).exterior, *(shapely.Polygon(o.outline.exterior) for o in site.obstacles)]
    points = shapely.points(places)
    room = np.minimum(shapely.STRtree(closed).query_nearest(points, return_distance=True, all_matches=False)[1], radius)
    if room.max() < 2:
        raise InputError("the buildings leave no open ground for a release; is this a map of buildings?")
    roomy = np.flatnonzero(room >= 0.5 * room.max())
    best = roomy[np.argmin(np.linalg.norm(places[roomy] - wanted, axis=1) - 4 * room[roomy])]
    return places[best], max(1, math.floor(room[best] / math.sqrt(2)))


def _round_down(value: float) -> float:
    """The largest of …, 0.5, 1, 2, 5, 10, … that is no more than ``value``."""
    power = 10.0 ** math.floor(math.log10(value))
    return round(max(digit * power for digit in (1, 2, 5) if digit * power <= value * (1 + 1e-9)), 9)


def _path_from(folder: Path, file: Path) -> str:
    """The way to ``file``: relative if it is near, so that the two can be moved together."""
    relative = Path(os.path.relpath(file.resolve(), folder.resolve()))
    return (relative if relative.parts.count("..") <= 1 else file.resolve()).as_posix()


def _quoted(text: str) -> str:
    return '"' + re.sub(r'["\\\x00-\x1f\x7f\xa0]', lambda match: f"\\u{ord(match[0]):04x}", text) + '"'


def _list(values: Any) -> str:
    return "[" + ", ".join(str(round(value)) for value in values) + "]"
