"""What is made from all the parts together: the table of realisations, the curves and the fits."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from raylos._files import inert, whole_file, write_csv, write_json
from raylos.campaigns.planning.campaign import Campaign
from raylos.campaigns.storage.dataset import Dataset, refit_dataset
from raylos.campaigns.storage.tally import repeated_realisations
from raylos.errors import InputError, collected_warnings, warn
from raylos.readers.points import read_points
from raylos.statistics.curve import LosCurve
from raylos.writers.curves import curve_columns, curve_rows, draw_fits, write_curves


def write_summaries(dataset: Dataset, campaign: Campaign) -> list[Path]:
    """Write all the summaries into the dataset's folder, and return their paths."""
    written = [_write_realisations(dataset)]
    if campaign.spec.site_file:
        written.append(_write_site_names(dataset, campaign.spec.path(campaign.spec.site_file)))
    repeats = len(repeated_realisations(dataset.manifest, range(len(dataset.realisations))))
    if repeats:
        warn(f"{repeats:,} realisations repeat the same links as earlier ones, and do not narrow the intervals")

    for column, rule in campaign.rules.items():
        by_height = dataset.height_curves(rule["frequency"])
        if not by_height:
            reach = campaign.choices.bins[-1]
            warn(f"no outdoor receiver is within {reach:g} m of a site, so there are no curves or fits")
            continue
        curves = dataset.path / "curves" / column
        written += [curves / name for name in write_curves(curves, by_height)]
        if campaign.spec.scene.sweeps:
            written.append(_write_sweep(dataset, campaign, column))
        written += _write_fits(dataset, campaign, column, by_height)
    return written


def _write_realisations(dataset: Dataset) -> Path:
    rows = [
        {
            "realisation": each["realisation"],
            "scene_seed": each["scene"].get("seed"),
            **each["varied"],
            "triangles": each["triangles"],
            "transmitters": each["transmitters"],
            "links": each["links"],
        }
        for each in dataset.realisations
    ]
    table = pa.table({name: _column([row[name] for row in rows]) for name in rows[0]})
    return _write_parquet(dataset.path / "realisations.parquet", table)


def _write_site_names(dataset: Dataset, site_file: str) -> Path:
    """Write the name that goes with each ``tx`` of the links."""
    with collected_warnings():  # they are dropped, since the parts gave them
        names = read_points(site_file).name.tolist()
    table = pa.table({"tx": pa.array(range(len(names)), pa.int32()), "name": pa.array(names, pa.string())})
    return _write_parquet(dataset.path / "transmitters.parquet", table)


def _write_parquet(path: Path, table: pa.Table) -> Path:
    with whole_file(path) as partial:
        pq.write_table(table, partial)
    return path


def _column(values: Sequence[object]) -> pa.Array:
    """An Arrow column of the values' own type; or, if they are of mixed types, of their JSON text."""
    kind = pa.int64() if values[0] is None else None  # a scene from a file has no seed
    try:
        return pa.array(values, kind)
    except (pa.ArrowException, OverflowError):
        return pa.array([json.dumps(value) for value in values])


def _write_sweep(dataset: Dataset, campaign: Campaign, column: str) -> Path:
    """Write one table that holds a curve for each combination of swept values."""
    swept = list(campaign.spec.scene.sweeps)
    per_combination = campaign.spec["realisations"]
    rows = []
    for first in range(0, campaign.spec.realisations, per_combination):
        values = [dataset.realisations[first]["varied"][key] for key in swept]
        labels = [inert(value if isinstance(value, str) else json.dumps(value)) for value in values]
        curve = dataset.curve(campaign.rules[column]["frequency"], realisations=range(first, first + per_combination))
        rows += [(*labels, *row) for row in curve_rows(curve)]
    path = dataset.path / "curves" / column / "sweep.csv"
    write_csv(path, (*swept, *curve_columns(campaign.choices.distance)), rows)
    return path


def _write_fits(dataset: Dataset, campaign: Campaign, column: str, by_height: Mapping[float, LosCurve]) -> list[Path]:
    """Fit one LOS column's curves, and write ``fit.json`` and its pictures. A failure to fit is only a warning."""
    seed = campaign.spec["seed"]
    try:
        with collected_warnings():  # they are dropped, since fit.json marks each parameter that is undetermined
            comparison = refit_dataset(dataset, by_height, None, seed=seed)
    except InputError as error:
        warn(f"{column} has no fit: {error}")
        return []
    folder = dataset.path / "fits" / column
    inputs = {"dataset": campaign.identity, **campaign.rules[column], "seed": seed}
    document = {"version": campaign.version, "command": "dataset", "inputs": inputs, **comparison.to_dict()}
    write_json(folder / "fit.json", document)
    pictures = draw_fits(folder, comparison, "Traced")
    return [folder / name for name in ("fit.json", *pictures)]
