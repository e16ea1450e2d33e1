"""Many random-effects designs at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from pymrct import _checks
from pymrct._numerics.arrays import BoolArray, FloatArray
from pymrct._regional import checked, per_region
from pymrct._result import Plottable, Result, Summary, Table, percent
from pymrct.design._assumptions import (
    MOST_PATIENTS,
    SUM_TOLERANCE,
    Fractions,
    check_error_rates,
    check_fractions,
    numbered_regions,
)
from pymrct.design.random import _kernels as kernels
from pymrct.errors import InputError
from pymrct.inference._criteria import method1_probability
from pymrct.inference._shrinkage import shrinkage_weight

if TYPE_CHECKING:
    import pandas as pd

_CHUNK = 8192
"""Designs solved together: few enough for their temporaries to stay in the processor's cache."""
_SCALARS = {
    "effect": "Effect (δ)",
    "tau": "Regional SD (τ)",
    "margin": "Margin",
    "alpha": "Alpha, one-sided",
    "power": "Power",
    "retention": "Retention (π)",
}


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result, Plottable):
    """The result of :func:`sweep`. All arrays are broadcast to the shape of the designs.

    ``omega``, ``fractions`` and the regional results have a further, last axis of regions.
    """

    regions: tuple[str, ...]
    effect: FloatArray
    tau: FloatArray
    margin: FloatArray
    alpha: FloatArray
    power: FloatArray
    retention: FloatArray
    superiority_margin: FloatArray
    omega: FloatArray
    fractions: FloatArray
    feasible: BoolArray
    """Whether any sample size reaches the power. Where none does, the results are NaN."""
    n_control: FloatArray
    """Whole numbers, held as floats so that NaN can mark an infeasible design."""
    consistency: FloatArray
    _root: FloatArray

    @property
    def _scalars(self) -> dict[str, str]:
        """The labels of the assumptions that are not regional."""
        return _SCALARS | (
            {"superiority_margin": "Superiority margin"} if self.superiority_margin.any() else {}
        )

    @property
    def _variances(self) -> FloatArray:
        return self.omega / (self.fractions * self._root[..., None])

    @cached_property
    def own_weight(self) -> FloatArray:
        """The share of each region's shrunken estimate that comes from its own data."""
        return np.asarray(shrinkage_weight(self.tau[..., None] ** 2, self._variances))

    @cached_property
    def raw_consistency(self) -> FloatArray:
        """The consistency probability of each region's own, unshrunken estimate."""
        excess = kernels.excess(self.tau**2, list(np.moveaxis(self._variances, -1, 0)), raw=True)
        critical = -ndtri(self.alpha)
        probability = method1_probability(excess, self.retention, critical, critical + ndtri(self.power))
        return np.moveaxis(probability, 0, -1)

    def to_frame(self) -> pd.DataFrame:
        """A row per design, with a column per region for each regional value."""
        import pandas as pd

        columns = {name: getattr(self, name).ravel() for name in (*self._scalars, "feasible", "n_control")}
        for name in ("fractions", "omega", "consistency"):
            values = getattr(self, name).reshape(-1, len(self.regions))
            columns |= {f"{name}[{region}]": values[:, i] for i, region in enumerate(self.regions)}
        return pd.DataFrame(columns).astype({"n_control": "Int64"})

    def _fields(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name in self.__match_args__[:-1]}

    def _summary(self) -> Summary:
        def span(values: FloatArray, show: Callable[[float], str] = "{:.4g}".format) -> str:
            if not values.size:
                return "none"
            low, high = show(values.min()), show(values.max())
            return low if low == high else f"{low} to {high}"

        rows = [
            [region, span(self.fractions[..., i]), span(self.consistency[..., i][self.feasible], percent)]
            for i, region in enumerate(self.regions)
        ]
        return Summary(
            title=f"Sweep of {self.feasible.size:,} random-effects designs",
            inputs=[(label, span(getattr(self, name))) for name, label in self._scalars.items()],
            findings=[
                ("Feasible", f"{int(self.feasible.sum()):,}"),
                ("Control arm (n₀)", span(self.n_control[self.feasible], "{:.0f}".format)),
            ],
            tables=[Table("Regions", ["Region", "Fraction", "CP"], rows)],
            methods="Each design is sized by equation 4 of Ren and Xu, and its CPs follow their equation 12.",
        )


def _array(name: str, values: Any, check: Callable[[str, Any], float]) -> FloatArray:
    """A private copy, of which ``check`` has seen the smallest and the largest entry, or the first NaN."""
    try:
        if np.asarray(values).dtype.kind not in "iufO":
            raise TypeError
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a number or a regular array of numbers, not {values!r}.", field=name
        ) from None
    for position in (array.argmin(), array.argmax()) if array.size else ():
        index = [int(i) for i in np.unravel_index(position, array.shape)]
        check(f"{name}{index or ''}", array.flat[position])
    return array


def _regional_arrays(omega: Any, fractions: Any) -> tuple[tuple[str, ...], FloatArray, FloatArray]:
    if isinstance(fractions, Mapping) or np.asarray(fractions, dtype=object).ndim < 2:
        named = check_fractions(fractions)
        regions, shares = tuple(named), np.array(list(named.values()))
    else:
        shares = _array("fractions", fractions, _checks.positive)
        regions = tuple(numbered_regions(shares.shape[-1]))
        wrong = (np.abs(shares.sum(-1) - 1) > SUM_TOLERANCE) | (len(regions) < 2)
        if wrong.any():
            first = np.argwhere(wrong)[0]
            check_fractions(shares[tuple(first)].tolist(), f"fractions{first.tolist()}")
    if hasattr(omega, "items") and np.ndim(omega) < 2:
        omega = per_region("omega", checked("omega", omega, _checks.positive), regions)
    omegas = np.atleast_1d(_array("omega", omega, _checks.positive))
    if omegas.shape[-1] not in (1, len(regions)):
        raise InputError(
            f"omega's last axis has length {omegas.shape[-1]}, but runs over the {len(regions)} regions. "
            "For one value per design, add an axis: omega[..., None].",
            field="omega",
        )
    return regions, omegas, shares


