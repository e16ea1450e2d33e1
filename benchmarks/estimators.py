"""RMST and Cox regression beside survRM2 and survival, and their growth to a million patients."""

import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Ratio, duration, r_version, speedup, time_python, time_r

import pymrct
from pymrct.compat.survrm2 import rmst2

# R's code and pymrct's for the same job, the R package, and the goal.
JOBS: dict[str, tuple[str, Callable[[pd.DataFrame], object], str, float]] = {
    "Cox, treatment alone": (
        "coxph(Surv(time, event) ~ arm, d)",
        lambda d: pymrct.cox(d["time"], d["event"], d["arm"]),
        "survival",
        1,
    ),
    "Cox, 3 covariates, 8 strata, tied days": (
        "coxph(Surv(day, event) ~ arm + age + score + strata(stratum), d)",
        lambda d: pymrct.cox(d["day"], d["event"], d[["arm", "age", "score"]], strata=d["stratum"]),
        "survival",
        1,
    ),
    "RMST, all of rmst2's output": (
        "rmst2(d$time, d$event, d$arm, tau = 3)",
        lambda d: rmst2(d["time"], d["event"], d["arm"], tau=3),
        "survRM2",
        5,
    ),
    "RMST difference, tied days": (
        "rmst2(d$day, d$event, d$arm, tau = 1000)",
        lambda d: pymrct.rmst_difference(d["day"], d["event"], d["arm"], horizon=1000),
        "survRM2",
        5,
    ),
}


def trial(patients: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    arm, age = np.arange(patients) % 2, random.normal(60, 10, patients)
    failure = random.exponential(3 * np.exp(0.3 * arm - 0.02 * (age - 60)))
    end = random.uniform(1, 5, patients)
    time = np.minimum(failure, end)
    return pd.DataFrame(
        {
            "time": time,
            "day": np.ceil(time * 365),
            "event": (failure <= end).astype(int),
            "arm": arm,
            "age": age,
            "score": random.random(patients),
            "stratum": random.integers(8, size=patients),
            "region": random.choice(["Asia", "EU", "NA", "ROW"], patients),
        }
    )


def peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth() -> Iterator[Ratio]:
    """Ten times the patients. Sorting and cache misses let the time grow somewhat more than tenfold."""
    jobs = {name: job[1] for name, job in JOBS.items()}
    jobs["analyze, 4 regions by Cox"] = partial(pymrct.analyze, endpoint="hazard_ratio", control=0)
    trials = trial(10**5), trial(10**6)
    for name, job in jobs.items():
        small, large = (time_python(partial(job, data)) for data in trials)
        detail = f"{duration(small)} to {duration(large)}"
        yield Ratio(f"{name}: time, 10⁶ over 10⁵ patients", large / small, at_most=20, detail=detail)
        small, large = (peak_bytes(partial(job, data)) / 1e6 for data in trials)
        detail = f"{small:.3g} MB to {large:.3g} MB"
        yield Ratio(f"{name}: memory, 10⁶ over 10⁵ patients", large / small, at_most=11, detail=detail)


def run() -> Iterator[Ratio]:
    yield from growth()
    trials = {"10⁴": trial(10**4), "10⁵": trial(10**5)}
    with tempfile.TemporaryDirectory() as folder:
        for data in trials.values():
            data.to_csv(Path(folder, f"{len(data)}.csv"), index=False)
        for name, (r_code, job, package, goal) in JOBS.items():
            for size, data in trials.items():
                setup = f'd <- read.csv("{Path(folder).as_posix()}/{len(data)}.csv")'
                title = f"{name}, {size} patients, against {package} {r_version(package)}"
                yield speedup(title, time_r(r_code, setup, (package,)), time_python(partial(job, data)), goal)
