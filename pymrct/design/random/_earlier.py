"""A design that borrows from the analysis of an earlier trial."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Protocol

from pymrct.design._assumptions import Fractions
from pymrct.design.extension._extension import Extension
from pymrct.design.random._design import RandomEffectsPlan, design_random_effects
from pymrct.endpoints._definition import Endpoint, definition_of, scale_named
from pymrct.endpoints._rmst import RMST
from pymrct.errors import InputError, _warn
from pymrct.inference._looks import Looks


class EarlierAnalysis(Protocol):
    """What a design reads from the result of ``analyze``."""

    @property
    def tau2(self) -> float: ...
    @property
    def overall(self) -> Any: ...
    @property
    def endpoint(self) -> str | None: ...
    @property
    def higher_is_better(self) -> bool: ...


def borrow(
    earlier: EarlierAnalysis, endpoint: Endpoint | Callable[[float], Endpoint]
) -> tuple[Endpoint, float]:
    """The new trial's endpoint, and the earlier τ."""
    if not all(hasattr(earlier, name) for name in ("tau2", "overall", "endpoint", "higher_is_better")):
        raise InputError(
            f"earlier must be a result of analyze, but is a {type(earlier).__name__}.", field="earlier"
        )
    if callable(endpoint):
        effect = float(
            scale_named(earlier.endpoint, earlier.higher_is_better, {}).natural(earlier.overall.estimate)
        )
        endpoint = endpoint(effect)
        if earlier.endpoint is None and definition_of(endpoint).is_ratio:
            raise InputError(
                f"The earlier analysis is of plain estimates, so its {definition_of(endpoint).title} is "
                f"unknown: its effect of {effect:.4g} could be the ratio, its logarithm or minus that. "
                "Analyse a column named hr, log_hr or rate_ratio, or give the endpoint itself to borrow τ "
                "alone.",
                field="earlier",
            )
    if earlier.endpoint not in (None, name := definition_of(endpoint).name):
        raise InputError(
            f"The earlier trial's endpoint is {earlier.endpoint}, but the new one's is {name}, so its τ is "
            "on another scale. Analyse the earlier trial with the new endpoint, or give tau yourself.",
            field="endpoint",
        )
    horizon = getattr(earlier, "horizon", None)
    if isinstance(endpoint, RMST) and horizon not in (None, endpoint.horizon):
        _warn(
            f"The earlier trial's RMST runs to {horizon:g}, but the new one's to {endpoint.horizon:g}, and τ "
            "changes with the horizon. Analyse the earlier trial at the new horizon, or give tau yourself."
        )
    if earlier.tau2 == 0:
        _warn(
            "The earlier trial estimates τ² as 0, which often happens with few regions even when their "
            "effects differ. This design allows for no variation between regions: try other values of tau."
        )
    return endpoint, math.sqrt(earlier.tau2)


def design_from_analysis(
    earlier: EarlierAnalysis,
    endpoint: Endpoint | Callable[[float], Endpoint],
    fractions: Fractions,
    *,
    margin: float | None = None,
    superiority_margin: float | None = None,
    alpha: float = 0.025,
    power: float = 0.8,
    retention: float = 0.5,
    retention_scale: str = "effect",
    ratio: float | str = 1.0,
    n_control: int | None = None,
    looks: Looks | None = None,
    extension: Extension | None = None,
) -> RandomEffectsPlan:
    """:func:`design_random_effects` with the τ, and if wanted the effect, that an earlier trial estimated.

    Parameters
    ----------
    earlier
        A result of :func:`analyze`.
    endpoint
        An endpoint, to borrow τ alone. To borrow the effect too, a function that makes the endpoint from the
        earlier overall effect on its own scale: a hazard ratio, say, and not its logarithm. An analysis of
        plain estimates has no ratio to lend, and its τ is taken to be on the scale of the new effect.
    fractions, margin, superiority_margin, alpha, power, retention, retention_scale, ratio, n_control, looks
        As in :func:`design_random_effects`. The regions need not be the earlier ones.
    extension
        The same.

    Examples
    --------
    >>> import pandas as pd, pymrct as mrct
    >>> leader = mrct.analyze(pd.DataFrame({
    ...     "region": ["EU", "NA", "Asia", "ROW"], "hr": [0.82, 1.01, 0.62, 0.83],
    ...     "events": [459, 428, 61, 354],
    ... }))
    >>> plan = mrct.design_from_analysis(
    ...     leader, lambda hr: mrct.HazardRatio(hr, control_hazard=0.04, follow_up=4), [0.25] * 4
    ... )
    >>> round(plan.delta, 4), round(plan.tau**2, 4)
    (0.1498, 0.0077)
    """
    endpoint, tau = borrow(earlier, endpoint)
    plan = design_random_effects(
        endpoint,
        fractions,
        tau=tau,
        margin=margin,
        superiority_margin=superiority_margin,
        looks=looks,
        extension=extension,
        alpha=alpha,
        power=power,
        retention=retention,
        retention_scale=retention_scale,
        ratio=ratio,
        n_control=n_control,
    )
    return dataclasses.replace(plan, tau_source="earlier analysis")
