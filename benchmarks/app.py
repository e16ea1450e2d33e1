"""The app, in seconds on the clock: from a keystroke until the browser has painted the answer."""

import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from harness import ROUNDS, MissingReferenceError, Ratio

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.app import driver

_DESIGNS = {
    "cancer.toml": "a cancer trial with a look",
    "hazard-ratio.toml": "a random-effects survival trial",
    "allocation.toml": "an allocation",
}
_TYPE_AND_TIME = """async power => {
    const painted = place => new Promise(done => new MutationObserver(async (_, observer) => {
        observer.disconnect();
        await document.querySelector(`#${place} img`)?.decode();
        requestAnimationFrame(() => setTimeout(() => done((performance.now() - began) / 1000)));
    }).observe(document.getElementById(place), {childList: true}));
    const times = Promise.all([painted("plan-top"), painted("plan-plots")]);
    const field = document.getElementById("design-edit-power"), began = performance.now();
    field.value = power;
    field.dispatchEvent(new Event("input", {bubbles: true}));
    return times;
}"""


def _timings(user: driver.User, name: str) -> Iterator[Ratio]:
    """Each round types another power, so that no answer can come from a cache."""
    rounds = []
    for number in range(ROUNDS):
        user.wait("plan", plots=True)
        rounds.append(user.page.evaluate(_TYPE_AND_TIME, f"0.8{number + 1}"))
    for part, goal, times in zip(("numbers", "plot"), (0.3, 1), zip(*rounds, strict=True), strict=True):
        detail = f"median of {ROUNDS}; slowest {max(times):.2f} s"
        yield Ratio(f"App, {name}: {part}", median(times), at_most=goal, detail=detail, unit=" s")


def run() -> Iterator[Ratio]:
    if missing := driver.missing():
        raise MissingReferenceError(f"it needs {missing}")
    with driver.serving() as server, driver.browsing() as browser:
        user = driver.User(browser, server)
        for file, name in _DESIGNS.items():
            user.example(file)
            yield from _timings(user, name)
        user.example("cancer.toml")
        user.go("Simulation")
        user.enter("Trials", "100000000")
        user.page.get_by_role("button", name="Simulate").click()
        user.page.wait_for_selector("#progress[value]:not([value='0'])")
        user.go("Plan")
        yield from _timings(user, "the cancer trial while it is simulated")
        assert user.page.get_attribute("#simulation", "data-state") == "busy"
