"""Chromium, driven through its DevTools protocol on a pair of pipes."""

import base64
import json
import subprocess
from contextlib import contextmanager

from tests.io.servers import LOOPBACK
from tests.monitor.running import PATIENCE_S, until

FLAGS = (
    "--headless",
    "--remote-debugging-pipe",
    "--no-sandbox",  # CI runs as root
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-extensions",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-first-run",
    "--no-proxy-server",
    "--no-startup-window",
    f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {LOOPBACK}",
    "--mute-audio",
)


class Tab:
    def __init__(self, process):
        self._process, self._pending, self._id, self._session = process, b"", 0, {}
        self.events = []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in "Network", "Runtime", "Log":
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self._id += 1
        request = {"id": self._id, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while (message := self._receive()).get("id") != self._id:
            self.events.append(message)
        assert "error" not in message, message
        return message["result"]

    def _receive(self):
        while b"\0" not in self._pending:
            data = self._process.stdout.read1()
            assert data, "the browser has ended"
            self._pending += data
        text, _, self._pending = self._pending.partition(b"\0")
        return json.loads(text)

    def evaluate(self, expression):
        answer = self.call(
            "Runtime.evaluate", expression=expression, returnByValue=True, userGesture=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def texts(self, selector):
        return self.evaluate(f"[...document.querySelectorAll({selector!r})].map(e => e.innerText)")

    def shows(self, selector, words):
        until(lambda: any(words in text for text in self.texts(selector)))

    def type(self, selector, text):
        self.evaluate(
            f"{{ const e = document.querySelector({selector!r}); e.focus(); e.select() }}"
        )
        self.call("Input.insertText", text=text)

    def heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def screenshot(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])


@contextmanager
def browsing(chromium, profile):
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", chromium]
    command += [*FLAGS, f"--user-data-dir={profile}"]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    try:
        yield Tab(process)
    finally:
        try:
            process.communicate(timeout=PATIENCE_S)  # it ends when its pipe closes
        finally:
            process.kill()
