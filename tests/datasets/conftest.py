import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


class Mirror(BaseHTTPRequestHandler):
    """Serves `server.files` below /good/, and misbehaves below the other folders."""

    def do_GET(self):
        self.server.requests.append(self.path)
        _, manner, name = self.path.split("/", 2)
        body = b"<html>Please sign in</html>" if manner == "html" else self.server.files[name]
        self.send_response(int(manner) if manner.isdigit() else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        with suppress(OSError):
            self.wfile.write(body[: len(body) // 2] if manner in ("cut", "stall") else body)
        if manner == "stall":
            time.sleep(1.5)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files, server.requests = {}, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
