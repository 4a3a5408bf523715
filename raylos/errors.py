"""The errors and the warning that raylos raises."""

import sys
import warnings
from types import FrameType


class InputError(ValueError):
    """An argument or a file cannot be used; the message names the cause."""


class BackendError(RuntimeError):
    """A back end cannot run here; the message gives the reason and the remedy."""


class RaylosWarning(UserWarning):
    """An answer was given, but it rests on something the caller should know."""


def warn(message: str) -> None:
    """Issue a ``RaylosWarning`` that points at the first caller outside the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "raylos":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RaylosWarning, stacklevel=level)
