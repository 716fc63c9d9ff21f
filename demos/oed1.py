"""
Sensors for a store (OED 1)
===========================

The paper's first experiment: where should sensors stand to tell how much was released inside a store? Its design
gives every candidate a weight between 0 and 1, and minimises the variance of that amount plus ``alpha`` times the
sum of the weights. On its own campus it kept 5 of 96 candidates.
"""

# %%
# Prepare the model of ``site.toml``, and choose the sensors. With a true release, the comparison also gives the error
# of each layout's estimate.
import numpy as np

import firesteer as fs

scenario = fs.load_scenario("site.toml")
prepared = fs.prepare(scenario)
model = prepared.models[0]
site, truth = model.site, fs.true_release(scenario, model.site)

design = fs.run_design(prepared, "store", alpha=0.1, release=truth).summary
comparison = design["comparison"]
for name, row in comparison.items():
    print(f"{name:>7}: {row['sensors']:3} sensors, variance {row['variance']:6.2f}, error {row['error']:6.1f}")

assert comparison["chosen"]["variance"] < 1.5 * comparison["all"]["variance"]
assert comparison["chosen"]["variance"] < 0.2 * comparison["random"]["variance"]

# %%
# The penalty drives most weights to zero. The rest lie downwind of the store.
weights, (ax,) = fs.map_figure(site)
dots = fs.draw_sensors(ax, model.sensors.points, c=list(design["weights"].values()), cmap="Blues", edgecolors="grey")
weights.colorbar(dots, label="weight")
fs.draw_region(ax, model.goals["store"].region, "store")

# %%
# Simulate noisy readings with the full model, and estimate the release from the chosen sensors alone.
readings = fs.simulate(scenario, seed=0)
chosen = readings.where(np.isin(readings.instruments, [sensor["id"] for sensor in design["sensors"]]))
estimate = fs.posterior(model, chosen)

release, axes = fs.map_figure(site, panels=2)
for ax, title, field in zip(axes, ["Truth", "Estimate"], [truth, estimate.mean], strict=True):
    fs.draw_field(ax, site, field, "concentration at release", title=title, limits=(0, 0.5))
    fs.draw_region(ax, model.goals["store"].region, "store")
fs.draw_sensors(axes[1], np.unique(chosen.points, axis=0))

# %%
# The estimate is right where it was asked to be. The paper's prior is far narrower than the release, which makes the
# error bar too short; ``calibrate`` fits the prior's scale to the readings.
amount = model.goals["store"].measure @ truth
stated, calibrated = estimate.goal("store"), fs.posterior(model, chosen, calibrate=True).goal("store")
print(f"truth       {amount:.1f}")
print(f"as stated   {stated.mean:.1f} ± {stated.std:.1f}")
print(f"calibrated  {calibrated.mean:.1f} ± {calibrated.std:.1f}")

assert abs(stated.mean - amount) < 0.1 * amount
assert abs(calibrated.mean - amount) < 3 * calibrated.std
