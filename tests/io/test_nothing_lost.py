"""A kill or a full disk leaves the previous file intact, and jobs past the limits are refused."""

import resource
import signal
import subprocess
import sys
import zipfile
from contextlib import contextmanager

import numpy as np
import pytest
from tabletop import model, prepared, write

from firesteer.core import limits
from firesteer.core.errors import ComputationError, InputError
from firesteer.core.files import protect, write_text
from firesteer.io import gis, model_file, vtk
from firesteer.io.readings import read_readings
from firesteer.io.scenario.loader import load_scenario
from firesteer.io.scenario.schema import Scenario
from firesteer.io.tables import write_csv
from firesteer.pipeline.cache import cached, key
from firesteer.pipeline.sensors import build_sensors

KILLED = """
import os, signal, sys
import h5py
from firesteer.io import model_file

def dying(file, name, data, create=h5py.File.create_dataset):
    return os.kill(os.getpid(), signal.SIGKILL) if name.endswith("duals") else create(file, name, data=data)

prepared, h5py.File.create_dataset = model_file.load(sys.argv[1]), dying
model_file.save(prepared, sys.argv[1])
"""

WRITERS = {
    "a.h5": lambda path: model_file.save(prepared(), path),
    "a.csv": lambda path: write_csv(path, [{"x": k} for k in range(500)]),
    "a.html": lambda path: write_text(path, "x" * 1000),
    "a.vtu": lambda path: vtk.write_fields(path, model().site.mesh, {"mode": model().modes[:, 0]}),
    "a.tif": lambda path: gis.write_geotiff(path, model().site, model().modes[:, 0]),
    "a.geojson": lambda path: gis.write_points(path, model().site, np.ones((20, 2))),
}


@contextmanager
def room_for(size):
    """The kernel fails every write beyond ``size`` bytes of a file, as it does on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_kill_during_a_write(tmp_path):
    path = tmp_path / "model.h5"
    model_file.save(prepared(), path)
    before = path.read_bytes()
    assert subprocess.run([sys.executable, "-c", KILLED, path], check=False).returncode == -signal.SIGKILL
    assert len(list(tmp_path.glob(".model.*.partial.h5"))) == 1
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0, 0.5, 0.99])
def test_a_full_disk(tmp_path, name, share):
    path = tmp_path / name
    WRITERS[name](path)
    before = path.read_bytes()
    with pytest.raises(ComputationError, match=f"{name}: cannot be written"), room_for(int(share * len(before))):
        WRITERS[name](path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == before


def test_a_full_disk_does_not_stop_a_cached_job():
    expected = model()
    with room_for(3000):
        found = cached("model", key("full disk"), model)
    assert found is expected


def test_an_input_is_protected_under_any_name(tmp_path):
    source = write(tmp_path, "")
    (tmp_path / "link.csv").symlink_to(source)
    protect([source], [tmp_path / "new.csv"])
    with pytest.raises(InputError, match="would be overwritten"):
        protect([source], [tmp_path / "link.csv"])


def test_the_limit_on_file_size(tmp_path, monkeypatch):
    path = tmp_path / "huge.csv"
    with path.open("wb") as stream:
        stream.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"huge\.csv exceed the limit of 1,073,741,824; clip or split"):
        read_readings(path, prepared())
    with pytest.raises(InputError, match=r"\[site\] buildings: .*exceed the limit"):
        load_scenario(write(tmp_path, '[site]\nbuildings = "huge.csv"', "s.toml"))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("sheet.xml", " " * 20_000)
    with pytest.raises(InputError, match="unpacked, exceed the limit"):
        read_readings(tmp_path / "book.xlsx", prepared())


@pytest.mark.parametrize("spacing", [0.65, 1e-3, 1e-200])
def test_the_limit_on_a_grid_of_candidates(spacing):
    scenario = Scenario.model_validate({"sensors": {"spacing": spacing}})
    with pytest.raises(InputError, match=r"candidates exceed the limit of 20,000; raise \[sensors\] spacing"):
        build_sensors(scenario, model().site, [1.0])


def test_the_limit_on_a_file_of_candidates(tmp_path):
    path = write(tmp_path, "id,x,y\n" + "".join(f"{k},5,5\n" for k in range(limits.MAX_CANDIDATES + 1)))
    with pytest.raises(InputError, match=r"20,001 candidates in .*table\.csv exceed.*\[sensors\] file"):
        build_sensors(Scenario.model_validate({"sensors": {"file": path}}), model().site, [1.0])


def test_files_beyond_the_machine_s_memory(tmp_path, monkeypatch):
    model_file.save(prepared(), tmp_path / "model.h5")
    monkeypatch.setattr(limits, "memory", lambda: 1000)
    with pytest.raises(InputError, match=r"model\.h5 needs about .* cell_size"):
        model_file.load(tmp_path / "model.h5")
    with pytest.raises(InputError, match=r"table\.csv needs about .* split the file"):
        read_readings(write(tmp_path, "time,NA\n" + "1,1\n" * 100), prepared())
