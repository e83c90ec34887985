"""The read-only web server: the page, and the JSON and audio that it asks for."""

import ipaddress
import json
import re
import socket
import socketserver
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from mcacore.monitor.broadcasts import AUDIO_NAME
from mcacore.monitor.config import Address, WebConfig

MOST_CONNECTIONS = 64

View = Callable[[Mapping[str, str]], object]  # from a query to what JSON can hold

_PAGE = {
    "/": ("index.html", "text/html; charset=utf-8"),
    "/page.css": ("page.css", "text/css; charset=utf-8"),
    "/page.js": ("page.js", "text/javascript; charset=utf-8"),
    "/spectrum.js": ("spectrum.js", "text/javascript; charset=utf-8"),
    "/icon.svg": ("icon.svg", "image/svg+xml"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:]+?)\.?)(?::[0-9]*)?")
_RANGE = re.compile(r"bytes=([0-9]{0,18})-([0-9]{0,18})")
_PIECE_BYTES = 1 << 16


class WebServer(socketserver.ThreadingTCPServer):
    """Serves `views` as JSON, by their paths, and the broadcasts in the folder `audio`."""

    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would let two servers share a port
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, config: WebConfig, views: Mapping[str, View], audio: Path) -> None:
        self.address_family = socket.AF_INET6 if ":" in config.listen.host else socket.AF_INET
        super().__init__(config.listen, _Handler)
        self.views, self.audio = views, audio
        folder = files(__package__) / "page"
        self.page = {at: ((folder / name).read_bytes(), kind) for at, (name, kind) in _PAGE.items()}
        self.address = Address(*self.socket.getsockname()[:2])
        self.is_private = ipaddress.ip_address(self.address.host).is_loopback
        self._names = {name.lower() for name in ("localhost", config.listen.host, *config.hosts)}
        if not self.is_private:
            machine = socket.gethostname().lower()
            self._names |= {machine, f"{machine}.local"}
        self._visitors: list[socket.socket] = []

    def start(self) -> None:
        threading.Thread(target=self.serve_forever, args=(0.2,), daemon=True).start()

    def is_ours(self, host_header: str) -> bool:
        """Another site can point a name of its own at us, and read the page through a browser."""
        match = _HOST.fullmatch(host_header.strip().lower())
        host = (match[1] or match[2]) if match else ""
        if host in self._names:
            return True
        try:
            return ipaddress.ip_address(host).is_loopback or not self.is_private
        except ValueError:
            return False

    def process_request(self, request: Any, client_address: Any) -> None:
        """Beyond `MOST_CONNECTIONS` the oldest is cut, so that stuck browsers shut nobody out."""
        self._visitors = [each for each in self._visitors if each.fileno() >= 0] + [request]
        if len(self._visitors) > MOST_CONNECTIONS:
            with suppress(OSError):
                self._visitors.pop(0).shutdown(socket.SHUT_RDWR)
        super().process_request(request, client_address)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # browsers come and go as they please
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = 30

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not self.server.is_ours(self.headers.get("Host", "localhost")):
            self._refuse(HTTPStatus.FORBIDDEN, "to use this name, add it to web.hosts")
        elif path in self.server.page:
            self._answer(*self.server.page[path])
        elif path in self.server.views:
            self._view(self.server.views[path], dict(parse_qsl(query)))
        elif path.startswith("/audio/") and AUDIO_NAME.fullmatch(path.removeprefix("/audio/")):
            self._play(self.server.audio / path.removeprefix("/audio/"))
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")

    def do_POST(self) -> None:
        self._refuse(
            HTTPStatus.METHOD_NOT_ALLOWED, "this page is read-only", {"Allow": "GET, HEAD"}
        )

    do_HEAD = do_GET
    do_PUT = do_PATCH = do_DELETE = do_POST

    def version_string(self) -> str:
        return "mcacore"

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def _view(self, view: View, query: Mapping[str, str]) -> None:
        try:
            value = view(query)
        except ValueError:
            self._refuse(HTTPStatus.BAD_REQUEST, "a number in the query is none")
        else:
            self._answer(json.dumps(value).encode() + b"\n", "application/json")

    def _play(self, path: Path) -> None:
        """Browsers can seek only if they may ask for a part."""
        if not path.is_file():
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such broadcast")
            return
        size, status, headers = path.stat().st_size, HTTPStatus.OK, {"Accept-Ranges": "bytes"}
        start, stop = 0, size
        if (asked := _RANGE.fullmatch(self.headers.get("Range", ""))) and any(asked.groups()):
            first, last = asked.groups()
            start = int(first) if first else max(size - int(last), 0)
            stop = min(int(last) + 1, size) if first and last else size
            if start >= stop:
                status = HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE
                self._refuse(status, "that is past the end", {"Content-Range": f"bytes */{size}"})
                return
            status = HTTPStatus.PARTIAL_CONTENT
            headers["Content-Range"] = f"bytes {start}-{stop - 1}/{size}"
        with open(path, "rb") as file:
            if self._begin(status, "audio/wav", stop - start, headers):
                file.seek(start)
                for position in range(start, stop, _PIECE_BYTES):
                    self.wfile.write(file.read(min(_PIECE_BYTES, stop - position)))

    def _answer(self, body: bytes, kind: str) -> None:
        if self._begin(HTTPStatus.OK, kind, len(body), {}):
            self.wfile.write(body)

    def _refuse(
        self, status: HTTPStatus, cause: str, headers: Mapping[str, str] | None = None
    ) -> None:
        body = f"{status.phrase}: {cause}\n".encode()
        if self._begin(status, "text/plain; charset=utf-8", len(body), headers or {}):
            self.wfile.write(body)

    def _begin(self, status: HTTPStatus, kind: str, length: int, more: Mapping[str, str]) -> bool:
        """Send the headers, and tell whether a body is to follow."""
        self.send_response(status)
        own = {"Content-Type": kind, "Content-Length": str(length)}
        for name, value in {**own, **_HEADERS, **more}.items():
            self.send_header(name, value)
        self.end_headers()
        return self.command != "HEAD"
