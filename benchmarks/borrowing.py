"""The doubly robust regional effect beside ssMRCT's ``regATE_dr``, on the same patients."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import MissingReferenceError, Ratio, r_version, speedup, time_python, time_r

import pymrct as mrct
from pymrct.compat._regate import regATE_dr


def _trial(patients: int) -> pd.DataFrame:
    """Five regions and three covariates. The last region's effect differs, so screening leads to a refit."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(patients, 3)), columns=["x1", "x2", "x3"])
    region, treated = np.arange(patients) % 5 + 1, np.arange(patients) % 2
    y = data.sum(axis=1) + treated * (1 + 3 * (region == 5)) + rng.normal(size=patients)
    return data.assign(region=region, trt=treated, y=y)


def run() -> Iterator[Ratio]:
    if r_version("ssMRCT") == "0.1.0":
        raise MissingReferenceError("regATE_dr needs ssMRCT 0.2.0")
    for patients in (300, 20_000):
        data = _trial(patients)
        with tempfile.TemporaryDirectory() as folder:
            data.to_csv(path := Path(folder, "trial.csv"), index=False)
            in_r = partial(time_r, setup=f"dat <- read.csv({path.as_posix()!r})", packages=("ssMRCT",))
            plain, screened = in_r("regATE_dr(dat)"), in_r("regATE_dr(dat, region_wise = TRUE)")
        native = partial(mrct.regional_effect_dr, data, target=1, covariates=["x1", "x2", "x3"], control=0)
        for name, r_seconds, job in (
            ("regATE_dr", plain, partial(regATE_dr, data)),
            ("regATE_dr with screening", screened, partial(regATE_dr, data, region_wise=True)),
            ("regional_effect_dr with screening", screened, native),
        ):
            yield speedup(f"{name}, {patients:,} patients", r_seconds, time_python(job), at_least=1)
