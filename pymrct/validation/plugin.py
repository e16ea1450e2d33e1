"""The pytest plugin. pytest loads it in every project, so it imports nothing heavy until it is used."""

from __future__ import annotations

import os

import pytest


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "needs_r(*packages): skip unless R and these R packages can be used; "
        "fail instead if PYMRCT_REQUIRE names what is missing.",
    )


def pytest_runtest_setup(item: pytest.Item) -> None:
    marks = list(item.iter_markers("needs_r"))
    if marks:
        need_r(*(package for mark in marks for package in mark.args))


def need_r(*packages: str) -> None:
    """Skip the running test unless R has these packages, or fail it if ``PYMRCT_REQUIRE`` insists on them."""
    from pymrct.r._packages import available, why_unavailable

    __tracebackhide__ = True
    reason = why_unavailable(*packages)
    if reason is None:
        return
    required = {name.strip() for name in os.environ.get("PYMRCT_REQUIRE", "").split(",")}
    broken = [name for name in ("R", *packages) if name in required and not available(name)]
    if broken:
        pytest.fail(f"PYMRCT_REQUIRE names {', '.join(broken)}. {reason}", pytrace=False)
    pytest.skip(f"Live check: {reason}")
