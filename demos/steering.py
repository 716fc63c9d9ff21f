"""
Steering a drone (OED 3)
========================

The paper's third experiment: one fixed sensor stands behind a building, and a drone starts beside it. The paper
claims that the two together know the release better at 7 s than the fixed sensor alone does at 12 s. This demo tests
that claim with the paper's planner, ``weights``, and with the default one, ``lookahead``.
"""

# %%
# ``steering.toml`` has about 1,500 candidates, 8 m apart. The quick run doubles the size of the cells.
import os

import matplotlib.pyplot as plt

import firesteer as fs

scenario = fs.load_scenario("steering.toml")
if os.environ.get("FIRESTEER_QUICK") == "1":
    scenario = scenario.model_copy(update={"site": scenario.site.model_copy(update={"cell_size": 8.0})})
prepared = fs.prepare(scenario)
site = prepared.models[0].site
truth = fs.true_release(scenario, site)

# %%
# Fly one mission with each planner. The readings come from the full model, with noise; the planners see only the
# reduced model. The saved report has an animation of the flight.
missions = {planner: fs.run_steer(prepared, truth, planner) for planner in ("weights", "lookahead")}
missions["lookahead"].save("../out/steering", "Steering a drone")

tracks, axes = fs.map_figure(site, panels=2)
for ax, (planner, mission) in zip(axes, missions.items(), strict=True):
    (track,) = mission.summary["tracks"]
    fs.draw_field(ax, site, truth, "concentration at release", title=planner)
    ax.plot([stop["x"] for stop in track], [stop["y"] for stop in track], "-o", color="purple", markevery=[-1])

# %%
# The paper's claim holds for both planners.
_, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
for planner, mission in missions.items():
    errors = {row["time"]: row["error"] for row in mission.summary["history"]}
    alone = mission.summary["stationary_error"]
    print(f"{planner:>9}: error {errors[7]:.2f} at 7 s and {errors[12]:.2f} at 12 s; fixed alone {alone:.2f} at 12 s")
    ax.plot(list(errors), list(errors.values()), label=planner)
    assert errors[7] < alone
ax.axhline(alone, color="grey", linestyle="dashed", label="fixed sensor alone, at 12 s")
ax.set(xlabel="time (s)", ylabel="relative L² error")
ax.legend()

# %%
# A real mission runs the same loop on real readings. Each step answers with a waypoint and the estimate, as each
# line of ``firesteer steer MODEL --live`` does.
with fs.start_live(prepared) as live:
    reply = live.step({"time": 2.0, "vehicle": "drone", "x": 56, "y": -84, "value": 0.02})
print(reply["waypoints"])
