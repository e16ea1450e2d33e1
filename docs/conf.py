"""The manual as a site, from the README, these Markdown files and the docstrings: ``python3 run.py docs``."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import pymrct
from pymrct._result import Result

HERE = Path(__file__).resolve().parent
MODULES = (
    *(
        "pymrct",
        "pymrct.io",
        "pymrct.report",
        "pymrct.r",
        "pymrct.validation",
        "pymrct.validation.strategies",
    ),
    *(f"pymrct.compat.{name}" for name in pymrct.compat.__all__),
)

project, release, copyright = "pymrct", pymrct.__version__, "The pymrct contributors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_copy_source = "furo", f"pymrct {release}", False
myst_heading_anchors = 3
napoleon_google_docstring = False
# As a list, because one entry may describe several attributes.
napoleon_custom_sections = [("Attributes", "params_style")]
add_module_names = False
autodoc_typehints, autodoc_member_order = "none", "bysource"
toc_object_entries_show_parents = "hide"


def front_page() -> str:
    """The README, whose tables of pages become the sidebar."""
    readme = (HERE.parent / "README.md").read_text(encoding="utf-8")
    readme = re.sub(r"\]\((?!https:)", "](../", readme).replace("](../docs/", "](")
    for caption, table in re.findall(r"^### (.*)\n\n((?:\|.*\n)+)", readme, re.M):
        pages = "".join(f"{title} <{page}>\n" for title, page in re.findall(r"\[(.*?)\]\((\S+)\.md\)", table))
        readme += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}```\n"
    return readme


def entries(module: str) -> dict[str, str]:
    """The autodoc directive of each public function and class."""
    found = {}
    for name in import_module(module).__all__:
        value = getattr(import_module(module), name)
        if inspect.isclass(value):
            found[name] = f".. autoclass:: {module}.{name}"
            if issubclass(value, Result):
                # Functions make results, so their constructors are not shown.
                found[name] += "()\n   :members:\n   :undoc-members:\n   :inherited-members: Result"
            elif not issubclass(value, Exception):
                found[name] += "\n   :members:"
        elif callable(value):
            found[name] = f".. autofunction:: {module}.{name}"
    return found


def with_reference(overview: str) -> str:
    """The API page, followed by the docstrings, to which its names link."""
    sections, homes = [], {}
    for module in MODULES:
        found = entries(module)
        directives = "\n\n".join(found.values())
        sections.append(f"\n## Reference: `{module}`\n\n```{{eval-rst}}\n{directives}\n```\n")
        homes = dict.fromkeys(found, module) | homes

    def link(name: re.Match[str]) -> str:
        return f"{{py:obj}}`~{homes[name[1]]}.{name[1]}`" if name[1] in homes else name[0]

    return re.sub(r"(?<!\[)`(\w+)`", link, overview) + "".join(sections)


def adapt(_app: object, page: str, source: list[str]) -> None:
    text = front_page() if page == "index" else with_reference(source[0]) if page == "api" else source[0]
    # Files outside the manual become downloads. A folder or a page out there cannot, and is only named.
    source[0] = re.sub(r"\[[^]]*\]\(\.\./([^).]+|[^)]+\.md)\)", r"`\1`", text)


def untyped(_app: object, kind: str, _name: str, _value: object, _options: object, lines: list[str]) -> None:
    """Napoleon takes whatever precedes the first colon of an attribute's docstring for its type."""
    if kind in ("attribute", "property") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app) -> None:
    app.connect("autodoc-process-docstring", untyped, priority=400)
    app.connect("source-read", adapt)
