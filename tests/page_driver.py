"""Use a page as a reader does, with real mouse, touch and key events."""

import numpy as np

DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
PATIENCE = 60_000  # milliseconds

# Where Plotly itself drew a place, which shares nothing with the page's own arithmetic.
PIXEL = """([chart, x, y]) => {
    const plot = document.querySelector(`#${chart} .plot`), box = plot.getBoundingClientRect();
    const {xaxis, yaxis} = plot._fullLayout;
    return [box.left + xaxis._offset + xaxis.d2p(x), box.top + yaxis._offset + yaxis.d2p(y)];
}"""


class Reader:
    def __init__(self, browser, device):
        self.context, self.touch = browser.new_context(**device), device.get("has_touch", False)
        self.page, self.errors, self.requests = self.context.new_page(), [], []
        self.page.set_default_timeout(PATIENCE)
        self.page.on("pageerror", lambda error: self.errors.append(error.stack or error.message))
        self.page.on("console", lambda said: said.type in ("error", "warning") and self.errors.append(said.text))
        self.page.on("request", lambda sent: sent.url.startswith(("data:", "blob:")) or self.requests.append(sent.url))

    def open(self, path):
        self.requests.clear()
        self.page.goto(path.as_uri())
        assert not self.errors, self.errors
        return self.settle()

    def settle(self):
        self.page.wait_for_function("() => document.body.dataset.ready && !document.querySelector('[aria-busy=true]')")
        return self

    def text(self, name):
        return self.page.text_content(f"#{name}")

    @property
    def caption(self):
        return self.settle().text("caption")

    def plot(self, chart, expression):
        return self.settle().page.eval_on_selector(f"#{chart} .plot", f"plot => plot.{expression}")

    def traces(self, chart):
        return self.plot(chart, "data.map(({x, y, name, mode, yaxis}) => ({x, y, name, mode, yaxis}))")

    def ranges(self, chart="diagram"):
        return np.array([self.plot(chart, f"layout.{axis}axis.range") for axis in "xy"])

    def words(self, chart):
        return self.settle().page.locator(f"#{chart} svg text").all_text_contents()

    def pixel(self, x, y, chart="diagram"):
        self.settle().page.locator(f"#{chart} .ruler").evaluate("node => node.scrollIntoView({block: 'nearest'})")
        return np.array(self.page.evaluate(PIXEL, [chart, float(x), float(y)]))

    def click(self, x, y, off=(0, 0)):
        """Click, or on a phone tap, a place in the diagram or some pixels `off` it, and return the caption."""
        (self.page.touchscreen.tap if self.touch else self.page.mouse.click)(*self.pixel(x, y) + off)
        return self.caption

    def hover(self, x, y, chart="diagram"):
        self.page.mouse.move(*self.pixel(x, y, chart))
        return self.page.locator(f"#{chart} .tip").inner_text()

    def drag(self, start, end):
        start, end = self.pixel(*start), self.pixel(*end)
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=2)
        self.page.mouse.up()

    def fingers(self, starts, ends, steps=6):
        """Playwright itself can only tap."""
        session = self.context.new_cdp_session(self.page)
        for step, places in enumerate(np.linspace(starts, ends, steps).tolist()):
            touches = [{"x": x, "y": y} for x, y in places]
            session.send(
                "Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", "touchPoints": touches}
            )
        session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()
        return self.settle()

    def save(self, what, format):
        with self.page.expect_download() as download:
            self.press(f"Save the {what} as {format}")
        return download.value.path()
