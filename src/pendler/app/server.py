"""The explorer's web server, which listens on loopback alone."""

import asyncio
import errno
from collections.abc import Callable

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets

import pendler
from pendler.app.guards import LARGEST_UPLOAD
from pendler.app.routes import application
from pendler.app.session import Session

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 8765


class Explorer:
    """Holds its port from the start, so that a browser may come before `serve` is running."""

    def __init__(self, scenario: pendler.Scenario, port: int | None = None) -> None:
        if port is not None and not 0 <= port < 2**16:
            raise pendler.InputError(f"a port is a number from 0 to 65535, not {port}")
        self._session = Session(scenario)
        try:
            self._sockets = bind_sockets(_USUAL_PORT if port is None else port, _LOOPBACK)
        except OSError as error:
            if port is not None:
                cause = "is in use" if error.errno == errno.EADDRINUSE else "cannot be opened"
                raise pendler.InputError(
                    f"port {port} {cause}; choose another, or leave --port out to get a free one"
                ) from None
            self._sockets = bind_sockets(0, _LOOPBACK)
        self.address = f"http://{_LOOPBACK}:{self._sockets[0].getsockname()[1]}/"

    async def serve(self, when_ready: Callable[[], object] = lambda: None) -> None:
        """Answer requests until the task is cancelled, as Ctrl-C does."""
        server = HTTPServer(application(self._session), max_body_size=LARGEST_UPLOAD)
        server.add_sockets(self._sockets)
        try:
            when_ready()
            await asyncio.Event().wait()
        finally:
            server.stop()
            self._session.close()
            await server.close_all_connections()
