"""``raylos fit``: fit a user's own curve or samples."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from raylos.cli import options as opt
from raylos.cli.output import print_facts, print_json, record
from raylos.cli.report import print_comparison, write_fits

if TYPE_CHECKING:
    from raylos.statistics.curve import LosCurve

_LONGEST_INTERIOR = 60.0


def fit(
    path: Annotated[
        Path, typer.Argument(metavar="CURVE.csv", help="Columns distance and probability, or distance and los.")
    ],
    families: opt.Families = None,
    fixed: opt.Fixed = None,
    method: opt.Method = "least-squares",
    distance: Annotated[str, typer.Option(metavar="2d|3d", help="Which distance the table holds.")] = "2d",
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
    """Fit the model families to a curve, or to single links.

    It reads the curve.csv of raylos run, and the output of raylos trace. 3gpp-height needs a column
    named height, as in heights.csv.

    Example: raylos fit curve.csv --family 3gpp --fix d1=18
    """
    import numpy as np

    from raylos._checks import one_of
    from raylos.models.families import FAMILIES
    from raylos.readers.curves import read_curve
    from raylos.sources import file_hash
    from raylos.statistics.comparison import HEIGHT_FAMILY, compare

    held, kind = opt.parse_settings(fixed, "--fix"), one_of(distance, "distance", ("2d", "3d"))
    chosen = opt.split_names(families) or [name for name in FAMILIES if name != HEIGHT_FAMILY]
    columns = read_curve(path, kind, with_height=HEIGHT_FAMILY in chosen, encoding=encoding, decimal=decimal)
    heights = columns.pop("height", np.empty(0))
    curve = _curve(columns, bins, kind)
    by_height = {
        h: _curve({k: v[heights == h] for k, v in columns.items()}, bins, kind) for h in np.unique(heights).tolist()
    }
    interior = bool(curve.distance[-1] <= _LONGEST_INTERIOR) if interior is None else interior
    comparison = compare(
        curve,
        chosen,
        interior=interior,
        by_height=by_height,
        h_ut=h_ut,
        h_bs=h_bs,
        fixed=held,
        method=method,
        seed=seed,
    )

    inputs: dict[str, object] = {
        "file": path,
        "sha256": file_hash(path) if path.is_file() else None,
        "distance": kind,
        "bins": curve.edges,
    }
    inputs |= {
        "interior": interior,
        "h_ut": h_ut,
        "h_bs": h_bs,
        "families": chosen,
        "fixed": held,
        "method": method,
        "seed": seed,
    }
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


def _curve(columns: dict[str, Any], bins: int | None, kind: str) -> "LosCurve":
    from raylos.statistics.curve import LosCurve

    if "probability" in columns:
        return LosCurve.from_probabilities(**columns, kind=kind)
    if "links" in columns:
        return LosCurve.from_counts(**columns, kind=kind)
    return LosCurve.from_samples(**columns, bins=bins, kind=kind)
