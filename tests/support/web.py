"""A loopback server for downloads, and SRTM tiles for it to serve."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np

_DATE = "Mon, 01 Jan 2024 00:00:00 GMT"


def hgt(south, west):
    """A 3-second tile of a plane that rises a metre with each cell, to the north and to the east."""
    rows, columns = np.mgrid[1200:-1:-1, 0:1201]
    origin = (-33, -70) if south < 0 else (45, 7)
    return (2000 + 1200 * (south - origin[0] + west - origin[1]) + rows + columns).astype(">i2").tobytes()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.server.files.get(self.path.partition("?")[0])
        status = 404 if body is None else 304 if self.headers["If-Modified-Since"] == _DATE else 200
        status = self.server.failure or status
        self.server.seen.append((self.path, status, self.headers["Authorization"]))
        self.send_response(status)
        if status == 200:
            self.send_header("Content-Length", str(len(body) + self.server.missing_bytes))
            self.send_header("Last-Modified", _DATE)
        self.end_headers()
        if status == 200:
            self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(files):
    """Serve a dict of paths and bytes. `missing_bytes` makes the answers break off, and `failure` is their status."""
    with HTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.files, server.seen, server.missing_bytes, server.failure = files, [], 0, None
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
