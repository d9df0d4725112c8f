"""A site on loopback."""

import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


class Site(BaseHTTPRequestHandler):
    """`/chain/N` goes on for ever, `/rough` links to a failure, and `/hanging` never answers."""

    def do_GET(self):
        self.server.asked.append((self.path, self.headers))
        kind, _, number = self.path[1:].partition("/")
        if kind == "hanging":
            self.server.is_over.wait()
            return
        time.sleep(0.002)
        bodies = {"chain": f"<> <urn:next> <{int(number or 0) + 1}> .", "rough": "<> <urn:next> <broken> ."}
        body = bodies.get(kind, "").encode()
        self.send_response(200 if body else 400)
        self.send_header("Content-Type", "text/turtle")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "*")
    server = ThreadingHTTPServer(("127.0.0.1", 0), Site)
    server.asked, server.is_over = [], threading.Event()
    server.url = f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield server
    server.is_over.set()
    server.shutdown()
    server.server_close()
