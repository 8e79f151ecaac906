"""A real `decompose board` in another process, and its requests."""

import json
import shlex
import signal
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

PATIENCE = 300  # seconds; a first search may have to compile


def _hear_ctrl_c():
    """Tests that run in the background would hand down a signal that is ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


class Running:
    def __init__(self, line):
        command = [sys.executable, "-m", "decompose_cli", "board", "--no-browser"]
        self._log = Path(f"board-{id(self)}.log").resolve()
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, *shlex.split(line)],
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                preexec_fn=_hear_ctrl_c,
            )
        self.address = self.process.stdout.readline().strip()
        assert self.address.startswith("http://127.0.0.1:"), self.log
        self.url = urlsplit(self.address)

    @property
    def log(self):
        return self._log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()

    def request(self, path, body=None, **headers):
        """The status and the text. A path that starts with / goes without the secret."""
        connection = HTTPConnection(self.url.hostname, self.url.port, timeout=PATIENCE)
        try:
            target = path if path.startswith("/") else self.url.path + path
            connection.request("GET" if body is None else "POST", target, body, headers)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def get(self, path="state"):
        status, text = self.request(path)
        assert status == 200, text
        return json.loads(text)

    def act(self, action, **details):
        """The new state, or {"error": ...}."""
        body = {"action": action, "version": self.get()["version"], **details}
        return json.loads(self.request("state", json.dumps(body))[1])
