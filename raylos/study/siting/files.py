"""The files of a plan."""

from pathlib import Path
from typing import Any

import numpy as np

from raylos._checks import BoolArray, FloatArray
from raylos.geometry.antennas.points import Points
from raylos.geometry.antennas.sectors import Sectors
from raylos.placement.area import heights_of
from raylos.study.siting.outcome import Columns, SitePlan
from raylos.visibility.serving.choice import shares_best_first
from raylos.writers.features import FeatureSet, write_geojson, write_kml
from raylos.writers.maps import MAP_DPI
from raylos.writers.sites import kept_apart, kind_plan_around, write_table

TABLES_AND_PICTURE = ("receivers.csv", "sites.csv", "plan.png")
ON_THE_EARTH = ("plan.geojson", "plan.kml")

_MARGIN_SHARE = 0.03  # of the antennas' extent, for the picture's margin round them
_MARGIN_INDOORS, _MARGIN_OUTDOORS = 0.1, 10.1  # metres that are added to it
_SHARE_PANEL = 4.2  # inches
_SERVED_COLOUR, _UNSERVED_COLOUR = "#00C070", "#FFB000"  # these show on aerial photographs
_DECIMALS = {"height": 2, "distance": 2, "rise": 2, "moved": 2, "share_after": 4}
_PLACE_COLUMNS = ("name", "status", "x", "y", "z", "lon", "lat")  # a feature has these as its name, kind and geometry


def write_plan(folder: Path, plan: SitePlan, sectors: Sectors, from_file: bool) -> list[str]:
    """Write a plan's files, and return their names. ``from_file`` says whether the receivers are a user's."""
    write_table(folder / "receivers.csv", plan.receiver_columns(from_file))
    write_table(folder / "sites.csv", plan.site_columns())
    _draw(folder / "plan.png", plan, sectors)
    if plan.scene.crs is None:
        return list(TABLES_AND_PICTURE)
    sets = _feature_sets(plan)
    write_geojson(folder / "plan.geojson", plan.scene, sets)
    write_kml(folder / "plan.kml", plan.scene, "raylos plan", sets)
    return [*TABLES_AND_PICTURE, *ON_THE_EARTH]


def _draw(path: Path, plan: SitePlan, sectors: Sectors) -> None:
    from raylos.plots.figure import new_figure, save
    from raylos.plots.maps import map_size
    from raylos.plots.serving import plot_plan_sites, plot_service, plot_shares, service_states

    rx = plan.receivers.points
    places = np.concatenate([plan.sites.position, rx.position])[:, :2]
    metres = _MARGIN_INDOORS if plan.scene.interior else _MARGIN_OUTDOORS
    kinds = kind_plan_around(plan.scene, places, _MARGIN_SHARE, metres)
    width, height = map_size(kinds.values.shape, False)
    figure, blank = new_figure(size=(width + _SHARE_PANEL, max(height, _SHARE_PANEL)))
    blank.remove()
    grid = figure.add_gridspec(1, 2, width_ratios=(width, _SHARE_PANEL))
    from_above, curve = figure.add_subplot(grid[0]), figure.add_subplot(grid[1], box_aspect=0.9)

    states = service_states(plan.count_before, plan.served.count, plan.k)
    keys = plot_service(from_above, kinds, rx.position, states, plan.receivers.spacing, plan.link_ends())
    plot_plan_sites(from_above, plan.sites, sectors, plan.existing, keys)
    of_existing = shares_best_first(plan.served.in_sight[: plan.existing], rx.weight, plan.k)
    of_new = plan.choice.share if plan.choice else np.empty(0)
    plot_shares(curve, of_existing, of_new, plan.shares["bound"], plan.k)
    save(figure, path, dpi=MAP_DPI)


def _feature_sets(plan: SitePlan) -> list[FeatureSet]:
    """Sites, customers and links. The streets' receivers are too many for a map's markers, and are left out."""
    from raylos.plots.serving import EXISTING_COLOUR, NEW_COLOUR

    columns = {label: values for label, values in plan.site_columns().items() if label not in _PLACE_COLUMNS}
    is_new = np.arange(len(plan.sites)) >= plan.existing
    sets = [
        FeatureSet("Existing sites", "site", EXISTING_COLOUR, *_points(plan.sites, columns, ~is_new), is_labelled=True),
        FeatureSet("New sites", "new site", NEW_COLOUR, *_points(plan.sites, columns, is_new), is_labelled=True),
    ]
    if plan.receivers.spacing is not None:
        return sets

    customers, columns = plan.receivers.points, _customer_columns(plan)
    return [
        *sets,
        FeatureSet("Served", "served", _SERVED_COLOUR, *_points(customers, columns, plan.is_served)),
        FeatureSet("Not served", "not served", _UNSERVED_COLOUR, *_points(customers, columns, ~plan.is_served)),
        _links(plan),
    ]


def _points(points: Points, columns: Columns, rows: BoolArray) -> tuple[list[str], FloatArray, dict[str, list[Any]]]:
    """The names, vertices and properties of some of the points."""
    properties = {label: _listed(label, values[rows]) for label, values in columns.items()}
    return points.name[rows].tolist(), points.position[rows, None], properties


def _customer_columns(plan: SitePlan) -> Columns:
    """The results, and then the user's own columns. One that only repeats the names is left out."""
    customers = plan.receivers.points
    ours = {"height": heights_of(plan.scene, customers.position), **plan.receiver_results()}
    given = {label: values for label, values in customers.table.items() if values.tolist() != customers.name.tolist()}
    return {**ours, **kept_apart(given, [*ours, "name", "kind"])}


def _links(plan: SitePlan) -> FeatureSet:
    sites, receivers = plan.links
    ends = plan.link_ends()
    site_names, receiver_names = plan.sites.name[sites].tolist(), plan.receivers.points.name[receivers].tolist()
    names = [f"{site} to {receiver}" for site, receiver in zip(site_names, receiver_names, strict=True)]
    lengths: FloatArray = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    properties = {"site": site_names, "receiver": receiver_names, "distance": _listed("distance", lengths)}
    return FeatureSet("Links", "link", _SERVED_COLOUR, names, ends, properties)


def _listed(label: str, values: np.ndarray) -> list[Any]:
    return (values.round(_DECIMALS[label]) if label in _DECIMALS and values.dtype.kind == "f" else values).tolist()
