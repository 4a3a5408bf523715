"""Wall time of the command line."""

import subprocess
import sys
import tempfile

from benchmarks.measure import table, timed


def startup() -> None:
    """`raylos --help` and `raylos run manhattan`, with the kernels cached."""
    commands = {
        "python -c 'import numba, scipy.special, matplotlib.figure'": [
            "-c",
            "import numba, scipy.special, matplotlib.figure",
        ],
        "raylos --help": ["-m", "raylos", "--help"],
        "raylos run manhattan": ["-m", "raylos", "run", "manhattan"],
    }
    with tempfile.TemporaryDirectory() as folder:
        best = {
            name: min(
                timed(subprocess.run, [sys.executable, *words], cwd=folder, check=True, capture_output=True)[0]
                for _ in range(4)
            )
            for name, words in commands.items()
        }
    table(
        "Start to finish", ["Command", "Seconds"], [[f"`{name}`", f"{seconds:.2f}"] for name, seconds in best.items()]
    )
