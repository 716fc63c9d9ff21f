"""Running ``firesteer prepare`` in a fresh process, for the benchmarks of the offline stage."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def reference_folder() -> Path:
    if not os.environ.get("FIRESTEER_DATA"):
        sys.exit("Set FIRESTEER_DATA to the folder that holds reference/.")
    return Path(os.environ["FIRESTEER_DATA"]).resolve() / "reference"


def prepare(scenario: Path, ranks: int = 1) -> dict[str, Any]:
    """What ``prepare --json`` prints without a cache, with the peak memory of its largest process in ``gb``."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "firesteer", "prepare", str(scenario), "--out", f"{folder}/m.h5", "--json"]
        launcher = ["mpiexec", "--bind-to", "none", "-n", str(ranks)] if ranks > 1 else []
        environment = os.environ | ONE_THREAD | {"FIRESTEER_CACHE_GB": "0"}
        with Path(folder, "out").open("w") as out, Path(folder, "err").open("w") as err:
            process = subprocess.Popen(launcher + command, stdout=out, stderr=err, env=environment)
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(Path(folder, "err").read_text())
        return json.loads(Path(folder, "out").read_text()) | {"gb": usage.ru_maxrss * 1024 / 1e9}


def median_run(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """The run with the median ``seconds.model``."""
    return sorted(runs, key=lambda run: run["seconds"]["model"])[len(runs) // 2]
