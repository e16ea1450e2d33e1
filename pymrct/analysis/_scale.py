"""Between an endpoint's own scale and the scale of analysis, on which larger is better and 0 is no effect."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymrct import _checks
from pymrct.endpoints._base import margin_shift

LABELS = {
    "normal": "Mean difference",
    "binary": "Risk difference",
    "hazard_ratio": "Hazard ratio",
    "rmst": "RMST difference",
    "rate_ratio": "Rate ratio",
}
RATIOS = ("hazard_ratio", "rate_ratio")


@dataclass(frozen=True)
class Scale:
    """An endpoint (``None`` for plain estimates) and its direction of benefit."""

    endpoint: str | None
    higher_is_better: bool

    @classmethod
    def of(cls, endpoint: str | None, higher_is_better: bool | None) -> "Scale":
        """By default, ratios are better when lower and everything else when higher."""
        if higher_is_better is None:
            return cls(endpoint, endpoint not in RATIOS)
        return cls(endpoint, _checks.flag("higher_is_better", higher_is_better))

    @property
    def label(self) -> str:
        return LABELS[self.endpoint] if self.endpoint else "Effect"

    @property
    def noun(self) -> str:
        """The label as it stands inside a sentence."""
        return self.label if self.endpoint == "rmst" else self.label.lower()

    @property
    def is_ratio(self) -> bool:
        return self.endpoint in RATIOS

    @property
    def null(self) -> float:
        return float(self.is_ratio)

    @property
    def sign(self) -> int:
        """The factor that turns a difference, or a log ratio, into a benefit."""
        return 1 if self.higher_is_better else -1

    @property
    def benefit_label(self) -> str:
        """What is analysed, such as ``−log hazard ratio``."""
        return "−" * (self.sign < 0) + "log " * self.is_ratio + self.noun

    def natural(self, benefit: Any) -> Any:
        """Benefits on the endpoint's own scale."""
        with np.errstate(over="ignore"):
            return np.exp(self.sign * benefit) if self.is_ratio else self.sign * benefit

    def shift(self, margin: float | None) -> float:
        """The paper's M: the non-inferiority margin as a distance on the scale of analysis."""
        return margin_shift(margin, self.higher_is_better, self.noun if self.is_ratio else None)
