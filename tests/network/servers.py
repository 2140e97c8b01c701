"""A loopback stand-in for Overpass and Nominatim."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit


@contextmanager
def replay_server(*, overpass, nominatim=b"[]"):
    """Yields `url` and `requests`. An answer is bytes, or (status, bytes, headers).

    A list of answers is given in turn, and its last one from then on.
    """
    answers = {"/interpreter": overpass, "/search": nominatim}
    answers = {k: list(v) if isinstance(v, list) else [v] for k, v in answers.items()}
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            address = urlsplit(self.path)
            form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            fields = {key: value[0] for key, value in parse_qs(form or address.query).items()}
            requests.append(SimpleNamespace(path=address.path, fields=fields, headers=self.headers))
            queue = answers.get(address.path, [(404, b"", {})])
            reply = queue.pop(0) if len(queue) > 1 else queue[0]
            status, body, headers = (200, reply, {}) if isinstance(reply, bytes) else reply
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_POST = answer

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield SimpleNamespace(url=f"http://127.0.0.1:{server.server_port}", requests=requests)
        finally:
            server.shutdown()
            thread.join()
