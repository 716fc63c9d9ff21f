"""How the offline stage of the reference case grows with vertices and candidates, and shrinks with ranks.

FIRESTEER_DATA=FOLDER python benchmarks/scaling.py
"""

import shutil
import tempfile
from pathlib import Path

import meshio
import numpy as np
from offline_runs import median_run, prepare, reference_folder
from scipy.stats import qmc

from firesteer.core.mesh import Mesh

GROWTH = 10


def refine(file: Path) -> None:
    """Split each triangle in nine, and then the largest at their centres, to ten times the vertices."""
    coarse = meshio.read(file)
    values, cells = np.hstack([coarse.points, coarse.point_data["wind"]]), coarse.cells_dict["triangle"]
    nodes = [(i, j) for i in range(4) for j in range(4 - i)]
    pieces = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in nodes if i + j < 3]
    pieces += [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in nodes if i + j < 2]
    # A new vertex is the mean of three old ones, which name it.
    names = np.sort(cells[:, [[0] * (3 - i - j) + [1] * i + [2] * j for i, j in nodes]], axis=2)
    parents, number = np.unique(names.reshape(-1, 3), axis=0, return_inverse=True)
    cells = number.reshape(len(cells), -1)[:, [[nodes.index(node) for node in piece] for piece in pieces]]
    values, cells = values[parents].mean(axis=1), cells.reshape(-1, 3)

    order = np.argsort(-Mesh(values[:, :2], cells).volumes)
    split, kept = np.split(cells[order], [GROWTH * len(coarse.points) - len(values)])
    centres = len(values) + np.arange(len(split))
    fans = [np.column_stack([split[:, k - 1], split[:, k], centres]) for k in range(3)]
    values = np.vstack([values, values[split].mean(axis=1)])
    meshio.write_points_cells(file, values[:, :3], {"triangle": np.vstack([kept, *fans])}, {"wind": values[:, 3:]})


def crowd(folder: Path) -> None:
    """Spread ten times the candidates evenly over the open ground among the old ones."""
    site = meshio.read(folder / "site.vtu")
    old = np.loadtxt(folder / "sensors.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    points = qmc.scale(qmc.Halton(2, scramble=False).random(3 * GROWTH * len(old)), old.min(axis=0), old.max(axis=0))
    points = points[Mesh(site.points[:, :2], site.cells_dict["triangle"]).locate(points)[0] >= 0][: GROWTH * len(old)]
    (folder / "sensors.csv").write_text("id,x,y\n" + "".join(f"c{k},{x},{y}\n" for k, (x, y) in enumerate(points)))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        cases = {name: Path(scratch, name) for name in ("reference", "vertices", "candidates")}
        for folder in cases.values():
            shutil.copytree(reference_folder(), folder, copy_function=shutil.copyfile)
            folder.chmod(0o755)
        refine(cases["vertices"] / "site.vtu")
        crowd(cases["candidates"])

        print(f"{'vertices':>9}{'candidates':>11}{'rank':>6}{'seconds':>9}{'growth':>8}{'GB':>6}", end="")
        print(f"{'two ranks':>11}{'speed-up':>10}{'eigenvalues differ':>20}")
        base = None
        for folder in cases.values():
            pairs = [[prepare(folder / "scenario.toml", ranks) for ranks in (1, 2)] for _ in range(1 if base else 5)]
            one, two = (median_run(list(runs)) for runs in zip(*pairs, strict=True))
            alone, together = one["seconds"]["model"], two["seconds"]["model"]
            base = base or alone
            common = min(one["rank"], two["rank"])
            change = np.abs(np.divide(two["eigenvalues"][:common], one["eigenvalues"][:common]) - 1).max()
            print(
                f"{one['vertices']:9,}{one['candidates']:11}{one['rank']:6}{alone:9.2f}{alone / base:8.1f}"
                f"{one['gb']:6.1f}{together:11.2f}{alone / together:10.2f}{change:20.1e}",
                flush=True,
            )
        with (cases["reference"] / "scenario.toml").open("a") as file:
            file.write("\n[reduction]\npartitions = 2\n")
        split = prepare(cases["reference"] / "scenario.toml", 2)["seconds"]["model"]
        print(f"\nThe reference case with its mesh partitioned over two ranks: {split:.1f} s")


if __name__ == "__main__":
    main()
