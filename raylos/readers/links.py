"""Tables of links."""

from pathlib import Path

import numpy as np

from raylos._checks import FloatArray
from raylos.readers.tables import Table, read_table
from raylos.scene import Scene

_ENDS = ("tx", "rx")
_METRIC = [f"{end}_{axis}" for end in _ENDS for axis in "xyz"]
_SPELLINGS = {f"{end}_{axis}": f"{axis}_{end}" for end in _ENDS for axis in "xyz"}


def read_links(
    path: Path, scene: Scene, *, encoding: str | None = None, decimal: str | None = None
) -> tuple[Table, dict[str, FloatArray], FloatArray, FloatArray]:
    """The table, its columns of coordinates, and ``(N, 3)`` transmitters and receivers in the scene."""
    table = read_table(path, [_METRIC], _SPELLINGS, encoding=encoding, decimal=decimal)
    values = {name: table.numbers(name) for name in table.columns}
    tx, rx = (np.stack([values[f"{end}_{axis}"] for axis in "xyz"], axis=-1) for end in _ENDS)
    return table, values, tx, rx
