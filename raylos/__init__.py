"""Line of sight for radio links: trace them, bin them by distance, fit the published models."""

import importlib
from typing import TYPE_CHECKING, Any

from raylos._version import __version__
from raylos.errors import BackendError, InputError, RaylosWarning

if TYPE_CHECKING:
    from raylos import placement
    from raylos.generators.cities import madrid_grid, manhattan_grid
    from raylos.generators.train import carriage
    from raylos.models.catalogue import model
    from raylos.readers import load
    from raylos.scene import Scene
    from raylos.statistics.curve import LosCurve, los_curve
    from raylos.statistics.fitting import Fit, fit
    from raylos.statistics.maps import LosMap, los_map
    from raylos.tracing.tracer import Tracer

# Each name is imported on first use, which keeps `import raylos` and `raylos --help` quick.
_HOMES = {
    "Fit": "statistics.fitting",
    "LosCurve": "statistics.curve",
    "Scene": "scene",
    "Tracer": "tracing.tracer",
    "carriage": "generators.train",
    "fit": "statistics.fitting",
    "load": "readers",
    "los_curve": "statistics.curve",
    "los_map": "statistics.maps",
    "LosMap": "statistics.maps",
    "madrid_grid": "generators.cities",
    "manhattan_grid": "generators.cities",
    "model": "models.catalogue",
}
_MODULES = ("placement",)

__all__ = [
    "BackendError",
    "Fit",
    "InputError",
    "LosCurve",
    "LosMap",
    "RaylosWarning",
    "Scene",
    "Tracer",
    "__version__",
    "carriage",
    "fit",
    "load",
    "los_curve",
    "los_map",
    "madrid_grid",
    "manhattan_grid",
    "model",
    "placement",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"raylos.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'raylos' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"raylos.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
