from dataclasses import replace

import pytest
from releases_for_tests import case

from firesteer.core.errors import InputError
from firesteer.inference.winds import nearest_wind


def models(*winds):
    model = case().model
    return [replace(model, wind=replace(model.wind, speed=s, direction=d)) for s, d in winds]


def test_the_nearest_wind_across_north():
    rose = models((3, 0), (8, 0), (5, 90), (5, 270))
    choice = nearest_wind(rose, 7, 355)
    assert (choice.index, choice.speed_error, choice.direction_error, choice.warnings) == (1, -1, -5, ())
    assert "30° and 3 m/s off" in nearest_wind(rose, 2, 120).warnings[0]
    assert "5 m/s" in nearest_wind(rose, direction=92).warnings[0]


def test_several_winds_are_never_guessed():
    assert nearest_wind(models((3, 180))).index == 0
    with pytest.raises(InputError, match=r"0°, 90°.*--wind-direction"):
        nearest_wind(models((3, 0), (3, 90)), speed=3)
    with pytest.raises(InputError, match=r"3, 8 m/s.*--wind-speed"):
        nearest_wind(models((3, 0), (8, 0), (5, 90)), direction=10)


@pytest.mark.parametrize(("speed", "direction"), [(-1, 0), (float("nan"), 0), (3, 400)])
def test_impossible_winds_are_refused(speed, direction):
    with pytest.raises(InputError, match="must"):
        nearest_wind(models((3, 180)), speed, direction)
