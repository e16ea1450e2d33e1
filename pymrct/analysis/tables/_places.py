"""Enough geography to tell a place from another subgroup, and to see a country inside a region."""

import re
from functools import lru_cache

from pymrct.analysis.tables._columns import fold

_COUNTRIES = {
    "eastasia": "japan china mainlandchina korea southkorea republicofkorea taiwan hongkong "
    "日本 中国 韓国 韩国",
    "asia": "india thailand malaysia singapore philippines vietnam indonesia pakistan "
    "southeastasia southasia",
    "oceania": "australia newzealand",
    "westerneurope": "germany france italy spain uk unitedkingdom netherlands belgium sweden denmark norway "
    "finland austria switzerland portugal ireland greece",
    "easterneurope": "poland russia ukraine hungary czechia czechrepublic romania bulgaria slovakia serbia",
    "northamerica": "us usa unitedstates canada 米国 美国",
    "southamerica": "brazil argentina chile colombia peru",
    "latinamerica": "mexico",
    "africa": "southafrica egypt kenya nigeria",
}
_PARENTS = {
    **{country: region for region, countries in _COUNTRIES.items() for country in countries.split()},
    "eastasia": "asia",
    "asia": "asiapacific",
    "oceania": "asiapacific",
    "westerneurope": "europe",
    "easterneurope": "europe",
    "southamerica": "latinamerica",
    "latinamerica": "americas",
    "northamerica": "americas",
}
_ALIASES = {
    "apac": "asiapacific",
    "latam": "latinamerica",
    "アジア": "asia",
    "亚洲": "asia",
    "欧州": "europe",
}
_KNOWN = {*_PARENTS, *_PARENTS.values()}
_PLACE = re.compile(
    r"eu|na|row|others?"
    r"|.*(america|europe|asia(?!n)|africa(?!n)|japan|china|world|region|pacific|east).*"
)


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    """A label without its count of patients. Any other remark, as in "Asia (ex-Japan)", stays."""
    folded = fold(re.sub(r"[(\[]\s*n\s*=.*", "", name, flags=re.IGNORECASE)).removeprefix("minus")
    return _ALIASES.get(folded, folded)


def is_known(name: str) -> bool:
    """Whether a label is just the name of a country or of a part of the world."""
    return _key(name) in _KNOWN


def is_place(name: str) -> bool:
    """Whether a label sounds geographic."""
    return is_known(name) or bool(_PLACE.fullmatch(_key(name)))


def lies_in(part: str, whole: str) -> bool:
    """Whether one place is known to be within another."""
    place: str | None = _key(part)
    while place := _PARENTS.get(place or ""):
        if place == _key(whole):
            return True
    return False


def are_apart(one: str, other: str) -> bool:
    """Whether two places are both known, and neither is within the other."""
    return is_known(one) and is_known(other) and not lies_in(one, other) and not lies_in(other, one)


def outermost(names: list[str]) -> list[str]:
    """The places that are within none of the others."""
    return [name for name in names if not any(lies_in(name, other) for other in names)]
