from pathlib import Path

import pytest
from tabletop import write

from firesteer.core.errors import InputError
from firesteer.io.scenario import reference
from firesteer.io.scenario.loader import input_files, load_scenario, require

PAGE = Path(__file__).parents[2] / "docs" / "scenario.md"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "name", [r'"data\new\café.csv"', r'"data\\new\\café.csv"', r"'.\data\new\café.csv'", r'"data/new/caf\u00e9.csv"']
)
def test_a_file_from_a_windows_editor(tmp_path, encoding, name):
    (tmp_path / "data" / "new").mkdir(parents=True)
    sensors = write(tmp_path / "data" / "new", "", "café.csv")
    content = f'# 235°\r\n[sensors]\r\nfile = {name}\r\n[goals."Süd"]\r\nregion = [0, 0, 1, 1]\r\n'
    scenario = load_scenario(write(tmp_path, content.encode(encoding), "s.toml"))
    assert scenario.sensors.file == sensors
    assert list(scenario.goals) == ["Süd"]


def test_every_path_is_made_absolute_and_listed(tmp_path, monkeypatch):
    files = [write(tmp_path, "", name) for name in ("lake.geojson", "yard.shp", "yard.dbf")]
    write(tmp_path, '[sensors]\nforbidden = [[0, 0, 1, 1], "lake.geojson"]\n[goals.a]\nregion = "yard.shp"', "s.toml")
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario("s.toml")
    assert scenario.sensors.forbidden == [(0, 0, 1, 1), files[0]]
    assert input_files(scenario) == [Path("s.toml"), *files]
    assert scenario.sensors.model_fields_set == {"forbidden"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[transport]\n\ndifusivity = 1", "line 3: [transport] difusivity: unknown key; did you mean 'diffusivity'?"),
        ("[sensor]\nspacing = 1", "line 1: sensor: unknown key; did you mean 'sensors'?"),
        ("[site]\ntime_step = 1", "line 2: [site] time_step: unknown key here; it belongs in [transport]"),
        ("cell_size = 1", "line 1: cell_size: unknown key here; it belongs in [site]"),
        ("[sensors]\nxyz = 1", "line 2: [sensors] xyz: unknown key; the known ones, nearest first, are"),
        ("[sensors]\nnoise = -1", "line 2: [sensors] noise: must be a number above 0, not -1"),
        ("[sensors]\nnoise = nan", "line 2: [sensors] noise: must be a number above 0, not nan"),
        ("[sensors]\nnoise = true", "line 2: [sensors] noise: must be a number, not true"),
        ('[sensors]\nnoise = "1"', 'line 2: [sensors] noise: must be a number without quotes, not "1"'),
        ("[sensors]\nbackground = 'x'", '[sensors] background: must be a number or "estimate", not "x"'),
        ("[sensors]\nfile = 'gone.csv'", "line 2: [sensors] file: "),
        ("[sensors]\nfile = '.'", "is a folder"),
        ("[sensors]\nheights = [1, 1]", "line 1: [sensors]: heights lists a height twice"),
        ("[source]\ntime = 12", "line 2: [source] time: must be a date and time"),
        ("[source]\ntime = 2024-05-21", "line 2: [source] time: must be a date and time"),
        ("[goals.a]\nregion = [1, 2, 3]", "line 2: [goals.a] region: must be a region (a box"),
        ("[goals.a]\nregion = [0, 0, 1, true]", "line 2: [goals.a] region: must be a number, not true"),
        (
            "[goals.a]\nregion = [{lat = 91, lon = 0}]",
            "[goals.a] region.lat: must be a number of at least -90 and up to 90",
        ),
        ("[goals.a]\nwindow = [1, 2]", "line 1: [goals.a] region: missing"),
        ("[goals]\nregion = [0, 0, 1, 1]", "must be a table under the heading [goals.NAME]"),
        ("[releases]\nradius = 1", "must be a table under the heading [[releases]]"),
        (
            "[[releases]]\ncentre = [0, 0]\nradius = 1\n[[releases]]\nradius = 1\ncentre = {lat = 1, lng = 2}",
            "line 6: [[releases]] number 2 centre.lng: unknown key; did you mean 'lon'?",
        ),
        ("[sensors]\nnoise = 0,5", "line 2: is not valid TOML (write numbers with a decimal point)"),
        ("[sensors]\nfile = “a.csv”", "line 2: is not valid TOML (use straight quotes"),
        ("[sensors]\nnoise = 1\nnoise = 2\n", "line 3: is not valid TOML (the key is given twice)"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, content, message):
    path = write(tmp_path, content, "s.toml")
    with pytest.raises(InputError) as caught:
        load_scenario(path)
    assert str(caught.value).startswith(str(path))
    assert message in str(caught.value)


def test_missing_files_and_keys(tmp_path):
    scenario = load_scenario(write(tmp_path, "[transport]\nduration = 1", "site.toml"))
    with pytest.raises(InputError, match=r"no such file; did you mean 'site\.toml'"):
        load_scenario(tmp_path / "Site.toml")
    require(scenario, "transport.duration", "sensors.start")
    with pytest.raises(InputError, match=r"site\.toml: \[transport\] time_step, \[\[releases\]\]: missing"):
        require(scenario, "transport.duration", "transport.time_step", "releases")


def test_the_reference_page_is_current_and_complete():
    page = PAGE.read_text(encoding="utf-8")
    assert page == reference.update(page), "run: python -m firesteer.io.scenario.reference docs/scenario.md"
    assert [row for row in reference.reference().splitlines() if row.endswith("|  |")] == []
