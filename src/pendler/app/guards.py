"""What every request must pass: any website that the user has open can send one to loopback."""

import re
from typing import Any

from tornado.web import Finish, RequestHandler, stream_request_body

LARGEST_UPLOAD = 200_000_000  # bytes

# Any port, so that an SSH tunnel works. The name is what stops DNS rebinding.
_LOOPBACK = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:\d+)?", re.IGNORECASE)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@stream_request_body
class Guarded(RequestHandler):
    """Answers only the explorer's own page, and decides so before it reads a request's body."""

    largest_body = 100_000  # bytes

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        headers = self.request.headers
        host = headers.get("Host", "")
        if not _LOOPBACK.fullmatch(host):
            raise self.refusal(403, "the explorer answers only as localhost or 127.0.0.1")
        is_foreign = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        is_link = headers.get("Sec-Fetch-Dest") == "document" and self.request.path == "/"
        own = f"http://{host}"
        if headers.get("Origin", own) != own or (is_foreign and not is_link):
            raise self.refusal(403, "the explorer answers only its own page")
        if "Transfer-Encoding" in headers or not headers.get("Content-Length", "0").isdecimal():
            raise self.refusal(411, "a request must state its length")
        if int(headers.get("Content-Length", "0")) > self.largest_body:
            raise self.refusal(413, f"too large: the limit is {self.largest_body / 1e6:g} MB")
        self.body = bytearray()

    def data_received(self, chunk: bytes) -> None:
        self.body += chunk

    def refusal(self, status: int, message: str) -> Finish:
        """Raise this to end the request with a message for the page."""
        self.set_status(status)
        return Finish({"error": message})

    def write_error(self, status_code: int, **_: Any) -> None:
        failed = "Pendler failed here, and kept the scenario; the terminal has the details"
        self.finish({"error": failed if status_code == 500 else self._reason})
