"""Line of sight (LOS) for radio links: trace them, bin them by distance, and fit the published models.

``run`` does the whole job in one call. Its steps can also be taken one at a time:

1. Get a ``Scene`` from ``load``, or from a generator such as ``manhattan_grid``.
2. Make a ``Tracer`` of it, and choose the antennas with ``placement``.
3. Trace the links with ``Tracer.los``, or count them by distance with ``los_curve``.
4. Fit a model to that curve with ``fit``.

Lengths are metres, with z up. A frequency is hertz, or text such as ``"28GHz"``. Bad input raises ``InputError``.
"""

import importlib
from typing import TYPE_CHECKING, Any

from raylos._moved import serve_old_modules
from raylos._version import __version__
from raylos._views import NOTEBOOK_VIEWS
from raylos.errors import BackendError, InputError, RaylosWarning

if TYPE_CHECKING:
    from raylos import placement
    from raylos.campaigns.estimate import estimate_dataset
    from raylos.campaigns.make import make_dataset
    from raylos.campaigns.storage.dataset import Dataset, open_dataset
    from raylos.generators.boarding import passengers
    from raylos.generators.cities import itu_city, madrid_grid, manhattan_grid
    from raylos.generators.street_objects import person, tree, vehicle
    from raylos.generators.streets import traffic, walkers
    from raylos.generators.train import carriage
    from raylos.geometry.antennas.points import Points
    from raylos.geometry.scene import Scene
    from raylos.geometry.tracks import Tracks
    from raylos.models.catalogue import model
    from raylos.models.fields import los_field
    from raylos.models.model import Model
    from raylos.models.pathloss import path_loss
    from raylos.models.simulation import simulate
    from raylos.motion.series import LosSeries, los_series
    from raylos.placement.given_points import load_points
    from raylos.readers import load
    from raylos.readers.tracks import load_tracks
    from raylos.statistics.correlation import correlation_distance
    from raylos.statistics.curve import LosCurve
    from raylos.statistics.dual import DualEnvironment
    from raylos.statistics.elevation import elevation_curve
    from raylos.statistics.fitting import Fit, fit
    from raylos.statistics.traced_curves import height_curves, los_curve
    from raylos.study.calibration.job import calibrate
    from raylos.study.calibration.result import Calibration
    from raylos.study.job import run
    from raylos.study.result import Result
    from raylos.tracing.interface.blockers import Blockers
    from raylos.tracing.tracer import Tracer
    from raylos.viewer.page import view
    from raylos.visibility.graph import los_graph
    from raylos.visibility.maps import LosMap, los_map
    from raylos.visibility.profile import LinkProfile, link_profile
    from raylos.visibility.serving.choice import SiteChoice, choose_sites
    from raylos.visibility.serving.coverage import Coverage, coverage

# The module that holds each public name. It is imported on first use, which keeps `import raylos` and `raylos --help`
# quick. A new name goes here, in `__all__`, and in the imports above, which are for editors and type checkers.
_HOMES = {
    "estimate_dataset": "campaigns.estimate",
    "make_dataset": "campaigns.make",
    "Dataset": "campaigns.storage.dataset",
    "open_dataset": "campaigns.storage.dataset",
    "passengers": "generators.boarding",
    "itu_city": "generators.cities",
    "madrid_grid": "generators.cities",
    "manhattan_grid": "generators.cities",
    "person": "generators.street_objects",
    "tree": "generators.street_objects",
    "vehicle": "generators.street_objects",
    "traffic": "generators.streets",
    "walkers": "generators.streets",
    "carriage": "generators.train",
    "Points": "geometry.antennas.points",
    "Scene": "geometry.scene",
    "Tracks": "geometry.tracks",
    "model": "models.catalogue",
    "los_field": "models.fields",
    "Model": "models.model",
    "path_loss": "models.pathloss",
    "simulate": "models.simulation",
    "LosSeries": "motion.series",
    "los_series": "motion.series",
    "load_points": "placement.given_points",
    "load": "readers",
    "load_tracks": "readers.tracks",
    "correlation_distance": "statistics.correlation",
    "LosCurve": "statistics.curve",
    "height_curves": "statistics.traced_curves",
    "los_curve": "statistics.traced_curves",
    "DualEnvironment": "statistics.dual",
    "elevation_curve": "statistics.elevation",
    "Fit": "statistics.fitting",
    "fit": "statistics.fitting",
    "calibrate": "study.calibration.job",
    "Calibration": "study.calibration.result",
    "run": "study.job",
    "Result": "study.result",
    "Blockers": "tracing.interface.blockers",
    "Tracer": "tracing.tracer",
    "view": "viewer.page",
    "los_graph": "visibility.graph",
    "LosMap": "visibility.maps",
    "los_map": "visibility.maps",
    "LinkProfile": "visibility.profile",
    "link_profile": "visibility.profile",
    "SiteChoice": "visibility.serving.choice",
    "choose_sites": "visibility.serving.choice",
    "Coverage": "visibility.serving.coverage",
    "coverage": "visibility.serving.coverage",
}
_MODULES = ("placement",)

__all__ = [
    "BackendError",
    "Blockers",
    "Calibration",
    "Coverage",
    "Dataset",
    "DualEnvironment",
    "Fit",
    "InputError",
    "LinkProfile",
    "LosCurve",
    "LosMap",
    "LosSeries",
    "Model",
    "Points",
    "RaylosWarning",
    "Result",
    "Scene",
    "SiteChoice",
    "Tracer",
    "Tracks",
    "__version__",
    "calibrate",
    "carriage",
    "choose_sites",
    "correlation_distance",
    "coverage",
    "elevation_curve",
    "estimate_dataset",
    "fit",
    "height_curves",
    "itu_city",
    "link_profile",
    "load",
    "load_points",
    "load_tracks",
    "los_curve",
    "los_field",
    "los_graph",
    "los_map",
    "los_series",
    "madrid_grid",
    "make_dataset",
    "manhattan_grid",
    "model",
    "open_dataset",
    "passengers",
    "path_loss",
    "person",
    "placement",
    "run",
    "simulate",
    "traffic",
    "tree",
    "vehicle",
    "view",
    "walkers",
]


def __getattr__(name: str) -> Any:
    """Python calls this for a name that the package does not hold yet."""
    if name in _MODULES:
        return importlib.import_module(f"raylos.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'raylos' has no attribute {name!r}")
    value = getattr(importlib.import_module(f"raylos.{_HOMES[name]}"), name)
    globals()[name] = value  # so that Python finds it at once from now on
    return value


def __dir__() -> list[str]:
    return list(__all__)


def _scene_in_a_notebook(scene: "Scene") -> str:
    from raylos.viewer.page import scene_html

    return scene_html(scene)


NOTEBOOK_VIEWS["Scene"] = _scene_in_a_notebook
serve_old_modules()
