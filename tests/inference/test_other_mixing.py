"""What a reduced model makes of the errors of its one wind: other mixing, and the eddies among buildings."""

import numpy as np
import pytest
from releases_for_tests import compact, read
from toy import toy
from wind_sites import town

from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.modal_response import ModalResponse, eddy_error


def test_less_mixing_narrows_a_plume_and_leaves_no_gas_negative():
    """A Gaussian plume's variance goes with the mixing, so its axis gains and its flanks lose."""
    points = np.array([(x, 80.0) for x in range(20, 85, 5)])
    ground = toy(points, kind="continuous", block=None)
    readings = read(ground, compact(ground.model, (50, 20))[0], np.random.default_rng(0))
    response, source = ModalResponse.of(ground.model, readings, False), np.zeros(p.COLUMNS)
    source[[p.X, p.Y, p.FLATNESS]] = 50, 20, 1
    airs = np.zeros((3, p.RELEASE + 1))
    airs[:, p.MEANDER], airs[:, p.MIXING] = -np.inf, np.log([1, 0.5, 0.2])
    plain, half, fifth = (gas[0] for gas in response.gas(np.tile(source, (3, 1)), airs))
    last, across = readings.times == readings.times.max(), readings.points[:, 0] - 50
    variances = [np.average(across[last] ** 2, weights=gas[last]) for gas in (plain, half)]
    assert 0.5 < variances[1] / variances[0] < 0.8
    assert fifth[last].min() > -1e-3 * fifth[last].max()


def test_only_buildings_with_a_height_misplace_a_source_and_only_near_them():
    site = town(half=60, cell=20, levels=[0, 2, 10, 30], roof=2)
    assert eddy_error(site, np.array([21, 0])) == pytest.approx(2, rel=0.01)
    assert eddy_error(site, np.array([120, 0])) < 0.01
    assert eddy_error(town(half=60, cell=20), np.array([21, 0])) == 0
