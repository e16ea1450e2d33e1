"""The frame of the page. Its forms and results are filled in once a browser has connected."""

from htmltools import Tag, TagChild
from shiny import ui

import pymrct
from pymrct.app.pages._screen import render

_TABS = {"plan": "Plan", "needs": "What a region needs", "scenarios": "Scenarios", "simulation": "Simulation"}


def _part(macro: str, **values: str) -> ui.HTML:
    return ui.HTML(render("layout", macro, **values))


def _page(name: str, results: TagChild) -> Tag:
    main = ui.tags.section(
        results, class_="results", id=f"{name}-results", tabindex="-1", aria_label="Results"
    )
    return ui.div(_part("inputs", page=name), main, class_="page", data_page=name)


def layout() -> Tag:
    """Two pages, each with its inputs on the left and its results on the right."""
    tabs = (ui.nav_panel(title, _part(name), value=name) for name, title in _TABS.items())
    return ui.page_fluid(
        ui.head_content(_part("head")),
        _part("banner", version=pymrct.__version__),
        ui.tags.main(
            ui.navset_pill(
                ui.nav_panel("Design", _page("design", ui.navset_underline(*tabs, id="tab"))),
                ui.nav_panel("Analysis", _page("analysis", _part("analysis"))),
                id="page",
            )
        ),
        title="pymrct",
        lang="en",
    )
