import base64
import json
import os
import select
import shutil
import subprocess
import time

import matplotlib
import pytest

import continuation as ct

matplotlib.use("agg")

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1280,1100 --remote-debugging-pipe"
)
PATIENCE = 90  # seconds


@pytest.fixture(autouse=True)
def close_figures():
    from matplotlib import pyplot

    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def lionfish():
    return ct.explore(ct.load_model("lionfish"), "m1", (0.2, 0.7))


@pytest.fixture(scope="session")
def bautin():
    """r' = r (alpha1 + 2 r^2 - r^4), theta' = 1: cycles of radius^2 = 1 +- sqrt(1 + alpha1), which fold at -1."""
    model = ct.Model(
        {"x": "g*x - y", "y": "x + g*y"},
        {"alpha1": 0.0, "b": 2.0},
        bounds={"x": (-3, 3), "y": (-3, 3)},
        definitions={"g": "alpha1 + b*(x^2 + y^2) - (x^2 + y^2)^2"},
    )
    return ct.explore(model, "alpha1", (-1.5, 0.5))


@pytest.fixture(scope="session")
def bautin_plane(bautin):
    """The Hopf line alpha1 = 0 is supercritical for b < 0 and subcritical above."""
    return ct.explore_plane(bautin.model, {"alpha1": (-1.5, 0.5), "b": (-1, 2)}, effort=0.3)


class Browser:
    """One tab of Chromium, driven by the DevTools protocol over a pair of pipes."""

    def __init__(self, program, folder):
        (its_input, self._output), (self._input, its_output) = os.pipe(), os.pipe()
        flags = [*FLAGS.split(), f"--user-data-dir={folder}", *["--no-sandbox"] * (os.geteuid() == 0)]
        # Chromium reads descriptor 3 and writes descriptor 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program, *flags, "about:blank"]
        self.process = subprocess.Popen(command, stdin=its_input, stdout=its_output)
        os.close(its_input)
        os.close(its_output)
        self.events, self._buffer, self._count, self._session = [], b"", 0, {}

    def attach(self):
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self._count += 1
        message = {"id": self._count, "method": method, "params": params, **self._session}
        os.write(self._output, json.dumps(message).encode() + b"\0")
        while (answer := self._read()).get("id") != self._count:
            self.events.append(answer)
        assert "error" not in answer, answer
        return answer["result"]

    def _read(self):
        while b"\0" not in self._buffer:
            assert select.select([self._input], [], [], PATIENCE)[0], "Chromium does not answer"
            self._buffer += (chunk := os.read(self._input, 1 << 20))
            assert chunk, "Chromium has ended"
        message, _, self._buffer = self._buffer.partition(b"\0")
        return json.loads(message)

    def value(self, script):
        answer = self.call("Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def wait_for(self, script):
        deadline = time.monotonic() + PATIENCE
        while not self.value(script):
            assert time.monotonic() < deadline and not self.errors, (script, self.errors)
            time.sleep(0.05)

    def open(self, path):
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        self.wait_for(f"location.href === {json.dumps(path.as_uri())} && document.body?.dataset.ready")

    def text(self, name):
        return self.value(f"document.getElementById('{name}').textContent")

    def choose(self, name, value):
        self.value(
            f"Object.assign(document.getElementById('{name}'), {{value: {json.dumps(value)}}})"
            ".dispatchEvent(new Event('input'))"
        )

    def mouse(self, kind, x, y, **more):
        """Act with the real mouse at these coordinates of the diagram."""
        left, top = self.value(f"""(() => {{
            const plot = document.getElementById('diagram'), box = plot.getBoundingClientRect();
            const {{xaxis, yaxis}} = plot._fullLayout;
            return [box.left + xaxis._offset + xaxis.d2p({x}), box.top + yaxis._offset + yaxis.d2p({y})];
        }})()""")
        self.call("Input.dispatchMouseEvent", type=kind, x=left, y=top, **more)

    def click(self, x, y):
        before = self.text("caption")
        time.sleep(0.4)  # or Plotly takes it for the second half of a double click
        self.mouse("mouseMoved", x, y)
        self.wait_for("document.querySelector('#diagram .hovertext') !== null")
        for kind in ("mousePressed", "mouseReleased"):
            self.mouse(kind, x, y, button="left", clickCount=1)
        self.wait_for(f"document.getElementById('caption').textContent !== {json.dumps(before)}")
        return self.text("caption")

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot", captureBeyondViewport=True)["data"]))

    @property
    def errors(self):
        def is_error(method, params):
            level = params.get("entry", {}).get("level") or params.get("type")
            return method == "Runtime.exceptionThrown" or level in ("error", "warning")

        return [event for event in self.events if is_error(event.get("method"), event.get("params", {}))]

    @property
    def requests(self):
        sent = (event["params"]["request"]["url"] for event in self.events if "requestWillBeSent" in event["method"])
        return [url for url in sent if not url.startswith("data:")]

    def close(self):
        self.process.terminate()
        self.process.wait()
        os.close(self._input)
        os.close(self._output)


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("There is no chromium on the PATH.")
    tab = Browser(program, tmp_path_factory.mktemp("chromium"))
    try:
        tab.attach()
        yield tab
    finally:
        tab.close()
