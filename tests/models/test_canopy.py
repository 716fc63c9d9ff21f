"""What the wakes make of the buildings' shapes: their sharp edges, and how densely they stand."""

import numpy as np
import pytest
from wind_sites import town, wind_over

from firesteer.models.boundary import Boundary
from firesteer.models.edges import Edges
from firesteer.models.mixing_length import Canopy
from firesteer.models.surface_layer import SurfaceLayer

EAST = np.array([1.0, 0.0, 0.0])
LEVELS = [0, 2, 6, 10, 20]


def cubes(side, pitch, columns, rows):
    xs, ys = (pitch * (np.arange(count) - (count - 1) / 2) for count in (columns, rows))
    return [(x - side / 2, y - side / 2, x + side / 2, y + side / 2) for x in xs for y in ys]


def open_axes(mesh):
    """For each vertex on an edge, which of the three axes the air may follow."""
    edges = Edges.of(Boundary(mesh))
    projections = edges.projections(EAST)
    places = map(tuple, mesh.points[edges.vertices].tolist())
    return dict(zip(places, np.einsum("vii->vi", projections).round(3).tolist(), strict=True))


def test_the_air_leaves_an_edge_along_its_windward_face():
    mesh = town([(-10, -10, 10, 10)], half=30, levels=LEVELS, roof=3).mesh
    axes = open_axes(mesh)
    assert len(axes) == 8 + 4 * 3
    assert axes[-10, 0, 10] == axes[-10, 10, 6] == [0, 1, 1]
    assert axes[10, 0, 10] == [1, 1, 0]
    assert axes[10, 10, 6] == [1, 0, 1]
    assert axes[-10, 10, 0] == [0, 1, 0]


def test_the_ground_and_inner_corners_stay_closed():
    mesh = town([(-10, -10, 10, 0), (-10, 0, 0, 10)], half=30, levels=LEVELS, roof=3).mesh
    axes = open_axes(mesh)
    assert axes[10, 0, 6] == [1, 0, 1]
    assert axes[10, 0, 0] == [1, 0, 0]
    assert (0, 0, 6) not in axes


@pytest.mark.parametrize(("pitch", "count", "density"), [(20, 9, 1.0), (30, 7, (1 / 9 - 0.05) / 0.1)])
def test_the_density_follows_the_frontal_area(pitch, count, density):
    mesh = town(cubes(10, pitch, count, count), half=145, levels=LEVELS, roof=3).mesh
    found = mesh.interpolation([(5, 5, 20), (145, 145, 0)]) @ Canopy(Boundary(mesh), SurfaceLayer(0.1)).density
    assert found == pytest.approx([density, 0], abs=0.05)


def test_a_lone_tower_is_no_canopy():
    mesh = town([(-10, -10, 0, 0)], half=60, levels=[0, 2, 10, 20, 40], roof=3).mesh
    assert not Canopy(Boundary(mesh), SurfaceLayer(0.1)).density.any()


def test_the_wind_keeps_blowing_along_a_street_of_cubes():
    """In the wind tunnel's case K, the wind half-way up a street is 0.55 to 0.65 of that over the roofs."""
    site = town(cubes(20, 40, 5, 3), half=120, cell=5, levels=[0, 2, 6, 11, 16, 20, 25, 35, 55, 100], roof=5)
    wind = wind_over(site, speed=5, direction=270, height=20, roughness=1)
    points = [(x, y, z) for x in (-20, 60) for y, z in ((20, 10), (20, 23), (0, 1.5))]
    street, above, canyon = (site.mesh.interpolation(points) @ wind.velocity[:, 0]).reshape(2, 3).T
    print(f"Of the wind over the roofs, the street has {street / above} and the canyon {canyon / above}")
    assert street / above == pytest.approx(0.6, abs=0.15)
    assert canyon / above == pytest.approx(-0.22, abs=0.1)
