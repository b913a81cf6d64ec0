"""Reading a page as text, and opening it in Chromium."""

import json
import os
import subprocess
import threading
import time
from html.parser import HTMLParser

from tests.fields import needs


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += "" if self.lasttag in ("style", "script", "title") else data


def _command(profile):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    # Chromium's own calls home must not leave this machine.
    command = [needs("chromium"), *flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND"]
    profile.mkdir(exist_ok=True)
    return [*command, f"--user-data-dir={profile}"]


def open_in_chromium(url, profile):
    """The page as it stands once loaded. It must make no request, and give no error."""
    flags = ["--enable-logging=stderr", "--dump-dom", f"--log-net-log={profile}/net.json"]
    result = subprocess.run(
        [*_command(profile), *flags, url], capture_output=True, text=True, timeout=120
    )
    # The page's policy forbids every request, so that an attempt would show on the console.
    assert "default-src 'none'" in result.stdout and ":CONSOLE" not in result.stderr
    events = json.loads((profile / "net.json").read_text())["events"]
    initiators = {event.get("params", {}).get("initiator") for event in events}
    assert not {"null", "file://"} & initiators
    return result.stdout


def print_to_pdf(url, profile):
    """The bytes of a page as Chromium prints it."""
    command = [*_command(profile), f"--print-to-pdf={profile / 'page.pdf'}", url]
    subprocess.run(command, check=True, capture_output=True, timeout=120)
    return (profile / "page.pdf").read_bytes()


class Tab:
    """A page that stays open in Chromium, which is driven through a pipe."""

    def __init__(self, url, profile, first_script=""):
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", *_command(profile)]
        self._process = subprocess.Popen(
            [*command, "--remote-debugging-pipe"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._timer = threading.Timer(240, self._process.kill)
        self._timer.start()
        self._calls, self._session = 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        self.call("Page.enable")
        self.call("Page.addScriptToEvaluateOnNewDocument", source=first_script)
        self.call("Page.navigate", url=url)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._timer.cancel()
        self._process.terminate()
        self._process.communicate()

    def call(self, method, **params):
        self._calls += 1
        request = {"id": self._calls, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while True:
            text = b""
            while (byte := self._process.stdout.read(1)) not in (b"\0", b""):
                text += byte
            if (answer := json.loads(text)).get("id") == self._calls:
                return answer.get("result", {})

    def value(self, script, *, by_user=False):
        """What a script gives; None while the page is loading."""
        answer = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, userGesture=by_user
        )
        return answer.get("result", {}).get("value")

    def wait_for(self, script, *, by_user=False):
        for _ in range(600):
            if found := self.value(script, by_user=by_user):
                return found
            time.sleep(0.1)
        raise AssertionError(f"The page never made this true: {script}")
