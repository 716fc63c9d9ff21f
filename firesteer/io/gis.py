"""Results for a GIS: GeoJSON in WGS84, and GeoTIFF.

GeoJSON is in degrees by definition. For a site with no place on Earth its writers write nothing and return
None, and a GeoTIFF is in the site's metres with no projection.
"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import ArrayLike

from firesteer.core.arrays import Array, Box
from firesteer.core.files import atomic, write_text
from firesteer.core.mesh import Mesh
from firesteer.core.site import BREATHING_HEIGHT, Site

Properties: TypeAlias = Sequence[Mapping[str, Any]] | None

_MOST_PIXELS = 500
_DECIMALS = 8


def write_points(path: Path, site: Site, points: ArrayLike, properties: Properties = None) -> Path | None:
    """Write ``points`` ``(n, d)``, each with its properties. A height above the ground becomes ``z``."""
    places = np.asarray(points, float)
    named = [dict(entry) for entry in properties or [{}] * len(places)]
    for entry, place in zip(named, places, strict=True):
        if len(place) == 3:
            entry.setdefault("z", place[2])
    return _write_features(path, site, [shapely.Point(place[:2]) for place in places], named)


def write_lines(
    path: Path, site: Site, lines: Sequence[ArrayLike], properties: Properties = None
) -> Path | None:
    """Write tracks, each ``(n, d)``. A track of one position becomes a point."""
    tracks = [np.asarray(line, float)[:, :2] for line in lines]
    shapes = [shapely.Point(track[0]) if len(track) == 1 else shapely.LineString(track) for track in tracks]
    return _write_features(path, site, shapes, properties)


def write_polygons(
    path: Path, site: Site, geometries: Sequence[shapely.Geometry], properties: Properties = None
) -> Path | None:
    """Write regions given in the site's metres."""
    return _write_features(path, site, geometries, properties)


def write_contours(
    path: Path,
    site: Site,
    values: Array,
    levels: ArrayLike,
    name: str = "value",
    height: float = BREATHING_HEIGHT,
) -> Path | None:
    """Write for each level that the field reaches the area above it; in three dimensions at ``height`` (m)."""
    import contourpy

    if site.frame is None:
        return None
    mesh, thresholds = site.mesh, np.unique(np.asarray(levels, float))
    reached = mesh.cells[values[mesh.cells].max(axis=1) > thresholds.min(initial=np.inf)]
    if not len(reached):
        return _write_features(path, site, [], None)
    corners = mesh.points[reached.ravel(), :2]
    x, y, (grid,) = _sample(mesh, [values], (*corners.min(axis=0), *corners.max(axis=0)), height)
    generator = contourpy.contour_generator(
        x, y[::-1], np.ma.masked_invalid(grid[::-1]), fill_type="OuterOffset"
    )
    areas, properties = [], []
    for level in thresholds:
        rings = [
            np.split(ring, offsets[1:-1])
            for ring, offsets in zip(*generator.filled(level, np.inf), strict=True)
        ]
        if rings:
            pieces = [shapely.Polygon(shell, holes).buffer(0) for shell, *holes in rings]
            areas.append(shapely.union_all(pieces).simplify(0.01 * (x[1] - x[0])))
            properties.append({"field": name, "level": level})
    return _write_features(path, site, areas, properties)


def write_geotiff(
    path: Path, site: Site, fields: Mapping[str, Array] | Array, height: float = BREATHING_HEIGHT
) -> Path:
    """Write one band a field over the site's bounds, in its own projection. Buildings hold no data."""
    from rasterio import Affine, MemoryFile

    bands = fields if isinstance(fields, Mapping) else {"value": fields}
    x, y, grids = _sample(site.mesh, list(bands.values()), site.bounds, height)
    pixel = x[1] - x[0]
    # GDAL reports a full disk only in its log, so the bytes are written from here.
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=len(x),
            height=len(y),
            count=len(grids),
            dtype="float32",
            nodata=np.nan,
            compress="deflate",
            crs=site.frame.crs if site.frame else None,
            transform=Affine(pixel, 0, x[0] - pixel / 2, 0, -pixel, y[0] + pixel / 2),
        ) as raster:
            raster.write(grids.astype(np.float32))
            raster.descriptions = tuple(bands)
        with atomic(Path(path)) as partial:
            partial.write_bytes(memory.read())
    return Path(path)


def _sample(mesh: Mesh, fields: Sequence[Array], box: Box, height: float) -> tuple[Array, Array, Array]:
    """The centres of square pixels, west to east and north to south, and the fields there (NaN off the mesh)."""
    x0, y0, x1, y1 = box
    pixel = max(float(np.median(mesh.diameters)) / 8, max(x1 - x0, y1 - y0) / _MOST_PIXELS)
    x = x0 + pixel * (np.arange(max(np.ceil((x1 - x0) / pixel), 2)) + 0.5)
    y = y1 - pixel * (np.arange(max(np.ceil((y1 - y0) / pixel), 2)) + 0.5)
    if mesh.dimension == 3:
        levels = mesh.points[mesh.cells, 2]
        mesh = Mesh(mesh.points, mesh.cells[(levels.min(axis=1) <= height) & (levels.max(axis=1) >= height)])
    grids = np.full((len(fields), len(y), len(x)), np.nan)
    for row, north in enumerate(y if len(mesh.cells) else []):
        points = np.column_stack(np.broadcast_arrays(x, north, height))[:, : mesh.dimension]
        cell, shares = mesh.locate(points)
        inside = cell >= 0
        for grid, field in zip(grids, fields, strict=True):
            grid[row, inside] = (field[mesh.cells[cell[inside]]] * shares[inside]).sum(axis=1)
    return x, y, grids


def _write_features(
    path: Path, site: Site, shapes: Sequence[shapely.Geometry], properties: Properties
) -> Path | None:
    frame = site.frame
    if frame is None:
        return None

    def to_degrees(points: Array) -> Array:
        return np.column_stack(frame.to_degrees(points)[::-1]).round(_DECIMALS)

    features = []
    for shape, entry in zip(shapes, properties or [{}] * len(shapes), strict=True):
        placed = shapely.orient_polygons(shapely.transform(shape, to_degrees))
        geometry = None if placed.is_empty else placed.__geo_interface__
        features.append({"type": "Feature", "properties": _plain(entry), "geometry": geometry})
    write_text(
        Path(path), json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)
    )
    return Path(path)


def _plain(value: Any) -> Any:
    """What JSON can hold: no NumPy types, and null for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
