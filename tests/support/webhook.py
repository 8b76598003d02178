"""A webhook on loopback that can be made to fail or hang."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "s3cr3t-t0ken"


class Webhook(ThreadingHTTPServer):
    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"json://127.0.0.1:{self.server_port}/{SECRET}"
        self.mode = "ok"  # or "fail", "hang" or "trickle"
        self.received, self.refused, self.ended = [], [], threading.Event()

    def text(self):
        return "\n".join(body["message"] for body in self.received)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.ended.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server, mode = self.server, self.server.mode
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        server.received.append(body) if mode == "ok" else server.refused.append(mode)
        if mode == "hang":
            server.ended.wait(120)
        elif mode == "trickle":
            self._trickle()
        else:
            self.send_response_only(200 if mode == "ok" else 500)
            self.end_headers()

    def _trickle(self):
        """Never silent for long enough to time out."""
        try:
            self.wfile.write(b"HTTP/1.1 200 OK\r\nX: ")
            while not self.server.ended.wait(0.2):
                self.wfile.write(b"x")
        except OSError:
            return
