"""The template engine of every HTML page."""

from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined


def environment(package: str = "pymrct.report", **options: Any) -> Environment:
    """The templates of ``package``, which may extend ``base.html``. Every value in them is escaped."""
    return Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("pymrct.report")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        **options,
    )
