"""Running the app and a browser, for the tests, the benchmark and the manual's pictures.

Run this file to check that the pymrct in the current directory serves its first design.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import find_spec
from typing import NamedTuple

LAPTOP = {"width": 1366, "height": 768}
PATIENCE = 90_000
"""Milliseconds. No test measures time, so this only ends one that has failed."""
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


class Server(NamedTuple):
    address: str
    port: int
    pid: int


def chromium():
    """The browser that PYMRCT_CHROMIUM names, or the one on the PATH."""
    names = ("chromium", "chromium-browser", "google-chrome")
    return os.environ.get("PYMRCT_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


def missing():
    """What is needed and absent, in words."""
    packages = [name for name in ("shiny", "playwright", "psutil") if find_spec(name) is None]
    if packages:
        return f"{', '.join(packages)} (the extras app and test-app)"
    return None if chromium() else "Chromium"


@contextmanager
def serving(folder=None, **environment):
    """`pymrct app` on a free port, started in ``folder``."""
    command = [sys.executable, "-m", "pymrct", "app", "--port", "0", "--no-browser"]
    with subprocess.Popen(
        command, cwd=folder, env=os.environ | environment, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            address = re.search(r"http://\S+:(\d+)/", process.stdout.readline())
            assert address, "The app did not start."
            yield Server(address[0], int(address[1]), process.pid)
        finally:
            process.send_signal(signal.SIGTERM if os.name == "nt" else signal.SIGINT)
            try:
                process.wait(30)
            finally:
                process.kill()


@contextmanager
def browsing():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=_OFFLINE)
        try:
            yield browser
        finally:
            browser.close()


class User:
    """Someone at a browser of their own. Each action waits for the answer to it."""

    def __init__(self, browser, server):
        self.context = browser.new_context(viewport=LAPTOP)
        self.context.set_default_timeout(PATIENCE)
        self.page = self.context.new_page()
        self.requests, self.faults = [], []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.goto(server.address)
        self.wait("plan")

    def wait(self, panel, plots=False):
        """Until the panel has its numbers or an error, or with ``plots`` all the rest too."""
        states = ("ready", "failed") if plots else ("drawing", "completing", "ready", "failed")
        self.page.wait_for_selector(", ".join(f"#{panel}[data-state={s}]" for s in states), state="attached")

    @contextmanager
    def changing(self, panel, plots=False):
        self.wait_until_quiet(panel)
        self.page.locator(f"#{panel}").evaluate("panel => panel.dataset.state = 'asked'")
        yield self.page
        self.wait(panel, plots)

    def wait_until_quiet(self, panel):
        self.page.wait_for_selector(
            f"#{panel}:is([data-state=empty], [data-state=ready], [data-state=failed])", state="attached"
        )

    def field(self, label):
        return self.page.get_by_label(label, exact=True).filter(visible=True)

    def enter(self, label, text, panel="plan"):
        """Type in a field, or choose from a menu."""
        with self.changing(panel):
            if (field := self.field(label)).evaluate("field => field.matches('select')"):
                field.select_option(label=text)
            else:
                field.fill(text)
                field.blur()

    def press(self, name, panel="plan"):
        with self.changing(panel) as page:
            page.get_by_role("button", name=name, exact=True).click()

    def tick(self, label, panel="plan"):
        with self.changing(panel) as page:
            page.get_by_role("checkbox", name=label).click()

    def go(self, tab):
        self.page.get_by_role("tab", name=tab, exact=True).click()

    def example(self, name, panel="plan"):
        self.field("Example").select_option(name)
        self.press("Open example", panel)

    def upload(self, slot, path, panel):
        with self.changing(panel) as page:
            page.set_input_files(f"#upload-{slot}", path)

    def download(self, link, folder):
        with self.page.expect_download() as started:
            self.page.locator(f"#{link}").click()
        started.value.save_as(path := folder / started.value.suggested_filename)
        return path

    def text(self, selector):
        return " ".join(self.page.locator(selector).inner_text().split())


if __name__ == "__main__":
    with serving() as server, browsing() as browser:
        user = User(browser, server)
        user.wait("plan", plots=True)
        assert "Japan" in user.text("#plan-top"), user.text("#plan")
        assert user.page.locator("#plan-plots img").count() == 1
