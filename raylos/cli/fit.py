"""``raylos fit``: fit a user's own curve or samples, or a dataset."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from raylos.cli.shared import options as opt
from raylos.cli.shared.output import print_facts, print_json, record
from raylos.cli.shared.report import print_comparison
from raylos.errors import InputError
from raylos.writers.curves import write_fits

if TYPE_CHECKING:
    from raylos.statistics.comparison import Comparison
    from raylos.statistics.curve import LosCurve

_LONGEST_INTERIOR = 60.0


def fit(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="CURVE.csv|DIR", help="Columns distance and probability, or distance and los; or a dataset."
        ),
    ],
    families: opt.Families = None,
    fixed: opt.Fixed = None,
    method: opt.Method = "least-squares",
    distance: Annotated[
        str | None, typer.Option(metavar="2d|3d", help="Which distance the table holds; by default 2d.")
    ] = None,
    frequency: Annotated[
        str | None, typer.Option(metavar="F", help="Fit a dataset's Fresnel result at this frequency.")
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Fit one swept value of a dataset.")
    ] = None,
    bins: Annotated[int | None, typer.Option(help="How many bins to sort single samples into.")] = None,
    interior: Annotated[
        bool | None,
        typer.Option("--interior/--city", help="Which published models to compare; by default indoor ones up to 60 m."),
    ] = None,
    h_ut: Annotated[float | None, typer.Option(help="The terminals' height, for the published models.")] = None,
    h_bs: Annotated[float | None, typer.Option(help="The base stations' height, for the published models.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write fit.json and curve.png here.")] = None,
    encoding: opt.Encoding = None,
    decimal: opt.Decimal = None,
    seed: opt.Seed = 0,
    as_json: opt.Json = False,
) -> None:
    """Fit the model families to a curve, to single links or to a dataset.

    It reads the curve.csv of raylos run, and the output of raylos trace. 3gpp-height needs a column
    named height, as in heights.csv.

    Example: raylos fit curve.csv --family 3gpp --fix d1=18
    """
    chosen = opt.split_names(families)
    setting: dict[str, Any] = {
        "interior": interior,
        "h_ut": h_ut,
        "h_bs": h_bs,
        "fixed": opt.parse_settings(fixed, "--fix"),
    }
    setting |= {"method": method, "seed": seed}
    if path.is_dir():
        if (distance, bins, encoding, decimal) != (None,) * 4:
            raise InputError("--distance, --bins, --encoding and --decimal are for tables; a dataset has its own bins")
        comparison, inputs = _of_dataset(path, opt.parse_frequency(frequency), where, chosen, setting)
    elif frequency or where:
        raise InputError(f"--frequency and --where are for datasets, and {path} is no folder")
    else:
        comparison, inputs = _of_table(
            path, distance or "2d", bins, chosen, setting, encoding=encoding, decimal=decimal
        )
    curve = comparison.curve
    inputs |= setting | {"interior": comparison.setting["setting"] == "indoor", "distance": curve.kind}
    inputs |= {"bins": curve.edges, "families": chosen or sorted(each.family for each in comparison.all_fits)}
    document = record("fit", inputs=inputs, **comparison.to_dict())
    written = write_fits(out, comparison, document, "Data") if out else []
    if as_json:
        return print_json(document)
    links = "" if curve.links is None else f", {curve.links.sum():,} links"
    print_facts(
        {"curve": f"{len(curve.distance)} points from {curve.distance[0]:.4g} to {curve.distance[-1]:.4g} m{links}"}
    )
    print_comparison(comparison)
    if out:
        print(f"Wrote {', '.join(written)} to {out}")


def _of_dataset(
    path: Path, frequency: float | None, where: list[str] | None, families: list[str], setting: dict[str, Any]
) -> tuple["Comparison", dict[str, Any]]:
    from raylos.campaigns.dataset import open_dataset

    dataset, values = open_dataset(path), opt.parse_settings(where, "--where")
    families = families or dataset.manifest["specification"]["curves"]["families"]
    comparison = dataset._compare(dataset.height_curves(frequency, where=values), families, **setting)
    return comparison, {"file": path, "dataset": dataset.manifest["identity"], "frequency": frequency, "where": values}


def _of_table(
    path: Path, distance: str, bins: int | None, families: list[str], setting: dict[str, Any], **reading: Any
) -> tuple["Comparison", dict[str, Any]]:
    import numpy as np

    from raylos._checks import one_of
    from raylos.models.families import FAMILIES
    from raylos.readers.tables.curves import read_curve
    from raylos.statistics.comparison import HEIGHT_FAMILY, compare
    from raylos.study.origin import file_hash

    kind = one_of(distance, "distance", ("2d", "3d"))
    families = families or [name for name in FAMILIES if name != HEIGHT_FAMILY]
    columns = read_curve(path, kind, with_height=HEIGHT_FAMILY in families, **reading)
    heights = columns.pop("height", np.empty(0))
    curve = _curve(columns, bins, kind)
    by_height = {
        h: _curve({k: v[heights == h] for k, v in columns.items()}, bins, kind) for h in np.unique(heights).tolist()
    }
    if setting["interior"] is None:
        setting = setting | {"interior": bool(curve.distance[-1] <= _LONGEST_INTERIOR)}
    comparison = compare(curve, families, by_height=by_height, **setting)
    return comparison, {"file": path, "sha256": file_hash(path) if path.is_file() else None}


def _curve(columns: dict[str, Any], bins: int | None, kind: str) -> "LosCurve":
    from raylos.statistics.curve import LosCurve

    if "probability" in columns:
        return LosCurve.from_probabilities(**columns, kind=kind)
    if "links" in columns:
        return LosCurve.from_counts(**columns, kind=kind)
    return LosCurve.from_samples(**columns, bins=bins, kind=kind)
