"""Steady leaks on open ground through the commands, against the exact plume of a point source."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.special import k0e

from firesteer.cli.main import main

SCENARIO = """
[site]
bounds = [-50, -50, 50, 50]
cell_size = 3
[wind]
{wind}
[transport]
diffusivity = 3
[source]
kind = "continuous"
mixing_depth = 4
unit = "ppm"
molar_mass = 16
[sensors]
file = "sensors.csv"
noise = 0.05
background = {background}
[goals.pad]
region = [-25, -15, 5, 25]
"""
PLACE, RATE = np.array([-9.0, 6.0]), 0.1
GRAMS_IN_A_PPM = 16e-6 / 0.023645


def plume(points, speed, direction):
    """The concentration (ppm) from ``RATE`` g/s at ``PLACE``, mixed through 4 m."""
    offsets, angle = points - PLACE, np.radians(direction)
    along, distance = -offsets @ [np.sin(angle), np.cos(angle)], np.linalg.norm(offsets, axis=1)
    shape = np.exp(speed * (along - distance) / 6) * k0e(speed * distance / 6) / (6 * np.pi)
    return RATE / 4 * shape / GRAMS_IN_A_PPM


def infer(folder, capsys, points, readings, *options, **settings):
    pd.DataFrame(points, columns=["x", "y"]).to_csv(folder / "sensors.csv", index_label="id")
    readings.to_csv(folder / "readings.csv", index=False)
    (folder / "leak.toml").write_text(SCENARIO.format(**settings))
    arguments = [folder / "leak.toml", folder / "readings.csv", "--sparse", "--out", folder / "out", *options]
    assert main(["infer", *map(str, arguments), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    (source,) = summary["sources"]
    assert shapely.geometry.shape(source["region"]).contains(shapely.Point(PLACE))
    assert (source["rate"], summary["source_unit"]) == (pytest.approx(RATE, rel=0.07), "g/s")
    return summary


def area_above(limit, speed, direction):
    ticks = np.arange(-49.75, 50, 0.5)
    return 0.25 * (plume(np.stack(np.meshgrid(ticks, ticks), -1).reshape(-1, 2), speed, direction) > limit).sum()


def test_one_wind_and_one_reading_a_sensor(tmp_path, capsys):
    points = np.array([(x, y) for x in (-30, 5, 15, 40) for y in range(-20, 31, 7)], float)
    values = np.random.default_rng(0).normal(1.9 + plume(points, 2, 270), 0.05)
    readings = pd.DataFrame({"sensor": range(len(points)), "value": values})
    wind = "speed = 2\ndirection = 270"
    summary = infer(tmp_path, capsys, points, readings, "--limit", 0.7, wind=wind, background=1.9)
    areas = summary["forecast"]["area_at_risk"]
    assert areas["possible"] / 4 < areas["likely"] < area_above(0.7, 2, 270) < areas["possible"]


def test_a_series_of_winds_with_unknown_backgrounds(tmp_path, capsys):
    rng, angles = np.random.default_rng(1), np.radians(np.arange(0, 360, 72))
    points, levels = 35 * np.column_stack([np.sin(angles), np.cos(angles)]), rng.uniform(1.7, 2.1, 5)
    times = pd.date_range("2024-05-21 12:00", periods=30, freq="5min")
    winds = pd.DataFrame({"time": times, "speed": rng.uniform(1.5, 4, 30), "direction": np.arange(3, 360, 12)})
    winds.to_csv(tmp_path / "wind.csv", index=False)
    values = [rng.normal(levels + plume(points, wind.speed, wind.direction), 0.05) for wind in winds.itertuples()]
    readings = pd.DataFrame({"time": times.repeat(5), "sensor": [*range(5)] * 30, "value": np.ravel(values)})
    settings = {"wind": 'series = "wind.csv"', "background": '"estimate"'}
    summary = infer(tmp_path, capsys, points, readings, "--limit", 0.5, **settings)
    assert np.linalg.norm([summary["sources"][0][key] for key in "xy"] - PLACE) < 2
    assert list(summary["backgrounds"].values()) == pytest.approx(list(levels), abs=0.05)
    assert summary["goals"]["pad"]["rate"] == pytest.approx(RATE, rel=0.25)
    last = winds.iloc[-1]
    assert summary["forecast"]["area_at_risk"]["likely"] == pytest.approx(
        area_above(0.5, last.speed, last.direction), rel=0.15
    )
