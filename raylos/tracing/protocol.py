"""What a back end must do.

Its module also has ``open_backend(scene, threads, device) -> Backend`` and ``describe() -> str``. Both raise
``BackendError``, with the remedy, if it cannot run.
"""

import logging
from typing import Any, Protocol

from raylos._checks import FloatArray, IntArray
from raylos.errors import BackendError


class AbsentError(BackendError):
    """This machine lacks what the back end needs, which is usual; ``auto`` passes it over without a warning."""

    level = logging.WARNING  # at which that is logged


class BadPointError(Exception):
    """A kernel met a point that is not finite. The tracer finds it and names it."""


class Backend(Protocol):
    """Traces one scene. ``tx`` and ``rx`` broadcast to ``(*shape, 3)``; a detour is in metres."""

    name: str

    @property
    def device(self) -> Any:
        """A context within which its arrays can be worked on."""

    def points(self, value: Any, name: str) -> Any:
        """A caller's array-like as an array that the other methods take."""

    def host(self, array: Any) -> Any:
        """One of its arrays as a NumPy array."""

    def los(self, tx: Any, rx: Any, shape: tuple[int, ...], detour: float) -> Any:
        """Whether each link passes the plain rule and has no surface within ``detour``, which may be 0."""

    def detours(self, tx: Any, rx: Any, shape: tuple[int, ...], limit: float) -> Any:
        """Each link's least detour, up to ``limit``; 0 for a blocked link."""

    def shadow_depths(self, tx: Any, rx: Any, shape: tuple[int, ...]) -> Any:
        """Metres that each receiver must rise to pass the plain rule."""

    def count(self, tx: FloatArray, rx: Any, edges: FloatArray, in_3d: bool, detour: float) -> IntArray:
        """``(T, bins, 2)`` counts of blocked and LOS links, for ``(T, 3)`` against ``(R, 3)``."""
