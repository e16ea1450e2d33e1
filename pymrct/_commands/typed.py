"""Options as people type them, on the command line or in a form."""

import csv
import re
from contextlib import suppress

from pymrct._options import option
from pymrct.errors import InputError


def number_or_name(text: str) -> float | str:
    """The value of an option that takes either."""
    with suppress(ValueError):
        return float(text)
    return text


def items(texts: list[str]) -> list[str] | None:
    """The items of comma-separated lists. A comma in quotation marks or in brackets separates nothing."""
    guarded = (
        re.sub(r"\([^()]*\)", lambda part: part[0].replace(",", "\t"), " ".join(text.split()))
        for text in texts
    )
    rows = csv.reader(guarded, skipinitialspace=True)
    return [item.replace("\t", ",").strip() for row in rows for item in row if item.strip()] or None


def assignments(
    texts: list[str], field: str = "where", example: str = "AVISIT=Week 24"
) -> dict[str, list[str]] | None:
    """The values given to each name by texts of the form ``NAME=VALUE``."""
    values: dict[str, list[str]] = {}
    for text in texts:
        name, sign, value = map(str.strip, text.partition("="))
        if not (name and sign) or (not value and field != "where"):
            raise InputError(
                f"{option(field)} is {text!r}, but must have the form {option(field, example)}.", field=field
            )
        values.setdefault(name, []).append(value)
    return values or None


def pools(texts: list[str]) -> dict[str, list[str]] | None:
    """The members of each pool, from texts of the form ``NEW=A,B``."""
    typed = assignments(texts, "pool", "East Asia=Japan,China") or {}
    return {name: items(members) or members for name, members in typed.items()} or None
