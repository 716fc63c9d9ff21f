"""Gas in a changing wind, forward and backward, against exact puffs and against each other."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from exact_puffs import exact, meander

import firesteer as fs
from firesteer.core.beams import probe_matrix
from firesteer.core.releases import Release
from firesteer.core.winds import WindSeries
from firesteer.surrogate.dispersion import Emission, disperse, steady_plume
from firesteer.surrogate.footprints.open_ground import OpenGround
from firesteer.surrogate.footprints.recorded_wind import Samples, Tracer, Weather
from firesteer.surrogate.footprints.site_mesh import SiteMesh

SMALL = (Path(__file__).parents[1] / "support" / "small.geojson").as_posix()
SITES = {
    "plane": "cell_size = 3",
    "volume": "dimensions = 3\ncell_size = 7\nground_cell = 3\nmargin = 30",
    "buildings": f'buildings = "{SMALL}"\norigin = {{ lat = 60.0, lon = 25.0 }}\ncell_size = 3\nmargin = 60',
}
TIMES = np.arange(10, 200, 5.0)
PLACE = np.array([-40.0, -25.0, 4.0])
POINTS = np.array([(x, y, 2.0) for x in (0, 45) for y in (-35, -20, 20, 35)])


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder, found = tmp_path_factory.mktemp("winds"), {}
    for name, site in SITES.items():
        path = folder / f"{name}.toml"
        path.write_text(
            f'[site]\nbounds = [-60, -60, 60, 60]\n{site}\n[wind]\nprofile = "uniform"\n'
            '[transport]\ndiffusivity = 3\n[source]\nkind = "intermittent"\n'
        )
        fs.save(fs.prepare(fs.load_scenario(path)), folder / "model.h5")
        found[name] = fs.load(folder / "model.h5").transport
    return found


def gusty(seed=0):
    return meander(np.random.default_rng(seed), 200, gusts=0.2)


def forward(transport, wind, start, end, points=POINTS):
    mesh = transport.site.mesh
    field = Release(PLACE[: mesh.dimension], 1.0).field(mesh)
    states = disperse(transport, [Emission(field, start, end)], wind, TIMES)
    return np.array(list(states)) @ mesh.interpolation(points[:, : mesh.dimension]).T


def tracer(footprints, wind, dimension, air=None):
    points = np.tile(POINTS[:, :dimension], (len(TIMES), 1))
    times = np.repeat(TIMES, len(POINTS))
    samples = Samples(footprints.register(points), points[:, :2] @ [1, 1j], times, 0 * times)
    return Tracer(footprints, wind, samples, PLACE[None, :dimension], air or Weather())


def error(values, truth):
    return np.linalg.norm(np.ravel(values) - truth.ravel()) / np.linalg.norm(truth)


@pytest.mark.parametrize(("name", "dimension", "tolerance"), [("plane", 2, 0.03), ("volume", 3, 0.2)])
@pytest.mark.parametrize("end", [None, 130.0])
def test_forward_against_exact_puffs(models, name, dimension, tolerance, end):
    truth = exact(gusty(), 3, POINTS[:, :dimension], TIMES, PLACE[:dimension], 33.0, end)
    assert error(forward(models[name], gusty(), 33.0, end or 33.0), truth) < tolerance * (1 if end else 2)


@pytest.mark.parametrize(("name", "kind"), [("plane", OpenGround), ("volume", OpenGround), ("plane", SiteMesh)])
def test_backward_against_exact_puffs_in_other_weather(models, name, kind):
    dimension, air = models[name].site.mesh.dimension, Weather(turn=10, speed=1.2, mixing=1.5)
    traced = tracer(kind(models[name]), gusty(), dimension, air)
    truth = (gusty().changed(10, 1.2), 4.5, POINTS[:, :dimension], TIMES, PLACE[:dimension], 33.0)
    assert error(traced.leak().during(33.0, 130.0), exact(*truth, 130.0)) < 0.05
    # Cells of 3 m blur a puff, as they do going forward. Open ground has far finer ones.
    assert error(traced.puff(33.0).mean, exact(*truth)) < (0.05 if kind is OpenGround else 0.1)


def test_a_puff_is_followed_round_a_right_angle(models):
    wind = WindSeries(np.array([0.0, 35.0]), np.array([3.0, 3.0]), np.array([270.0, 180.0]))
    truth = exact(wind, 3, POINTS[:, :2], TIMES, PLACE[:2], 20.0)
    assert error(tracer(OpenGround(models["plane"]), wind, 2).puff(20.0).mean, truth) < 0.03


def test_backward_agrees_with_forward_among_buildings(models):
    transport = models["buildings"]
    traced = tracer(SiteMesh(transport), gusty(1), 2)
    assert error(traced.leak().during(33.0, 130.0), forward(transport, gusty(1), 33.0, 130.0)) < 0.1
    assert error(traced.puff(33.0).mean, forward(transport, gusty(1), 33.0, 33.0)) < 0.15


def test_mass_is_kept_through_a_calm(models):
    transport = models["buildings"]
    mesh, wind = transport.site.mesh, replace(gusty(), speeds=np.where(gusty().times < 8, 3.0, 0.0))
    (state,) = disperse(transport, [Emission(Release(PLACE[:2], 2.0).field(mesh), 0.0, 20.0)], wind, [40.0])
    assert mesh.weights @ state == pytest.approx(40, rel=0.01)


def test_a_beam_reads_the_mean_along_it(models):
    transport = models["plane"]
    mesh, footprints = transport.site.mesh, SiteMesh(transport)
    start, end = np.array([[20.0, -50.0]]), np.array([[30.0, 40.0]])
    wind, line = WindSeries.steady(3, 250), start + np.linspace(0, 1, 400)[:, None] * (end - start)
    truth = exact(wind, 3, line, [200], PLACE[:2], 0, 200).mean()
    plume = steady_plume(transport, Release(PLACE[:2], 1.0).field(mesh), 3, 250)
    assert probe_matrix(mesh, start, end) @ plume == pytest.approx(truth, rel=0.02)
    samples = Samples(footprints.register(start, end), (start + end) @ [0.5, 0.5j], np.zeros(1), np.zeros(1))
    assert Tracer(footprints, wind, samples, PLACE[None, :2], Weather()).steady().mean == pytest.approx(truth, rel=0.02)


@pytest.mark.parametrize(
    ("name", "kind", "reach"), [("plane", OpenGround, 0), ("volume", OpenGround, 0), ("plane", SiteMesh, 30)]
)
def test_an_unseen_meander_against_exact_plumes_in_many_directions(models, name, kind, reach):
    dimension, footprints = models[name].site.mesh.dimension, kind(models[name])
    wind = WindSeries(60.0 * np.arange(40), 3 + np.resize([0.0, 2.0], 40), np.full(40, 270.0))
    assert wind.gustiness == pytest.approx(np.sqrt(2))
    place, points = np.array([-45.0, 0, 4])[:dimension], np.array([(50, y, 2.0) for y in (0, 15, 28)])[:, :dimension]
    across = reach * np.eye(dimension)[1]
    probes = footprints.register(points - across, points + across)
    samples = Samples(probes, points[:, :2] @ [1, 1j], np.full(3, 1230.0), np.zeros(3), np.full(3, 1j * reach))
    gas = Tracer(footprints, wind, samples, place[None], Weather(meander=0.4)).steady()

    errors, weights = np.polynomial.hermite_e.hermegauss(15)
    line = (points[:, None] + np.linspace(-0.95, 0.95, 20)[:, None] * across).reshape(-1, dimension)
    winds = [WindSeries.steady(3, 270 + np.degrees(0.4 * np.sqrt(2) / 3) * error) for error in errors]
    plumes = np.array([exact(each, 3, line, [90], place, 0, 90).reshape(3, -1).mean(axis=1) for each in winds])
    mean = np.average(plumes, axis=0, weights=weights)
    assert gas.mean == pytest.approx(mean, rel=0.1)
    assert 1 + gas.intensity**2 == pytest.approx(np.average(plumes**2, axis=0, weights=weights) / mean**2, rel=0.1)


def test_sources_traced_together_give_what_each_gives_alone(models):
    footprints, points = OpenGround(models["volume"]), np.tile(POINTS, (len(TIMES), 1))
    times, places = np.repeat(TIMES, len(POINTS)), np.array([PLACE, (30, 40, 1), (-10, 0, 2)])
    samples = Samples(footprints.register(points), points[:, :2] @ [1, 1j], times, 0 * times)
    airs = np.random.default_rng(0).uniform((-9, 0.8, 0.6, 0.6, 0, 0.2), (9, 1.2, 2, 2, 3, 2), (3, 6))
    every = np.arange(len(times))
    together = Tracer(footprints, gusty(), samples, places, Weather(*airs.T)).leak(some=every).split(3)
    for place, air, arrivals in zip(places, airs, together, strict=True):
        alone, gas = Tracer(footprints, gusty(), samples, place[None], Weather(*air)), arrivals.during(33.0, 130.0)
        assert gas == pytest.approx(alone.leak(some=every).during(33.0, 130.0), rel=1e-4, abs=1e-12)
        # The samples that are out of its reach are left at zero.
        assert alone.leak().during(33.0, 130.0) == pytest.approx(gas, rel=1e-4, abs=1e-4 * gas.max())
