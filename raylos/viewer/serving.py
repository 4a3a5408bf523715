"""A viser server that only its own page can use.

viser takes any origin, moves to another port if its own is busy, and lets a page open a tunnel to the internet.
It has no setting for any of these, so the function with which it listens is wrapped while it starts.
"""

import contextlib
import io
import ipaddress
import logging
import socket
import threading
import types
from collections.abc import AsyncIterator
from typing import Any
from urllib.parse import urlsplit

from raylos.errors import InputError, warn

USUAL_PORT = 8080
_LARGEST_MESSAGE = 1 << 16
_FROM_A_PAGE = ("GuiUpdate", "ScenePointer", "TransformControls", "ViewerCamera")
_starting = threading.Lock()


def require_viser() -> Any:
    try:
        import viser
    except ImportError:
        raise InputError(
            'the viewer needs viser: install raylos with the extra `view`, as in pip install ".[view]"'
        ) from None
    return viser


def _address(name: str) -> Any:
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(name)
    return None


def listen(host: str, port: int | None) -> socket.socket:
    """With no port, the usual one, or any that is free."""
    try:
        found = socket.create_server(
            (host, USUAL_PORT if port is None else port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, UnicodeError, TypeError) as error:
        if port is None:
            return listen(host, 0)
        raise InputError(f"cannot listen on {host}, port {port}: {error}. Choose another --port or --host") from None
    if not _address(found.getsockname()[0]).is_loopback:
        warn(f"anyone who can reach {host} can see and steer this scene: the viewer has no password")
    return found


def is_welcome(hosts: list[str], origins: list[str], own_names: set[str], on_loopback: bool) -> bool:
    """A foreign name could be an attacker's that now points here. A bare address cannot be."""
    try:
        name = urlsplit(f"//{hosts[0]}").hostname if len(hosts) == 1 and not set("@/") & set(hosts[0]) else None
    except ValueError:
        return False
    address = _address(name or "")
    known = name in own_names if address is None else address.is_loopback or not on_loopback
    return known and all(
        origin.lower() in (f"http://{hosts[0].lower()}", f"https://{hosts[0].lower()}") for origin in origins
    )


def start_server(listener: socket.socket | None, host: str = "localhost") -> Any:
    """With no listener, it only records what is added to it."""
    viser = require_viser()
    from websockets.asyncio import server as sockets

    serve, wrapped = sockets.serve, []
    on_loopback = listener is None or _address(listener.getsockname()[0]).is_loopback
    names = {"localhost", host.lower()} | (set() if on_loopback else {socket.gethostname().lower()})

    @contextlib.asynccontextmanager
    async def guarded(handler: Any, *_: Any, process_request: Any, **options: Any) -> AsyncIterator[Any]:
        def check(connection: Any, request: Any) -> Any:
            if not is_welcome(request.headers.get_all("Host"), request.headers.get_all("Origin"), names, on_loopback):
                return connection.respond(403, "This viewer serves only its own page.\n")
            if (response := process_request(connection, request)) is not None:
                response.headers["X-Frame-Options"] = "DENY"
            return response

        wrapped.append(True)
        if listener is None:
            yield types.SimpleNamespace(server=types.SimpleNamespace(sockets=[]))
            return
        quiet = logging.Logger("raylos viewer", logging.CRITICAL)
        options |= {"max_size": _LARGEST_MESSAGE, "process_request": check, "logger": quiet, "close_timeout": 1}
        async with serve(handler, sock=listener, **options) as running:
            yield running

    with _starting, contextlib.redirect_stdout(io.StringIO()):
        sockets.serve = guarded  # type: ignore[assignment, misc]
        try:
            server = viser.ViserServer("127.0.0.1", 0, verbose=False)
        finally:
            sockets.serve = serve  # type: ignore[misc]
    if not wrapped:
        stop_server(server)
        raise InputError(
            f"viser {viser.__version__} cannot be guarded; install the version that the extra `view` names"
        )
    _limit_messages(server._websock_server._incoming_handlers)
    return server


def _limit_messages(handlers: dict[type, list[Any]]) -> None:
    async def keep_only_a_value(_: Any, message: Any) -> None:
        message.updates = {key: value for key, value in message.updates.items() if key == "value"}

    for kind in list(handlers):
        if not kind.__name__.startswith(_FROM_A_PAGE):
            del handlers[kind]
        elif kind.__name__ == "GuiUpdateMessage":
            handlers[kind].insert(0, keep_only_a_value)


def stop_server(server: Any) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        server.stop()
