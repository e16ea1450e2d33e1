"""Take the app's screenshots: ``python docs/pictures/app.py``. It needs what the app's tests need."""

import io
import sys
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1]))

from tests.app.driver import User, browsing, serving  # noqa: E402


def take(user: User, name: str) -> None:
    """A palette keeps the file small."""
    user.page.mouse.move(0, 0)
    picture = Image.open(io.BytesIO(user.page.screenshot(animations="disabled"))).convert("RGB")
    picture.quantize(256, dither=Image.Dither.NONE).save(HERE / f"app-{name}.png", optimize=True)


def main() -> None:
    with serving() as server, browsing() as browser:
        user = User(browser, server)
        user.wait("plan", plots=True)
        take(user, "design")

        user.go("Scenarios")
        user.field("Name").fill("Japan 10%")
        user.page.keyboard.press("Enter")
        user.enter("Share of region 1", "0.2")
        user.enter("Share of region 4", "0.3")
        take(user, "scenarios")

        user.example("fixed.toml")
        with user.changing("needs", plots=True):
            user.go("What a region needs")
        take(user, "region")

        user.go("Analysis")
        user.example("plato.csv", "analysis")
        user.wait("analysis", plots=True)
        take(user, "analysis")


if __name__ == "__main__":
    main()
