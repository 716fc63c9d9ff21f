"""
Your own PDE: a spill in a lake
===============================

A pollutant is carried round a lake, spreads and decays. One form, on quadratic elements, gives the estimate, the
eigenpairs, a layout of buoys and the course of a boat. There is no adjoint code and no scenario file.
"""

# %%
# The model is the residual of one Crank–Nicolson step. The unknown ``m`` is the initial state.
import firedrake as fd
import matplotlib.pyplot as plt
import numpy as np

import firesteer as fs

mesh = fd.UnitDiskMesh(3)
mesh.coordinates.dat.data[:] *= 500.0
x, y = fd.SpatialCoordinate(mesh)
gyre = 1e-3 * (1 - (x**2 + y**2) / 500**2) * fd.as_vector([-y, x])
step, diffusivity, decay = 60.0, 3.0, 2e-4


def residual(u: fd.Function, u_old: fd.Function, m: fd.Function, v: fd.Argument) -> fd.Form:
    middle = (u + u_old) / 2
    change = (u - u_old) / step + fd.dot(gyre, fd.grad(middle)) + decay * middle
    return (change * v + diffusivity * fd.dot(fd.grad(middle), fd.grad(v))) * fd.dx


model = fs.Model(fd.FunctionSpace(mesh, "CG", 2), residual, step)

# %%
# Buoys could stand on a grid, read every two minutes for an hour. The goal is the dose at a water intake.
grid = [(a, b) for a in range(-450, 451, 60) for b in range(-450, 451, 60) if np.hypot(a, b) < 470]
buoys = fs.Sensors.at(grid, times=np.arange(120, 3601, 120), noise=0.02)
intake = fs.Quantity(fd.exp(-((x + 100) ** 2 + (y - 250) ** 2) / 60**2) / (np.pi * 60**2), window=(0, 3600))
problem = fs.InverseProblem(model, fs.BiLaplacian(std=0.2, correlation_length=300), buoys, {"intake": intake})
assert problem.check_derivatives().passed

# %%
# The form is linear, so its time loop is one block of the tape and the eigenpairs come in seconds.
reduced = problem.reduce()
spill = problem.values(fd.exp(-((x - 220) ** 2 + (y - 40) ** 2) / 120**2))
readings = problem.simulate(spill, seed=1)
estimate = problem.values(problem.estimate(readings, reduced).parameter)
print(f"Rank {reduced.rank}; the estimate is {reduced.site.mesh.relative_error(estimate, spill):.0%} off.")
assert reduced.site.mesh.relative_error(estimate, spill) < 0.25

# %%
# The reduced model answers the rest without Firedrake: the best three buoys, and the dose from their readings.
layout = fs.run_design(fs.Prepared([reduced]), "intake", budget=3).summary["sensors"]
chosen = readings.where(np.isin(readings.instruments, [buoy["id"] for buoy in layout]))
dose, true_dose = fs.posterior(reduced, chosen).goal("intake"), reduced.goal_value("intake", spill)
print(f"The dose is {dose.mean:.0f} ± {dose.std:.0f}; the truth is {true_dose:.0f}.")
assert abs(dose.mean - true_dose) < 3 * dose.std

# %%
# With no buoys at all, a boat that sets out from the far shore finds the spill.
flight = fs.fly(fs.Mission(reduced, [fs.Vehicle("boat", start=(-390, -150), speed=1.0)]), spill)
print(f"After an hour the boat's estimate is {flight.errors[-1]:.0%} off.")
assert flight.errors[-1] < 0.7

figure, axes = plt.subplots(1, 2, figsize=(9, 4.5), layout="constrained")
for ax, field, title in zip(axes, (spill, estimate), ("Spill and boat", "Estimate and best buoys"), strict=True):
    ax.tripcolor(*reduced.site.mesh.points.T, reduced.site.mesh.cells, field, shading="gouraud", vmin=0, vmax=1)
    ax.set(aspect=1, title=title, xlabel="x (m)", ylabel="y (m)")
axes[0].plot(*flight.tracks[0].points.T, "w.-")
axes[1].plot([buoy["x"] for buoy in layout], [buoy["y"] for buoy in layout], "w^")
