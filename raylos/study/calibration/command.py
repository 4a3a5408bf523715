"""The job of ``raylos calibrate``: from a user's table to a folder of results."""

from pathlib import Path
from typing import Any

import numpy as np

from raylos._files import file_record
from raylos.readers.tables.links import links_of
from raylos.readers.tables.measurements import read_measurements
from raylos.study.calibration.files import claim_folder
from raylos.study.calibration.job import calibrate
from raylos.study.calibration.result import write_calibration
from raylos.study.planning.cautions import warn_of_bulge
from raylos.study.planning.settings import TracerSettings
from raylos.study.scene_source import OpenedScene, SceneSource
from raylos.study.tasks.link_table import on_roofs


def calibrate_table(
    source: SceneSource,
    path: Path,
    settings: TracerSettings,
    out: Path,
    *,
    encoding: str | None,
    decimal: str | None,
    beamwidth: float | None,
    **options: Any,
) -> tuple[OpenedScene, dict[str, Any]]:
    """Return the scene and the record. ``beamwidth`` serves the rows with none; ``options`` go to ``calibrate``."""
    measured = read_measurements(path, encoding=encoding, decimal=decimal)
    folder = claim_folder(out)
    opened = source.open()
    tracer = settings.open(opened.scene)
    links = on_roofs(tracer, links_of(measured.table, opened.scene))
    warn_of_bulge(tracer, float(np.linalg.norm((links.rx - links.tx)[:, :2], axis=1).max()))

    widths = np.full(len(links.tx), np.nan) if measured.beamwidth is None else measured.beamwidth
    found = calibrate(
        tracer,
        links.tx,
        links.rx,
        measured.loss,
        power=measured.power,
        cell=measured.cell,
        azimuth=measured.azimuth,
        beamwidth=widths if beamwidth is None else np.nan_to_num(widths, nan=beamwidth),
        labels=measured.labels,
        **options,
    )

    columns: dict[str, np.ndarray] = {}
    for place, heading in enumerate(measured.table.header):
        heading = heading.strip() or f"column_{place + 1}"
        while heading in columns:
            heading += "_given"
        columns[heading] = np.array([row[place] for row in measured.table.rows], dtype=object)
    inputs = {
        "scene": opened.origin,
        "measurements": file_record(path),
        "beamwidth": beamwidth,
        "k_factor": tracer.k_factor,
        "backend": tracer.backend,
    }
    return opened, write_calibration(folder, found, columns, inputs)