def _solve(
    distance: FloatArray, tau: FloatArray, costs: FloatArray, critical: Any, z: Any, retention: Any
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The real root, n₀ and the CPs of a chunk of designs, NaN where there is no root."""
    scale = z / distance
    tau2 = (tau * scale) ** 2
    tau2[(distance <= 0) | (tau2 >= len(costs))] = np.nan
    scaled = list(np.clip(costs * scale * scale, 1e-100, 1e100))
    root = kernels.continuous_size(tau2, scaled)
    root[~((root > 0) & (root <= MOST_PATIENTS))] = np.nan
    excess = kernels.excess(tau2, [cost / root for cost in scaled])
    return (
        root,
        kernels.smallest_size(root, tau2, scaled),
        method1_probability(excess, retention, critical, z),
    )


def sweep(
    effect: ArrayLike,
    tau: ArrayLike,
    omega: ArrayLike | Mapping[str, float],
    fractions: Fractions | ArrayLike,
    *,
    margin: ArrayLike = 0.0,
    superiority_margin: ArrayLike = 0.0,
    alpha: ArrayLike = 0.025,
    power: ArrayLike = 0.8,
    retention: ArrayLike = 0.5,
) -> Sweep:
    """Solve :func:`design_random_effects` over arrays of assumptions, which broadcast as in numpy.

    A design that no sample size can power is marked in ``feasible``, and its results are NaN.

    Parameters
    ----------
    effect, tau
        δ and τ, signed so that larger is better: minus the log of a hazard ratio.
    omega
        Ω, one for all or with a last axis of regions. It is 2σ² for a normal endpoint randomised 1:1, and
        any plan has it as ``plan.omega``.
    fractions
        The regions' shares, by name or along the last axis.
    margin
        The non-inferiority margin on the scale of ``effect``: ln 1.3, not 1.3, since a sweep has no endpoint.
    superiority_margin
        The effect to beat, on the same scale: −ln 0.7 for a ratio that must be below 0.7.
    alpha, power, retention
        As in :func:`design_random_effects`.

    Examples
    --------
    >>> import pymrct as mrct
    >>> grid = mrct.sweep(effect=0.25, tau=[0.05, 0.1, 0.2], omega=2.0, fractions=[0.2, 0.3, 0.5], power=0.9)
    >>> grid.n_control.tolist(), grid.feasible.tolist()
    ([399.0, 828.0, nan], [True, True, False])
    """
    inputs = {
        "effect": _array("effect", effect, _checks.number),
        "tau": _array("tau", tau, _checks.non_negative),
        "margin": _array("margin", margin, _checks.non_negative),
        "superiority_margin": _array("superiority_margin", superiority_margin, _checks.non_negative),
        "alpha": _array("alpha", alpha, lambda name, value: _checks.one_sided_alpha(value, name)),
        "power": _array("power", power, _checks.probability),
        "retention": _array("retention", retention, lambda name, value: _checks.retention(value, name)),
    }
    regions, omegas, shares = _regional_arrays(omega, fractions)
    shapes = {name: array.shape for name, array in inputs.items()}
    shapes |= {"omega": omegas.shape[:-1], "fractions": shares.shape[:-1]}
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(
            f"The shapes of the assumptions do not broadcast: {listed}. Give arrays of one length, or for "
            "every combination put them on different axes: effect[:, None]."
        ) from None
    levels, powers = np.broadcast_arrays(inputs["alpha"], inputs["power"])
    for wrong in np.flatnonzero(powers <= levels)[:1]:
        check_error_rates(levels.flat[wrong], powers.flat[wrong])

    def flat(array: Any, *tail: int) -> Any:
        return np.broadcast_to(array, (*shape, *tail)).reshape(-1, *tail)

    critical = -ndtri(inputs["alpha"])
    common = [critical, critical + ndtri(inputs["power"]), inputs["retention"]]
    common = [flat(array) if array.ndim else array for array in common]
    distance, spread = (
        flat(inputs["effect"] + inputs["margin"] - inputs["superiority_margin"]),
        flat(inputs["tau"]),
    )
    costs = flat(omegas / shares, len(regions))
    root, size, consistency = np.empty(len(costs)), np.empty(len(costs)), np.empty(costs.shape)
    with np.errstate(all="ignore"):
        for start in range(0, len(costs), _CHUNK):
            part = slice(start, start + _CHUNK)
            rates = (array[part] if array.ndim else array for array in common)
            root[part], size[part], chunk = _solve(distance[part], spread[part], costs[part].T, *rates)
            consistency[part] = chunk.T
    regional = (*shape, len(regions))
    return Sweep(
        regions,
        **{name: np.broadcast_to(array, shape) for name, array in inputs.items()},
        omega=np.broadcast_to(omegas, regional),
        fractions=np.broadcast_to(shares, regional),
        feasible=np.isfinite(root).reshape(shape),
        n_control=size.reshape(shape),
        consistency=consistency.reshape(regional),
        _root=root.reshape(shape),
    )
