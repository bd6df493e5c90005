"""A webhook on this machine, which can be told to fail."""

import json
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.processes import wait_until

SECRET = "s3cret-t0ken"


class Webhook(ThreadingHTTPServer):
    """``mood`` is an HTTP status, "hang" or "reset"; or a function that gives one for a message.

    ``taken`` holds each (message, arrival time) that was answered with 200; a GET is ``{}``.
    """

    def __init__(self, mood=200):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.mood, self.taken, self.asked = mood, [], []
        self.url = f"http://127.0.0.1:{self.server_port}/page/{SECRET}"
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def alarms(self, **fields):
        return [alarm for alarm, _ in list(self.taken) if fields.items() <= alarm.items()]

    def wait_for_alarm(self, **fields):
        return wait_until(lambda: self.alarms(**fields), what=lambda: f"{fields} in {self.taken}")[
            0
        ]

    def handle_error(self, request, client_address):
        """A sender that is killed in the middle of a request is part of the test."""

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        hook = self.server
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"] or 0)) or "{}")
        arrived_s = time.time()
        mood = hook.mood(message) if callable(hook.mood) else hook.mood
        hook.asked.append((self.command, self.path, self.headers))
        if mood == "hang":
            hook.closing.wait(30)
        if isinstance(mood, int):
            if mood == 200:
                hook.taken.append((message, arrived_s))
            with suppress(OSError):
                self.send_response(mood)
                self.send_header("Location", "/elsewhere")
                self.send_header("Content-Length", "0")
                self.end_headers()

    do_GET = do_POST

    def log_message(self, *_):
        pass
