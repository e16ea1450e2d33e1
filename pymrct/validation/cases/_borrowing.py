"""Random trials for the doubly robust estimator, with the columns that ssMRCT's ``regATE_dr`` wants."""

from typing import Any

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from pymrct._numerics.arrays import FloatArray, IntArray

_SEEDS = st.integers(0, 2**32 - 1)
_SMOOTH = ("shifted", "age", "skewed")
_AWKWARD = ("common", "rare", "regional", "constant")


def _covariate(kind: str, region: IntArray, rng: np.random.Generator) -> FloatArray:
    noise, of_region = rng.normal(size=region.size), rng.normal(size=region.max() + 1)[region]
    values: dict[str, FloatArray] = {
        "shifted": noise + of_region / 2,
        "age": 60 + 10 * noise,
        "skewed": np.exp(noise / 2),
        "common": (noise > 0).astype(float),
        "rare": (noise > 1.3).astype(float),
        "regional": of_region,
        "constant": np.full(region.size, 2.0),
    }
    return values[kind].round(2)


@st.composite
def trials(draw: st.DrawFn, awkward: bool, regions: tuple[int, int] = (2, 5)) -> pd.DataFrame:
    """Regions 1, 2, ... in shuffled rows, which differ in spread, and some in mean or in effect.

    Awkward trials add tiny regions, binary outcomes, and covariates that are collinear or separate the arms.
    """
    per_arm = st.integers(1 if awkward else 12, 24)
    sizes = draw(st.lists(st.tuples(per_arm, per_arm), min_size=regions[0], max_size=regions[1]))
    kinds = draw(st.lists(st.sampled_from(_SMOOTH + _AWKWARD * awkward), min_size=1, max_size=3))
    rng = np.random.default_rng(draw(_SEEDS))
    region, treated = np.divmod(rng.permutation(np.repeat(np.arange(2 * len(sizes)), np.ravel(sizes))), 2)
    covariates = {f"x{i}": _covariate(kind, region, rng) for i, kind in enumerate(kinds, start=1)}
    if not awkward:
        # Four patients whose covariates recur in every arm of every region rule out separation.
        place = pd.Series(region).groupby([region, treated]).cumcount().to_numpy()
        for x in covariates.values():
            x[place < 4] = x[:4][place[place < 4]]
    level, effect = rng.choice([0, 2], (2, len(sizes)), p=[0.8, 0.2])[:, region]
    noise = rng.normal(size=region.size) * rng.uniform(0.5, 2, len(sizes))[region]
    y = level + treated * (1 + effect) + sum(rng.uniform(-0.5, 0.5) * x for x in covariates.values()) + noise
    y = 1.0 * (y > np.median(y)) if awkward and rng.random() < 0.15 else y.round(3)
    return pd.DataFrame({"region": region + 1, "trt": treated, **covariates, "y": y})


@st.composite
def drop_in_calls(draw: st.DrawFn) -> dict[str, Any]:
    """Every option of ``regATE_dr``, given or left out."""
    dat = draw(st.booleans().flatmap(trials))
    if draw(st.booleans()):
        dat["region"] = np.array(["US", "EU", "JP", "CN", "NA"])[dat["region"] - 1]
    per_row = _SEEDS.map(lambda seed: np.random.default_rng(seed).uniform(0.1, 0.9, len(dat)).round(2))
    probability = st.none() | st.floats(0.05, 0.95) | per_row
    variance_ratio = st.sampled_from(["const", "log_linear"]) | st.floats(0.1, 10)
    required = {
        "dat": st.just(dat),
        "target_region": st.sampled_from(dat["region"].unique().tolist()),
        "region_wise": st.sampled_from([True, True, False]),
    }
    optional = {
        "compute_se": st.booleans(),
        **dict.fromkeys(("p1", "p0", "pi"), probability),
        **dict.fromkeys(("v1", "v0"), variance_ratio),
        "config": st.fixed_dictionaries({"check_p_threshold": st.floats(0.001, 0.5)}),
    }
    return draw(st.fixed_dictionaries(required, optional=optional))


