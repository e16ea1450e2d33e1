"""The doubly robust effect with very few patients, and what it refuses and warns of."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

import pymrct
from pymrct.analysis.doubly_robust._fits import logistic
from pymrct.compat.ssmrct import regATE_dr
from pymrct.validation.checks import Case, Requirement, relative
from pymrct.validation.checks._rules import Rules, accepted, check_rules, refused, warned
from pymrct.validation.references._reg_ate import logistic_fit, reg_ate


def _patients(*sizes: int) -> pd.DataFrame:
    """``sizes`` are the control and the treatment arm of regions 1, 2 and so on."""
    region, treated = np.divmod(np.repeat(np.arange(len(sizes)), sizes), 2)
    place = np.arange(region.size)
    x = np.sin(2.4 * place)
    return pd.DataFrame(
        {"region": region + 1, "trt": treated, "x": x, "y": x + treated + np.cos(1.7 * place)}
    )


def borrow(data: pd.DataFrame, **options: Any) -> pymrct.RegionalEffect:
    usual: dict[str, Any] = {"target": 1, "covariates": "x", "outcome": "y", "arm": "trt", "control": 0}
    return pymrct.regional_effect_dr(data, **usual | options)


def _allocations() -> Rules:
    def rule(control: int, treated: int, ratio: float, *says: str) -> tuple[Case, Any]:
        data = _patients(control, treated, 20, round(20 * ratio))
        return {"data": data, "ratio": ratio, "screening_level": None}, accepted(*says, warns=len(says))

    # The distance from the ratio, in standard errors, is |treated − ratio × control| / √(ratio × patients).
    return {
        "3.33 standard errors": rule(17, 75, 1.85, "75 : 17 in '1' (treatment"),
        "3.27 standard errors": rule(17, 75, 1.88),
        "3.4 standard errors, and 11% more": rule(2000, 4440, 2, "4,440 : 2,000"),
        "3.4 standard errors, and 9% more": rule(3000, 6540, 2),
        "11% more on control": rule(2220, 4000, 2, "4,000 : 2,220"),
        "9% more on control": rule(3270, 6000, 2),
        "elsewhere": ({"data": _patients(10, 10, 50, 10), "ratio": 1}, warned("are 10 : 50 elsewhere")),
    }


def _models() -> Rules:
    data, untested = _patients(*[12] * 6), "without a test"
    first = data.region == 1
    means = data[first].groupby("trt").y
    difference, se = means.mean()[1] - means.mean()[0], math.sqrt(means.var(ddof=0).sum() / 12)
    alone = {"patients": 24, "estimate": difference, "se": se, "upper": difference + ndtri(0.975) * se}
    flat = data.assign(y=data.y * data.trt)
    apart = flat.assign(y=flat.y + 9 * flat.trt * ~first)
    sex = np.where(first & (data.trt == 1), 0, data.index % 2)
    return {
        "no covariates": (
            {"data": data, "covariates": []},
            accepted(omits="Not in", answer={"target_only": alone, "screening_level": 0.05}),
        ),
        "redundant covariates": (
            {
                "data": data.assign(one=3, twice=2 * data.x, z=data.x**2),
                "covariates": ["one", "x", "twice", "z"],
            },
            accepted("earlier covariates: 'one', 'twice'."),
        ),
        "values that span 1": (
            {
                "data": data.assign(y=data.index % 2),
                "covariates": [],
                "screening_level": None,
                "variance_ratio": 1,
            },
            accepted(answer={"estimate": 0, "se": math.sqrt(2 * 0.25 / 36)}),
        ),
        "an outcome with an SD of 1": ({"data": data.assign(y=data.index % 2 * 2)}, accepted()),
        "a constant outcome": ({"data": data.assign(y=2)}, refused("the same for every patient")),
        "a missing value": ({"data": data.assign(x=data.x[1:])}, refused("is missing")),
        "no treated patient": ({"data": _patients(9, 9, 9, 0)}, refused("both arms, unlike '2'")),
        "no control": ({"data": _patients(9, 9, 0, 9)}, refused("both arms, unlike '2'")),
        "a ratio of 0": ({"data": data, "ratio": 0}, refused("above 0")),
        "a source that cannot be tested": ({"data": flat}, warned(f"{untested} in both arms", "'2', '3'")),
        "nor need be": ({"data": flat, "screening_level": None}, accepted(omits=untested)),
        "one that fails in the other arm": ({"data": apart}, accepted(answer={"borrowed_from": []})),
        "a category that the target's arm lacks": (
            {"data": data.assign(sex=sex), "covariates": ["x", "sex"], "ratio": 1, "screening_level": None},
            accepted("no estimate from the target alone", answer={"target_only": [24, *[None] * 4]}),
        ),
    }


def _tables() -> Rules:
    data = _patients(*[12] * 6)
    data["y"] += 9 * (data.region == 3)
    return {
        f"screening at {level}": (
            {"data": data, "screening_level": level},
            accepted(answer={"patients": rows}),
        )
        for level, rows in ((0.01, [48, 72, 24]), (None, [72, 24]))
    }


def _drop_in() -> Rules:
    dat, known = _patients(*[12] * 6), {"p1": 0.5, "p0": 0.5}
    first, treated, few = dat.region == 1, dat.trt == 1, "do not determine"
    third = {"dat": dat.assign(y=dat.y + 9 * (dat.region == 3)), "region_wise": True}
    untested = {"check_results": {"p_value_trt": [None] * 2, "passed": [True] * 2}}
    failed = {"check_results": {"p_value_trt": 0, "passed": False}}
    tiny = _patients(5, 2, 5, 13)
    return {
        "no settings": ({"dat": dat, "config": []}, accepted(answer={"config": [0.05]})),
        "settings without names": ({"dat": dat, "config": [0.1]}, refused("config is")),
        **{f"p1 of {p!r}": ({"dat": dat, "p1": p}, refused("p1")) for p in (0.0, 1.0, -0.5, 1.5, 1, "a")},
        "regions as floats": ({"dat": dat.assign(region=dat.region * 1.0), "target_region": 2}, accepted()),
        "arms 0 and 2": ({"dat": dat.assign(trt=2 * dat.trt)}, refused("1 for treatment")),
        "no treated patient": ({"dat": _patients(9, 9, 9, 0)}, refused("one arm only")),
        "a column of text": ({"dat": dat.assign(sex="F")}, warned("not numeric: ['sex']")),
        "pi after an exclusion": (third | {"pi": 0.3}, warned("pi is fitted anew")),
        "an exclusion without pi": (third, accepted(answer={"excluded_by_check": ["3"]})),
        "an exclusion far from the origin": (
            third | {"dat": dat.assign(y=1e13 + dat.y + 9 * (dat.region == 3))},
            accepted(answer={"excluded_by_check": ["3"]}),
        ),
        "one outcome in the target's arm": (
            {"dat": dat.assign(y=dat.y.mask(first & treated, 0.1))},
            refused("In the treatment arm", "estimated as 0"),
        ),
        "no screening by default": ({"dat": third["dat"], "pi": 0.3}, accepted()),
        "pi with no source left": (third | {"pi": 0.3, "target_region": 3}, accepted()),
        "arms apart in the target": ({"dat": dat.assign(x=dat.x + 3 * first * treated)}, warned("perfectly")),
        "arms apart elsewhere": ({"dat": dat.assign(x=dat.x + 3 * ~first * treated)}, warned("perfectly")),
        "a covariate constant in one arm": (
            {"dat": dat.assign(z=treated * dat.index % 3), **known},
            warned(few),
        ),
        "as many terms as patients": ({"dat": _patients(1, 9, 1, 9), **known}, warned(few)),
        "one regression that fits exactly": (
            {"dat": dat.assign(y=dat.y.mask(treated, 1e9 * dat.x)), "region_wise": True},
            accepted(answer=untested),
        ),
        "two that do": (
            {
                "dat": tiny.assign(x=0.0, y=tiny.y.mask(tiny.trt == 1, tiny.region)),
                "region_wise": True,
                "v1": 1,
            },
            accepted(answer=failed),
        ),
    }


CONDUCT = Requirement(
    "DR-30",
    statement="The doubly robust effect is right with arms of a few patients, and where a logistic model has "
    "no maximum. It warns of a ratio that the arms contradict, an untested source and a model that is not "
    "determined.",
    source="ssMRCT 0.2.0, help page of regATE_dr; docs/borrowing.md",
    risk="Medium: a regional effect that rests on an assumption which the data contradict.",
    covers=["pymrct.regional_effect_dr", "pymrct.compat.ssmrct.regATE_dr"],
)
check_rules(CONDUCT, "allocations", borrow, _allocations)
check_rules(CONDUCT, "models", borrow, _models)
check_rules(CONDUCT, "table", lambda **call: borrow(**call).to_frame(), _tables)
check_rules(CONDUCT, "drop-in", regATE_dr, _drop_in)


def _small_trials() -> list[dict[str, Any]]:
    given = {"p1": 0.4, "p0": 0.6, "pi": 0.3, "v1": "log_linear", "region_wise": True}
    frames = [_patients(*sizes) for sizes in ((2, 2, 3, 2), (1, 2, 3, 3), (3, 3, 1, 3), (2, 4, 2, 3))]
    frames += [_patients(2, 2, 1, 2).assign(x=1.0), frames[-1].assign(y=1e-15 * frames[-1].y)]
    return [{"dat": dat, **given} for dat in frames[:-1]] + [{"dat": frames[-1], **given, "v1": "const"}]


CONDUCT.computed(
    "few-patients",
    "independent",
    ours=regATE_dr,
    reference=reg_ate,
    against="Least squares and F tests by other routes, about the sizes at which a model is dropped",
    tolerances=relative(1e-8, "Rounding error."),
    fixed=_small_trials,
)


def _separated(fit: Any, x: Sequence[Any], label: Sequence[int]) -> Any:
    """The last two patients are predicted, not fitted."""
    size = len(label) + 2
    return fit(np.column_stack([np.ones(size), *x]), np.r_[label, 0, 0] == 1, np.arange(size) < size - 2)


CONDUCT.computed(
    "separation",
    "independent",
    ours=lambda **case: _separated(logistic, **case).values,
    reference=lambda **case: _separated(logistic_fit, **case),
    against="Reweighted least squares that start and stop as R's glm does, on the scale of the log chance",
    tolerances=relative(1e-4, "With no maximum to correct it, rounding error builds up over the steps."),
    fixed={
        "complete": {"x": [[-3, -1.3, -1, 1, 2, 3, 0.1, -0.5]], "label": [0, 0, 0, 1, 1, 1]},
        "partial": {"x": [[-1, -1, 0, 0, 0, 0, -1.55, -1.56]], "label": [0, 0, 1, 0, 1, 1]},
        "complete, with many patients": {"x": [[-1, 1] * 60 + [-0.5, -1.148]], "label": [0, 1] * 60},
        **{
            f"complete, with {pairs} pairs": {"x": [[-1, 1] * pairs + [-0.5, 0.2]], "label": [0, 1] * pairs}
            for pairs in (2, 3, 4)
        },
        "a step that overshoots": {
            "x": [
                [-1.176, 0.859, 1.3, 0.624, 0.429, 0.317, 1.315, 0.806, 1.31, 1],
                [0, 1, 1, 1, 1, 0, 1, 0, 1, 0],
            ],
            "label": [1] * 6 + [0] * 2,
        },
    },
)
