"""``regATE_dr`` of ssMRCT 0.2.0: its column names, options and refusals over the doubly robust estimator."""

from __future__ import annotations

import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from pymrct import _checks
from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct.analysis.doubly_robust._estimator import (
    Effect,
    Models,
    Observations,
    VarianceRatio,
    doubly_robust_effect,
    screen_sources,
)
from pymrct.compat._r_values import RList, single
from pymrct.errors import InputError, _warn
from pymrct.survival._wald import interval

if TYPE_CHECKING:
    import pandas as pd

_ROLES = ("y", "trt", "region")
_R_NAME = re.compile(r"([^\W\d_]|\.(?!\d))[\w.]*")
_TAKEN_NAMES = frozenset(
    {"D", "D_src", "resid_sq"}
    | {"if", "else", "repeat", "while", "function", "for", "in", "next", "break"}
    | {"TRUE", "FALSE", "NULL", "Inf", "NaN", "NA", "NA_integer_", "NA_real_", "NA_character_", "NA_complex_"}
)


def _as_character(label: Any) -> str:
    return f"{label:.15g}" if isinstance(label, float) else str(label)


def _threshold(config: Any) -> float:
    settings = {} if isinstance(config, (list, tuple)) and not config else config
    if not isinstance(settings, Mapping) or set(settings) - {"check_p_threshold"}:
        raise InputError(
            f"config is {config!r}. Give {{'check_p_threshold': level}}, or leave it out.", field="config"
        )
    return _checks.probability("check_p_threshold", single(settings.get("check_p_threshold", 0.05)))


def _probabilities(name: str, value: Any, rows: int) -> FloatArray | None:
    if value is None:
        return None
    values = np.ravel(value)
    if values.size not in (1, rows):
        raise InputError(
            f"{name} has {values.size} values. Give one, or one for each of the {rows} rows.", field=name
        )
    usable = (values > 0) & (values < 1) if values.dtype.kind == "f" else np.zeros(values.size, bool)
    for doubtful in values[~usable].tolist():
        _checks.probability(name, doubtful)
    return np.broadcast_to(values.astype(float), rows)


def _variance_ratio(name: str, value: Any) -> VarianceRatio:
    value = single(value)
    if not isinstance(value, str):
        return _checks.positive(name, value)
    return "constant" if _checks.choice(name, value, ("const", "log_linear")) == "const" else "log_linear"


def _columns(dat: pd.DataFrame) -> dict[Any, pd.Series[Any]]:
    """The columns by name, once it is sure that each is there and complete."""
    if dat.columns.has_duplicates:
        raise InputError(
            f"dat has two columns named {dat.columns[dat.columns.duplicated()][0]!r}. Rename one.",
            field="dat",
        )
    columns = {name: column.infer_objects() for name, column in dat.items()}
    if absent := [name for name in _ROLES if name not in columns]:
        raise InputError(
            f"dat has no column {absent[0]!r}. It needs y, trt, region and numeric covariates.", field="dat"
        )
    for name, column in columns.items():
        if column.hasnans or (column.dtype.kind == "f" and np.isinf(column.to_numpy(float)).any()):
            raise InputError(
                f"dat[{name!r}] has missing or infinite values. Mend them or remove their rows.", field="dat"
            )
    if columns["y"].dtype.kind not in "iuf":
        raise InputError(f"dat['y'] must hold numbers, but its type is {columns['y'].dtype}.", field="dat")
    if columns["trt"].dtype.kind not in "iufb" or not np.isin(columns["trt"].to_numpy(float), (0, 1)).all():
        raise InputError(
            "dat['trt'] must hold the numbers 1 for treatment and 0 for control, and no others.", field="dat"
        )
    return columns


def _covariates(columns: Mapping[Any, pd.Series[Any]]) -> list[FloatArray]:
    """Every numeric column without a role. As in R, text, categories and True/False are not numeric."""
    others = [name for name in columns if name not in _ROLES]
    names = [name for name in others if columns[name].dtype.kind in "iuf"]
    if not names:
        raise InputError(
            "dat has no numeric column besides y, trt and region. Add a baseline covariate.", field="dat"
        )
    for name in names:
        if name in _TAKEN_NAMES or not _R_NAME.fullmatch(str(name)):
            raise InputError(
                f"ssMRCT does not allow {name!r} as a covariate's name. Rename it, or use "
                "pymrct.regional_effect_dr, which takes any name.",
                field="dat",
            )
    if unused := [name for name in others if name not in names]:
        message = f"As in R, these columns are not adjusted for, because they are not numeric: {unused}."
        _warn(message)
    return [columns[name].to_numpy(float) for name in names]