def native_calls(regions: tuple[int, int] = (2, 5)) -> st.SearchStrategy[dict[str, Any]]:
    """Trials in which every model can be fitted, with the statistical options of ``regional_effect_dr``."""
    return st.fixed_dictionaries(
        {
            "data": trials(awkward=False, regions=regions),
            "target": st.integers(1, 2),
            "screening_level": st.floats(0.001, 0.5),
            "ratio": st.none() | st.floats(0.25, 4),
            "variance_ratio": st.sampled_from(["constant", "log_linear"]) | st.floats(0.1, 10),
        }
    )


def edge_calls() -> dict[str, dict[str, Any]]:
    """Odd calls that R accepts, and one call for each thing that it refuses."""
    rng = np.random.default_rng(7)
    dat = pd.DataFrame(
        {"region": np.repeat([1, 2, 3], 8), "trt": [0, 1] * 12, "x": rng.normal(size=24).round(1)}
    )
    dat["y"] = (dat["x"] + dat["trt"] + 9 * (dat["region"] == 3) + rng.normal(size=24)).round(1)
    first = dat.index == 0
    factor = pd.Categorical(np.repeat(["b", "a", "c"], 8), ["c", "unused", "b", "a"])
    options: dict[str, dict[str, Any]] = {
        "defaults": {},
        "target as text": {"target_region": "2", "region_wise": True},
        "vectors of length 1": {"target_region": [2], "p1": [0.4], "v1": ["const"], "v0": [2]},
        "pi after an exclusion": {"pi": 0.3, "region_wise": True},
        "no source left": {"target_region": 3, "pi": 0.3, "v1": 2, "region_wise": True},
        "factor": {"dat": dat.assign(region=factor), "target_region": "b", "region_wise": True},
        "constant arm": {"dat": dat.assign(y=dat["y"].mask(dat["trt"] == 1, 0.1)), "region_wise": True},
        "unknown target": {"target_region": 4},
        "two targets": {"target_region": [1, 2]},
        "no target": {"target_region": None},
        "number as a flag": {"compute_se": 1},
        "unknown setting": {"config": {"level": 0.1}},
        "no config": {"config": None},
        "threshold of 1": {"config": {"check_p_threshold": 1}},
        "probability of 1": {"pi": 1},
        "too few probabilities": {"p0": [0.5, 0.5]},
        "variance ratio of 0": {"v1": 0},
        "unknown variance model": {"v0": "constant"},
    }
    overshoot = {
        "region": [1] * 6 + [2] * 2,
        "trt": [0, 1] * 4,
        "x1": [-1.176, 0.859, 1.3, 0.624, 0.429, 0.317, 1.315, 0.806],
        "x2": [0, 1, 1, 1, 1, 0, 1, 0],
        "y": [-0.8, 0.6, -0.6, 0.6, -0.1, -0.3, 3.7, 1.9],
    }
    frames = {
        "glm overshoots": pd.DataFrame(overshoot),
        "logical arm": dat.assign(trt=dat["trt"] == 1),
        "text and logical columns": dat.assign(site="a", D=first),
        "collinear covariates": dat.assign(twice=2 * dat["x"]),
        "a list": dat.to_dict("list"),
        "no outcome": dat.drop(columns="y"),
        "no covariate": dat.drop(columns="x"),
        "one region": dat.assign(region=1),
        "one arm in a region": dat[(dat["region"] < 3) | (dat["trt"] == 1)],
        "arms 1 and 2": dat.assign(trt=dat["trt"] + 1),
        "logical outcome": dat.assign(y=dat["y"] > 1),
        "missing outcome": dat.assign(y=dat["y"].mask(first)),
        "missing text": dat.assign(site=pd.Series("a", dat.index).mask(first)),
        "infinite covariate": dat.assign(x=dat["x"].mask(first, np.inf)),
        "no variance in the target": dat.assign(y=dat["y"].mask(dat["region"] == 1, 0.1)),
        **{f"covariate {name}": dat.rename(columns={"x": name}) for name in ("D", "a b", "_x", "if", ".x")},
    }
    options |= {label: {"dat": frame} for label, frame in frames.items()}
    return {label: {"dat": dat, **given} for label, given in options.items()}
