"""Project Prairie Grass, run 21: the three-dimensional model against a real release of SO₂.

    FIRESTEER_DATA=FOLDER python benchmarks/prairie_grass.py [CELL_FACTOR]

The wind profile and the diffusivities follow from the recorded friction velocity, roughness and Obukhov length.
Nothing in the model is fitted to the concentrations. The vane disagrees with the plume about the wind's direction,
so the source is sought twice: with the vane's direction, and with the one that the plume shows.
"""

import argparse
import json
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from shapely import Point

import firesteer as fs

PLUME_DIRECTION = 175.5
NOISE = 0.1
"""The error of a sampler, as a share of the highest reading on its arc, so that all arcs count alike."""

SCENARIO = """
[site]
bounds = [-340, -100, 200, 850]
dimensions = 3
cell_size = {coarse}
margin = 100
refine = [{discs}]
ground_cell = {ground}
layer_growth = {growth}
top = 200

[wind]
speed = {speed}
height = 2
direction = {direction}
friction_velocity = {u_star_m_s}
roughness = {z0_m}
obukhov_length = {obukhov_m}

[source]
kind = "continuous"

# Wide enough for the reduced model to keep all that the samplers see.
[prior]
std = 1000
correlation_length = 5

[sensors]
file = "sensors.csv"
"""


def prepare(folder: Path, run: dict, direction: float, cells: float) -> fs.ReducedModel:
    """The steady model, on cells that widen northward as a plume does."""
    discs = ", ".join(
        f"{{centre = [0, {y:.0f}], cell_size = {cells * (1.2 + 0.03 * y):.2f}, radius = {6 + 0.2 * y:.0f}}}"
        for y in np.r_[0, np.geomspace(6, 750, 22)]
    )
    path = folder / "scenario.toml"
    path.write_text(
        SCENARIO.format(
            coarse=60 * cells,
            discs=discs,
            ground=0.3 * cells,
            growth=1.4**cells,
            speed=run["wind_2m_at_source_10min"]["speed_m_s"],
            direction=direction,
            **run["surface_layer_aermod"],
        )
    )
    return fs.prepare(fs.load_scenario(path)).models[0]


def compare_arcs(model: fs.ReducedModel, run: dict, samples: pd.DataFrame) -> list[float]:
    """Print the plume of the true source beside the measured one, and return the ratios of the integrals."""
    mesh, source = model.site.mesh, run["source"]
    point = mesh.interpolation([source["x_m"], source["y_m"], source["z_m"]]).toarray()[0]
    plume = next(model.dynamics.states(1000 * source["rate_g_s"] * point / mesh.weights, [0.0]))
    bearings = np.radians(np.linspace(-22, 14, 361))
    print("          crosswind integral (mg/m²)          maximum (mg/m³)")
    print("arc (m)   measured     model  ratio     measured     model  ratio")
    ratios = []
    for radius, arc in samples.groupby("arc_m"):
        ring = radius * np.column_stack([np.sin(bearings), np.cos(bearings)])
        values = mesh.interpolation(np.insert(ring, 2, run["sampler_height_m"], axis=1)) @ plume
        arc = arc.assign(along=radius * np.radians((arc.bearing_deg + 180) % 360)).sort_values("along")
        measured, modelled = np.trapezoid(arc.value, arc.along), np.trapezoid(values, radius * bearings)
        ratios.append(modelled / measured)
        print(
            f"{radius:7.0f} {measured:10.0f} {modelled:9.0f} {ratios[-1]:6.2f} "
            f"{arc.value.max():12.1f} {values.max():9.1f} {values.max() / arc.value.max():6.2f}"
        )
    return ratios


def invert(model: fs.ReducedModel, run: dict, samples: pd.DataFrame) -> list[float]:
    """Print the sources that the readings give, and return each search's total rate over the true one."""
    readings = fs.Readings(
        times=np.zeros(len(samples)),
        points=model.sensors.points,
        values=samples.value.to_numpy(),
        noise=samples.noise.to_numpy(),
        sensors=np.arange(len(samples)),
        instruments=np.array(model.sensors.ids),
    )
    truth, rate = np.array([run["source"]["x_m"], run["source"]["y_m"]]), run["source"]["rate_g_s"]
    ratios = []
    for most, question in ((1, "One source"), (6, "Any number of sources")):
        sources = fs.find_sources(model, readings, height=run["source"]["z_m"], most=most)
        print(f"  {question} (the misfit is {sources.fit.misfit:.1f} times the noise):")
        for source in sources.found:
            low, high = np.array(source.strength_interval) / 1000
            print(
                f"    {source.strength / 1000:.1f} g/s (90 %: {low:.1f} to {high:.1f}; true {rate}) at "
                f"({source.place[0]:.1f}, {source.place[1]:.1f}), "
                f"{np.linalg.norm(source.place[:2] - truth):.1f} m from the true place, "
                f"which is {'inside' if source.region.intersects(Point(truth)) else 'outside'} the 95 % region"
            )
        ratios.append(sum(source.strength for source in sources.found) / 1000 / rate)
    return ratios


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cells", nargs="?", type=float, default=1.0, help="multiply the size of all cells by this")
    cells = parser.parse_args().cells
    if "FIRESTEER_DATA" not in os.environ:
        parser.error("set FIRESTEER_DATA to the folder that holds data/tracer")
    stem = Path(os.environ["FIRESTEER_DATA"]) / "data" / "tracer" / "prairie_grass_run21"
    run, samples = json.loads(stem.with_suffix(".json").read_text()), pd.read_csv(stem.with_suffix(".csv"))
    samples["value"] = samples.so2_mg_m3.fillna(0)
    samples["noise"] = NOISE * samples.groupby("arc_m").value.transform("max")
    sensors = samples.rename(columns={"x_east_m": "x", "y_north_m": "y", "z_m": "z"})[["x", "y", "z", "noise"]]

    with tempfile.TemporaryDirectory() as name:
        folder, vane = Path(name), run["wind_2m_at_source_10min"]["from_deg"]
        sensors.to_csv(folder / "sensors.csv", index_label="id")
        model = prepare(folder, run, vane, cells)
        print(f"{len(model.site.mesh.points):,} vertices, {len(samples)} samplers")
        integrals = compare_arcs(model, run, samples)
        print(f"With the vane's wind from {vane}°:")
        rates = invert(model, run, samples)
        print(f"With the wind from {PLUME_DIRECTION}° that the plume shows:")
        rates += invert(prepare(folder, run, PLUME_DIRECTION, cells), run, samples)
    close = [sum(0.5 <= ratio <= 2 for ratio in ratios) for ratios in (integrals, rates)]
    print(f"Within a factor of 2: {close[0]} of {len(integrals)} integrals, {close[1]} of {len(rates)} rates.")
    return 0 if sum(close) == len(integrals) + len(rates) else 1


if __name__ == "__main__":
    raise SystemExit(main())
