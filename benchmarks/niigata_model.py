"""What a steady model of a real district costs: Niigata, with the wind tunnel's 80 points as sensors.

    FIRESTEER_DATA=FOLDER FIRESTEER_CACHE_GB=0 python benchmarks/niigata_model.py

The wind is from the north, and all else is the default.
"""

import os
import resource
import tempfile
from pathlib import Path

import numpy as np
from tunnel_cases import Case

import firesteer as fs
from firesteer.core.mesh import Mesh
from firesteer.preparation.site import build_site


def in_open_air(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """A point that the meshed blocks cover moves to the middle of the nearest cell on the ground."""
    corners = mesh.points[mesh.boundary[0]]
    ground = corners[corners[..., 2].max(axis=1) == 0].mean(axis=1)[:, :2]
    for lost in np.flatnonzero(mesh.locate(points)[0] < 0):
        points[lost, :2] = ground[np.linalg.norm(ground - points[lost, :2], axis=1).argmin()]
    return points


def main() -> None:
    if "FIRESTEER_DATA" not in os.environ:
        raise SystemExit("set FIRESTEER_DATA to the folder that holds data/tunnel")
    case = Case.read("E")
    with tempfile.TemporaryDirectory() as place:
        sensors = Path(place) / "sensors.csv"
        points = case.points.groupby("point")[["x", "y", "z"]].first().astype(float)
        points[:] = in_open_air(build_site(case.scenario(Path(place))).site.mesh, points.to_numpy(copy=True))
        points.to_csv(sensors, index_label="id")
        prepared = fs.prepare(case.scenario(Path(place), 0, sensors={"file": str(sensors), "noise": 1e-4}))
    model = prepared.models[0]
    print(f"{len(model.site.mesh.points):,} vertices, {len(model.sensors)} sensors, rank {model.rank}")
    print(", ".join(f"{stage} {seconds:.0f} s" for stage, seconds in prepared.seconds.items()))
    print(f"At most {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB", *prepared.warnings, sep="\n")


if __name__ == "__main__":
    main()
