"""
A nonlinear PDE: where do the algae grow?
=========================================

Algae spread and grow until they fill their habitat, at a rate that differs from place to place. The rate is the
unknown. The form is nonlinear, so it is taped step by step; Newton-CG finds the estimate, and the Laplace
approximation round it gives error bars, a layout and a course.
"""

# %%
# The Fisher equation, ``u_t = κΔu + exp(m) u (1 − u)``, by implicit Euler from a thin, even film.
import firedrake as fd
import matplotlib.pyplot as plt
import numpy as np

import firesteer as fs

mesh = fd.SquareMesh(16, 16, 100.0)
x, y = fd.SpatialCoordinate(mesh)
step, diffusivity = 0.5, 30.0


def residual(u: fd.Function, u_old: fd.Function, m: fd.Function, v: fd.Argument) -> fd.Form:
    change = (u - u_old) / step - fd.exp(m) * u * (1 - u)
    return (change * v + diffusivity * fd.dot(fd.grad(u), fd.grad(v))) * fd.dx(degree=4)


model = fs.Model(fd.FunctionSpace(mesh, "CG", 1), residual, step, initial=0.2)
grid = [(a, b) for a in range(10, 100, 20) for b in range(10, 100, 20)]
stations = fs.Sensors.at(grid, times=[0.5, 1.0, 1.5, 2.0], noise=0.02)
bay = fs.Quantity(fd.conditional(fd.And(x > 50, y > 50), 1 / 50**2, 0))
problem = fs.InverseProblem(model, fs.BiLaplacian(0.4, correlation_length=70, mean=-0.5), stations, {"bay": bay})

# %%
# One call checks the tape's tangent, adjoint and Hessian.
check = problem.check_derivatives()
print(check)
assert check.passed and not problem.is_one_block

# %%
# Newton-CG works on the full model. The reduced model is then linearised at its estimate.
truth = problem.values(-0.6 + 0.9 * fd.exp(-((x - 70) ** 2 + (y - 65) ** 2) / 30**2))
readings = problem.simulate(truth, seed=1)
estimate = problem.estimate(readings, tolerance=1e-3)
reduced = problem.reduce(at=estimate.parameter)
laplace = fs.posterior(reduced, readings)
goal, true_goal = laplace.goal("bay"), reduced.goal_value("bay", truth)
print(f"{estimate.newton_steps} Newton steps; mean log rate {goal.mean:.3f} ± {goal.std:.3f}, truly {true_goal:.3f}.")
assert abs(goal.mean - true_goal) < 3 * goal.std
assert reduced.site.mesh.relative_error(laplace.mean, problem.values(estimate.parameter)) < 0.01

# %%
# Design and steering take that model like any other. The boat measures the full, nonlinear state.
layout = fs.run_design(fs.Prepared([reduced]), "bay", budget=3).summary["sensors"]
states = dict(zip(stations.times, problem.forecast(truth, stations.times), strict=True))
mission = fs.Mission(reduced, [fs.Vehicle("boat", start=(50, 50), speed=60.0)])
flight = fs.fly(mission, truth, measure=lambda points, time: reduced.site.mesh.interpolation(points) @ states[time])

figure, axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
fields = {"True log rate, and boat": truth, "Estimate, and best three": laplace.mean}
for ax, (title, field) in zip(axes, {**fields, "Standard deviation": np.sqrt(laplace.variance())}.items(), strict=True):
    figure.colorbar(ax.tripcolor(*reduced.site.mesh.points.T, reduced.site.mesh.cells, field, shading="gouraud"))
    ax.set(aspect=1, title=title, xlabel="x (m)", ylabel="y (m)")
axes[0].plot(*flight.tracks[0].points.T, "w.-")
axes[1].plot([station["x"] for station in layout], [station["y"] for station in layout], "w^")
