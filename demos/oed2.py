"""
Sensors for a yard downwind (OED 2)
===================================

The paper's second experiment: where should sensors stand to tell how much gas passes over a yard between 5 s and
12 s? That goal depends on the plume, and one adjoint sweep turns it into a question about the release. On its own
campus the paper kept 8 of 96 candidates.
"""

# %%
# The goal's ``dual`` is the result of that sweep. Per unit area, it says for how many seconds the gas released at each
# place is in the yard. These are the places that the sensors must see.
import numpy as np

import firesteer as fs

scenario = fs.load_scenario("site.toml")
prepared = fs.prepare(scenario)
model = prepared.models[0]
site, yard, truth = model.site, model.goals["yard"], fs.true_release(scenario, model.site)

design = fs.run_design(prepared, "yard", alpha=1.0, release=truth).summary
places = [(sensor["x"], sensor["y"]) for sensor in design["sensors"]]

footprint, (ax,) = fs.map_figure(site)
fs.draw_field(ax, site, yard.dual / site.mesh.weights, "seconds in the yard", title="What the goal depends on")
fs.draw_region(ax, yard.region, "yard")
fs.draw_sensors(ax, places)

# %%
# A few sensors do nearly as well as all of them, and far better than as many at random.
comparison = design["comparison"]
for name, row in comparison.items():
    print(f"{name:>7}: {row['sensors']:3} sensors, variance {row['variance']:6.1f}, error {row['error']:6.1f}")

assert comparison["chosen"]["variance"] < 1.5 * comparison["all"]["variance"]
assert comparison["chosen"]["variance"] < 0.2 * comparison["random"]["variance"]

# %%
# Estimate the release from those sensors alone, and let the model carry it forward to 10 s.
readings = fs.simulate(scenario, seed=0)
chosen = readings.where(np.isin(readings.instruments, [sensor["id"] for sensor in design["sensors"]]))
estimate = fs.posterior(model, chosen, calibrate=True)

plume, axes = fs.map_figure(site, panels=2)
for ax, title, release in zip(axes, ["True plume at 10 s", "Predicted"], [truth, estimate.mean], strict=True):
    (state,) = model.dynamics.states(release, [10.0])
    fs.draw_field(ax, site, state, "concentration", title=title, limits=(0, 0.3))
    fs.draw_region(ax, yard.region, "yard")

exposure, found = yard.dual @ truth, estimate.goal("yard")
print(f"The exposure is {exposure:.0f}, and the estimate {found.mean:.0f} ± {found.std:.0f}")

assert abs(found.mean - exposure) < min(3 * found.std, 0.2 * exposure)

# %%
# The chosen sensors lower the variance only where it matters to the yard. All the candidates lower it everywhere.
variance, axes = fs.map_figure(site, panels=2)
for ax, title, used in zip(axes, ["Chosen sensors", "All candidates"], [chosen, readings], strict=True):
    result = fs.posterior(model, used)
    share = result.variance() / result.prior_variance()
    fs.draw_field(ax, site, share, "share of the prior's variance", title=title, cmap="Blues", limits=(0, 1))
