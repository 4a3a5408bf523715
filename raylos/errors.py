"""The errors and the warning that raylos raises."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from types import FrameType


class InputError(ValueError):
    """An argument or a file cannot be used; the message names the cause."""


class BackendError(RuntimeError):
    """A back end cannot run here; the message gives the reason and the remedy."""


class RaylosWarning(UserWarning):
    """An answer was given, but it rests on something the caller should know."""


_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings instead of issuing them. ``warnings.catch_warnings`` is unsafe with threads."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)


def warn(message: str) -> None:
    """Issue a ``RaylosWarning`` that points at the first caller outside the package."""
    if (messages := _collector.get()) is not None:
        messages += [message] * (message not in messages)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "raylos":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RaylosWarning, stacklevel=level)
