"""The commands on two MPI ranks, against the same on one."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import firesteer as fs

SUPPORT = Path(__file__).parents[1] / "support"
YARD = "\n[goals.yard]\nregion = [-15, 20, 15, 45]\nwindow = [4, 16]\nbudget = 2\n"
ROSE = ("speed = 4\ndirection = 180", 'rose = "rose.csv"')
FAILING = """
import sys
from mpi4py import MPI
from firesteer import ComputationError
from firesteer.cli.main import main
from firesteer.reduction import sweeps

def fail(*_):
    raise ComputationError("the second rank gave up")

if MPI.COMM_WORLD.rank == 1:
    sweeps.smoothed_terms = fail
sys.exit(main())
"""


def scenario(folder, extra="", change=("", "")):
    shutil.copy(SUPPORT / "small.geojson", folder)
    (folder / "rose.csv").write_text("direction,speed,frequency\n90,3,30\n180,4,50\n270,3,20\n")
    (folder / "case.toml").write_text((SUPPORT / "small.toml").read_text().replace(*change) + YARD + extra)
    return folder / "case.toml"


def on_two_ranks(folder, *arguments):
    # This process may have started MPI, whose variables would confuse the launcher.
    inherited = ("OMPI_MCA_ess", "OMPI_MCA_orte", "OMPI_MCA_pmix", "OMPI_APP", "ORTE_", "PMIX_")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(inherited)}
    environment["FIRESTEER_CACHE"] = str(folder / "cache")
    command = ["mpiexec", "--bind-to", "none", "-n", "2", sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=200)


def assert_same(found, expected):
    assert len(found.models) == len(expected.models)
    for two, one in zip(found.models, expected.models, strict=True):
        assert two.rank == one.rank
        assert two.eigenvalues[: one.rank] == pytest.approx(one.eigenvalues[: one.rank], rel=1e-6, abs=one.floor)
        assert two.goals["yard"].dual == pytest.approx(one.goals["yard"].dual, abs=1e-9)
        release = fs.true_release(expected.scenario, one.site)
        ours, theirs = (model.responses.read(model.coefficients(release), one.sensors.times) for model in (two, one))
        assert np.abs(ours - theirs).max() < 0.1 * one.sensors.noise.min()
        assert abs(two.dynamics.implicit - one.dynamics.implicit).max() < 1e-9


@pytest.mark.parametrize(
    ("extra", "change"),
    [("", ("", "")), ("[reduction]\npartitions = 2", ("", "")), ("", ROSE)],
    ids=["shared sweeps", "partitioned mesh", "three winds"],
)
def test_two_ranks_prepare_the_model_of_one(tmp_path, extra, change):
    case = scenario(tmp_path, extra, change)
    done = on_two_ranks(tmp_path, "-m", "firesteer", "prepare", case, "--out", tmp_path / "two.h5", "--json")
    assert done.returncode == 0, done.stderr
    expected = fs.prepare(fs.load_scenario(case))
    assert json.loads(done.stdout)["candidates"] == len(expected.models[0].sensors)
    assert_same(fs.load(tmp_path / "two.h5"), expected)


def test_two_ranks_share_the_wakes_of_a_rose(tmp_path):
    case = scenario(tmp_path, change=ROSE)
    text = case.read_text().replace("cell_size = 8", "cell_size = 20\ndimensions = 3").replace("potential", "wakes")
    case.write_text(text.replace("spacing = 24", "spacing = 60").replace("time_step = 0.5", "time_step = 2"))
    done = on_two_ranks(tmp_path, "-m", "firesteer", "prepare", case, "--out", tmp_path / "two.h5")
    assert done.returncode == 0, done.stderr
    expected = fs.prepare(fs.load_scenario(case))
    for two, one in zip(fs.load(tmp_path / "two.h5").models, expected.models, strict=True):
        assert (two.wind.model, two.wind.direction) == ("wakes", one.wind.direction)
        assert two.wind.velocity == pytest.approx(one.wind.velocity, abs=1e-6)
        assert two.wind.mixing == pytest.approx(one.wind.mixing, abs=1e-6)


def test_a_study_on_two_ranks_prints_and_writes_once(tmp_path):
    done = on_two_ranks(tmp_path, "-m", "firesteer", "study", scenario(tmp_path), "--out", tmp_path / "out", "--json")
    assert done.returncode == 0, done.stderr
    assert [len(design["sensors"]) for design in json.loads(done.stdout)["designs"]] == [3, 2]
    assert (tmp_path / "out" / "report.html").exists()


def test_an_error_on_the_second_rank_ends_both_with_its_message(tmp_path):
    script = tmp_path / "failing.py"
    script.write_text(FAILING)
    done = on_two_ranks(tmp_path, script, "prepare", scenario(tmp_path), "--out", tmp_path / "two.h5")
    assert done.returncode == 1
    assert "error: the second rank gave up" in done.stderr
    assert not (tmp_path / "two.h5").exists()


def test_bad_input_on_two_ranks_is_reported_once(tmp_path):
    case = scenario(tmp_path, "[reduction]\npartitions = 3")
    done = on_two_ranks(tmp_path, "-m", "firesteer", "prepare", case, "--out", tmp_path / "two.h5")
    assert done.returncode == 2
    assert done.stderr.count("must divide the 2 MPI ranks") == 1