def _regions(column: pd.Series[Any], treated: Any, target_region: Any) -> tuple[IntArray, list[Any], int]:
    """Each row's region number, the sorted labels, and the number of the target."""
    codes, uniques = column.factorize(sort=True)
    labels = uniques.tolist()
    texts = [_as_character(label) for label in labels]
    wanted = _as_character(single(target_region))
    if wanted not in texts:
        raise InputError(
            f"target_region is {target_region!r}, but must be one of {labels}.", field="target_region"
        )
    if len(labels) < 2:
        raise InputError(
            f"dat holds only the region {labels[0]!r}. Add the regions to borrow from.", field="dat"
        )
    share = np.bincount(codes, treated) / np.bincount(codes)
    if (one_armed := np.flatnonzero((share == 0) | (share == 1))).size:
        raise InputError(
            f"Region {labels[one_armed[0]]!r} has one arm only. Pool it with another region.", field="dat"
        )
    return codes, labels, texts.index(wanted)


def _estimate(patients: Observations, models: Models) -> Effect:
    effect = doubly_robust_effect(patients, models)
    if effect.undetermined:
        message = "An arm's patients do not determine its outcome model. Use fewer covariates."
        _warn(message)
    if effect.arms_separated:
        message = "The covariates predict some patients' arm perfectly. Give p1 and p0 if they are known."
        _warn(message)
    return effect


def regATE_dr(
    dat: pd.DataFrame,
    target_region: Any = 1,
    compute_se: bool = True,
    region_wise: bool = False,
    p1: Any = None,
    p0: Any = None,
    pi: Any = None,
    v1: float | str = "const",
    v0: float | str = "const",
    config: Mapping[str, float] = MappingProxyType({}),
) -> RList:
    """The doubly robust treatment effect in one region. The native form is ``pymrct.regional_effect_dr``.

    ``dat`` has the columns ``y``, ``trt`` (1 or 0) and ``region``; every other numeric column is a covariate.
    ``p1`` and ``p0`` are the probabilities of treatment in the target and in the other regions, and ``pi``
    that of being in the target: each a number, a value per row, or ``None`` for a logistic fit. ``v1`` and
    ``v0`` are the outcome's variance in the target over that elsewhere, under treatment and under control: a
    number, ``"const"`` or ``"log_linear"``.

    ``estimate``, ``se_eif`` and ``ci`` (95%) use every region. ``region_wise=True`` adds ``check_results``,
    and ``region_wise_estimate`` from the regions that pass at ``config["check_p_threshold"]`` (0.05).
    Region labels come back as lists, however many there are.
    """
    import pandas as pd

    if not isinstance(dat, pd.DataFrame):
        raise InputError(f"dat must be a pandas DataFrame, but is of type {type(dat).__name__}.", field="dat")
    compute_se = _checks.flag("compute_se", single(compute_se))
    region_wise = _checks.flag("region_wise", single(region_wise))
    threshold = _threshold(config)
    columns = _columns(dat)
    treated = columns["trt"].to_numpy(bool)
    region, labels, target = _regions(columns["region"], treated, target_region)
    design = np.column_stack([np.ones(len(dat)), *_covariates(columns)])
    patients = Observations(columns["y"].to_numpy(float), design, treated, region == target)
    models = Models(
        _probabilities("pi", pi, len(dat)),
        _probabilities("p1", p1, len(dat)),
        _probabilities("p0", p0, len(dat)),
        _variance_ratio("v1", v1),
        _variance_ratio("v0", v0),
    )
    sources = labels[:target] + labels[target + 1 :]
    effect = _estimate(patients, models)
    answer: RList = {
        "estimate": effect.estimate,
        "se_eif": effect.se if compute_se else None,
        "ci": np.array(interval(effect.estimate, effect.se, 0.95)) if compute_se else None,
        "remaining_regions": sources,
        "config": {"check_p_threshold": threshold},
    }
    if not region_wise:
        return answer

    p_treatment, p_control, passed, rows = screen_sources(patients, region, threshold)
    if not passed.all():
        if pi is not None and passed.any():
            message = "pi is fitted anew, because screening has changed the population."
            _warn(message)
        effect = _estimate(patients[rows], models[rows])
    answer["check_results"] = pd.DataFrame(
        {"source_region": sources, "p_value_trt": p_treatment, "p_value_ctrl": p_control, "passed": passed}
    )
    answer["excluded_by_check"] = [_as_character(sources[i]) for i in np.flatnonzero(~passed)]
    answer["region_wise_estimate"] = effect.estimate
    if compute_se:
        answer |= {
            "region_wise_se": effect.se,
            "region_wise_ci": np.array(interval(effect.estimate, effect.se, 0.95)),
        }
    answer["region_wise_remaining_regions"] = [sources[i] for i in np.flatnonzero(passed)]
    return answer
