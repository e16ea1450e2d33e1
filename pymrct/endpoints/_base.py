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

    def _omega(self, control: float, treatment: float, ratio: float) -> float:
        """Ω: the variance of a region's estimate, times the patients in its control arm (eq. 1)."""
        return treatment / ratio + control

    @property
    def _sign(self) -> float:
        return 1.0 if self.higher_is_better else -1.0

    def _shift(self, margin: float | None) -> float:
        """The paper's M: a non-inferiority margin on the scale of the effects, and 0 for superiority."""
        if margin is None:
            return 0.0
        if not self._is_ratio:
            if _checks.number("margin", margin) <= 0:
                raise InputError(
                    f"margin is {margin:g}, but is the size of the largest acceptable loss and must be "
                    "above 0. Leave it out for a superiority trial."
                )
            return float(margin)
        shift = -self._sign * math.log(_checks.positive("margin", margin))
        if shift <= 0:
            side, example = ("below", 0.8) if self.higher_is_better else ("above", 1.3)
            raise InputError(
                f"margin is {margin:g}, but is the worst acceptable {self._title} and must be {side} 1 "
                f"(such as {example}, not its logarithm). Leave it out for a superiority trial."
            )
        return shift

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
