"""
Sensors for every wind
======================

A layout made for the south wind stands north of the place it watches, and a north wind carries the release
away from it. This demo places six sensors for the worst of eight winds and six for the south wind alone. It
then tries both layouts on releases simulated with the full model.
"""

# %%
# The scenario names a wind rose, so ``prepare`` makes one model for each of its eight sectors. Each is cached
# as it is finished, and an interrupted run goes on where it stopped.
import os

import matplotlib.pyplot as plt
import numpy as np

import firesteer as fs

quick = os.environ.get("FIRESTEER_QUICK") == "1"
prepared = fs.prepare(fs.load_scenario("wind_rose.toml"))
south = next(model for model in prepared.models if model.wind.direction == 180)
site, sensors = south.site, south.sensors

# %%
# The robust layout has the least variance of the goal in its worst wind. The other knows only one model.
# Eight winds make the proof slower, so it is given more time.
designs = {
    "robust": fs.run_design(prepared, "store", budget=6, winds="worst", time_limit=3 if quick else 60),
    "south wind": fs.run_design(fs.Prepared([south]), "store", budget=6),
}
print("\n".join(designs["robust"].lead))
designs["robust"].save("../out/wind_rose", "Sensors for every wind")
layouts = {
    name: [sensors.ids.index(sensor["id"]) for sensor in design.summary["sensors"]] for name, design in designs.items()
}

figure, axes = fs.map_figure(site, panels=2)
for ax, (name, layout) in zip(axes, layouts.items(), strict=True):
    ax.set_title(f"The {name} layout")
    fs.draw_region(ax, south.goals["store"].region, "store")
    fs.draw_sensors(ax, sensors.points, faint=True)
    fs.draw_sensors(ax, sensors.points[layout])
figure  # noqa: B018

# %%
# Now let puffs go at random places in the store. The full model carries each to the sensors in every wind,
# and each layout estimates from its own noisy readings how much was released in the store. Both are told
# the wind of the day.
rng = np.random.default_rng(0)
region = south.goals["store"].region
centres = rng.uniform(region.bounds[:2], region.bounds[2:], (10 if quick else 40, 2))
releases = np.column_stack([fs.puff(site.mesh.points, centre, radius=25) for centre in centres])
truths = south.goals["store"].measure @ releases
at_sensors = site.mesh.interpolation(sensors.points)

errors = {name: [] for name in layouts}
for model in prepared.models:
    clean = np.array([at_sensors @ state for state in model.dynamics.states(releases, sensors.times)])
    noisy = clean + sensors.noise[:, None] * rng.standard_normal(clean.shape)
    trials = [sensors.readings(table) for table in np.moveaxis(noisy, 2, 0)]
    for name, layout in layouts.items():
        own = [readings.where(np.isin(readings.sensors, layout)) for readings in trials]
        estimates = np.array([fs.posterior(model, readings).goal("store").mean for readings in own])
        errors[name].append(100 * np.linalg.norm(estimates - truths) / np.linalg.norm(truths))

# %%
# The south-wind layout does well in the wind it was made for, and badly in others. The robust layout gives
# up some of the first to avoid the second.
directions = np.array([model.wind.direction for model in prepared.models])
_, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
for shift, (name, values) in zip((-8, 8), errors.items(), strict=True):
    ax.bar(directions + shift, values, 16, label=f"{name} layout")
    worst, southerly = np.argmax(values), np.argmax(directions == 180)
    print(f"The {name} layout errs by {values[southerly]:.0f} % in the south wind,", end=" ")
    print(f"and by {values[worst]:.0f} % in its worst wind, from {directions[worst]:.0f}°.")
ax.set(xlabel="wind from (degrees)", ylabel="root mean square error (%)", xticks=directions)
ax.legend()

assert max(errors["robust"]) < max(errors["south wind"])
