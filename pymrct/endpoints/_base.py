"""What design needs to know of an endpoint."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from pymrct import _checks
from pymrct._regional import describe
from pymrct.errors import InputError


class Moments(NamedTuple):
    """Per region: the effect, signed so that larger is better, and each arm's term in Ω."""

    effects: list[float]
    control: list[float]
    treatment: list[float]


def margin_shift(margin: float | None, higher_is_better: bool, ratio_title: str | None) -> float:
    """The paper's M: a non-inferiority margin on the scale of the effects, and 0 for superiority.

    ``ratio_title`` names the effect if it is a ratio, which is analysed by its logarithm.
    """
    if margin is None:
        return 0.0
    if ratio_title is None:
        if _checks.number("margin", margin) <= 0:
            raise InputError(
                f"margin is {margin:g}, but is the size of the largest acceptable loss and must be above 0. "
                "Leave it out for a superiority trial."
            )
        return float(margin)
    logarithm = math.log(_checks.positive("margin", margin))
    shift = -logarithm if higher_is_better else logarithm
    if shift <= 0:
        side, example = ("below", 0.8) if higher_is_better else ("above", 1.3)
        raise InputError(
            f"margin is {margin:g}, but is the worst acceptable {ratio_title} and must be {side} 1 "
            f"(such as {example}, not its logarithm). Leave it out for a superiority trial."
        )
    return shift


class Endpoint(ABC):
    """Assumptions about the primary endpoint. Subclasses are frozen dataclasses."""

    _type: ClassVar[str]
    """The name in trial files."""
    _title: ClassVar[str]
    _scale: ClassVar[str]
    """What the effect is, before its sign is set."""
    _is_ratio: ClassVar[bool] = False

    higher_is_better: bool

    @abstractmethod
    def _moments(self, regions: Sequence[str], end: float | None = None) -> Moments:
        """The endpoint in these regions. ``end`` is the study's duration, where a schedule needs one."""

    @abstractmethod
    def _in_words(self, regions: Sequence[str]) -> str:
        """The sentences of a protocol that state the assumptions."""

    def _omega(self, control: float, treatment: float, ratio: float) -> float:
        """Ω: the variance of a region's estimate, times the patients in its control arm (eq. 1)."""
        return treatment / ratio + control

    @property
    def _sign(self) -> float:
        return 1.0 if self.higher_is_better else -1.0

    def _shift(self, margin: float | None) -> float:
        return margin_shift(margin, self.higher_is_better, self._title if self._is_ratio else None)

    def _fields(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {"type": self._type, **{field.name: getattr(self, field.name) for field in fields}}

    def _inputs(self) -> list[tuple[str, str]]:
        """The assumptions, as labels and text."""
        fields = self._fields()
        del fields["type"], fields["higher_is_better"]
        direction = "higher" if self.higher_is_better else "lower"
        return [
            ("Endpoint", f"{self._title}, {direction} is better"),
            *(
                (
                    name.replace("_", " ").capitalize().replace("Sd", "SD").replace(" sd", " SD"),
                    describe(value),
                )
                for name, value in fields.items()
                if value is not None
            ),
        ]

    @property
    def _effect_label(self) -> str:
        """What δ, τ and the regional effects measure."""
        return self._scale if self.higher_is_better else f"minus the {self._scale}"
