"""`flightsift app` in a process of its own, for tests and benchmarks."""

import http.client
import json
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote


class RunningApp:
    """The app on a free port of loopback. Leaving the block kills it."""

    def __init__(self, folder: Path, *options: str) -> None:
        command = [sys.executable, "-m", "flightsift", "app", str(folder), "--no-browser", *options]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        assert self.process.stdout
        if not (found := re.search(r"http://127\.0\.0\.1:(\d+)", self.process.stdout.readline())):
            raise RuntimeError("the app did not start")
        self.address, self.port = found[0], int(found[1])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.communicate()

    def request(self, method: str, path: str, body: Any = None, **headers: str) -> tuple[int, str]:
        """Return the status and the text of the answer. The path is sent as it is."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
            answer = connection.getresponse()
            return answer.status, answer.read().decode()
        finally:
            connection.close()

    def drop(self, name: str, data: bytes, **headers: str) -> tuple[int, str]:
        return self.request("PUT", f"/api/logs/{quote(name, safe='')}", data, **headers)

    def act(self, action: str, /, **values: Any) -> tuple[int, str]:
        return self.request("POST", f"/api/{action}", json.dumps(values))

    def wait_until_idle(self) -> dict[str, Any]:
        while (state := json.loads(self.request("GET", "/api/state")[1]))["busy"]:
            time.sleep(0.05)
        return dict(state)
