"""Real maps through ``firesteer mesh`` and ``firesteer prepare``, with no setting beyond the cell size.

    FIRESTEER_DATA=FOLDER python benchmarks/real_sites.py [--small] [NAME ...]

Each must have its buildings counted within 10 %, no angle under 15°, no wind above 15 m/s in one of 5 m/s, and be
done within 5 minutes, starting from an empty cache. The map that holds only points must be refused for that.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BUILDINGS = {
    "blocks_prague_bubenec.gpkg": 144,
    "campus_rockville.osm": 73,
    "campus_busan.geojson": 69,
    "usgrid_san_francisco.overpass.json": 617,
    "oldtown_redon.osm": 1022,
    "centre_helsinki.osm.pbf": 446,
    "refinery_st_croix.osm": 139,
    "broken_west_oakland.osm.bz2": 149,
}
SMALL = list(BUILDINGS)[:3]
POINTS_ONLY = "points_only_zhuhai.geojson"

SCENARIO = """
[site]
buildings = {path}
cell_size = 15

[wind]
speed = 5
direction = 235

[transport]
diffusivity = 5
time_step = 1
duration = 120
"""


def firesteer(command: str, folder: Path, out: str) -> subprocess.CompletedProcess[str]:
    arguments = [command, str(folder / "scenario.toml"), "--out", str(folder / out), "--json"]
    environment = os.environ | {"FIRESTEER_CACHE": str(folder / "cache")}
    command_line = [sys.executable, "-m", "firesteer", *arguments]
    return subprocess.run(command_line, capture_output=True, text=True, env=environment, check=False)


def check(path: Path, folder: Path) -> bool:
    """Run one map, print its row, and say whether it passed."""
    (folder / "scenario.toml").write_text(SCENARIO.format(path=json.dumps(str(path))))
    start = time.perf_counter()
    runs = [firesteer("mesh", folder, "mesh")]
    if path.name == POINTS_ONLY:
        print(f"{path.name:35} exit {runs[0].returncode}: {runs[0].stderr.strip()}")
        return runs[0].returncode == 2 and "only points" in runs[0].stderr
    runs.append(firesteer("prepare", folder, "model.h5"))
    seconds = time.perf_counter() - start
    if failed := [run for run in runs if run.returncode]:
        print(f"{path.name:35} exit {failed[0].returncode}: {failed[0].stderr.strip()}")
        return False
    mesh, model = (json.loads(run.stdout) for run in runs)
    expected = BUILDINGS[path.name]
    print(
        f"{path.name:35} {mesh['buildings']:9} {expected:8} {mesh['vertices']:8} {mesh['min_angle']:6.1f} "
        f"{model['max_wind_speed']:10.1f} {model['rank']:5} {model['seconds']['wind']:8.0f} {seconds:7.0f}  "
        f"{model['winds'][0]['model']}",
        flush=True,
    )
    counted = abs(mesh["buildings"] - expected) <= 0.1 * expected
    return counted and mesh["min_angle"] >= 15 and model["max_wind_speed"] <= 15 and seconds < 300


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--small", action="store_true", help="only the three smallest maps and the refused one")
    parser.add_argument("names", nargs="*", metavar="NAME", help="only the maps whose names hold one of these")
    options = parser.parse_args()
    if "FIRESTEER_DATA" not in os.environ:
        parser.error("set FIRESTEER_DATA to the folder that holds data/sites")
    sites = Path(os.environ["FIRESTEER_DATA"]).resolve() / "data" / "sites"
    names = [*(SMALL if options.small else BUILDINGS), POINTS_ONLY]
    names = [name for name in names if any(part in name for part in options.names or [""])]
    if not names:
        parser.error(f"no map is named {' or '.join(options.names)}")

    print(f"{'map':35} buildings expected vertices  angle wind (m/s)  rank wind (s) all (s)  wind solved")
    failed = []
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            if not check(sites / name, Path(folder)):
                failed.append(name)
    print(f"Failed: {', '.join(failed)}" if failed else f"All {len(names)} passed.")
    return 1 if failed else 0


if __name__ == "__main__":
    raise SystemExit(main())
