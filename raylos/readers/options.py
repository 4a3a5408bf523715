"""The caller's options, and the notes that a reader gives back."""

import re
from dataclasses import dataclass, field
from typing import Any

from raylos.errors import InputError


@dataclass
class Options:
    """The arguments of ``load``, and what a reader has to say about the file."""

    up: str | None = None
    unit: str | float | None = None
    crs: Any = None
    interior: bool | None = None
    ground: float | None = None
    crop: Any = None
    height: str | None = None
    height_unit: str | float | None = None
    default_height: float | None = None
    terrain: Any = None
    surface: str | None = None
    layer: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def allow(self, kind: str, *names: str) -> None:
        """Refuse an option that this kind of file would silently ignore."""
        for name, value in vars(self).items():
            if (
                value is not None
                and name not in (*names, "notes", "warnings")
                and not (name == "interior" and not value)
            ):
                raise InputError(f"{name}= (--{name.replace('_', '-')}) does not apply to {kind}")

    def warn(self, message: str) -> None:
        """A note that the caller must not miss."""
        self.notes.append(message)
        self.warnings.append(message)


def pick_buildings(layers: list[str], options: Options) -> str:
    """The only layer, or the only one whose name speaks of buildings."""
    likely = (
        layers if len(layers) == 1 else [name for name in layers if re.search("build|bldg|footprint", name.lower())]
    )
    if len(likely) != 1:
        raise InputError(f"it has several layers: {', '.join(layers[:40])}. Name one with layer= (--layer)")
    if len(layers) > 1:
        options.notes.append(f"layer {likely[0]}, of {', '.join(layers[:40])}")
    return likely[0]
