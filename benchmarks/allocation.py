"""How long the optimiser takes for ten regions."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import Ratio, time_python

import pymrct as mrct

REGIONS = [f"R{position}" for position in range(10)]
SPREAD = mrct.Normal(0.25, sd=np.linspace(0.8, 1.3, 10))
COSTS = [3, 2, 3, 1.5, 2.5, 4, 1, 2, 3, 5]
PROBLEMS = {
    "raw targets in every region": {"endpoint": SPREAD, "tau": 0.05, "min_raw_consistency": 0.75},
    "shrunken targets in every region": {"endpoint": SPREAD, "tau": 0.15, "min_consistency": 0.95},
    "costs, a pool, floors and caps": {
        "endpoint": SPREAD,
        "tau": 0.08,
        "cost": COSTS,
        "pools": {"Pool": REGIONS[:3]},
        "min_raw_consistency": {"R0": 0.78, "Pool": 0.87},
        "min_patients": 30,
        "max_share": 0.2,
    },
    "fixed effects that differ": {
        "endpoint": mrct.Normal(np.linspace(0.2, 0.3, 10), sd=1),
        "model": "fixed",
        "min_consistency": {"R0": 0.7, "R9": 0.8},
        "min_share": 0.03,
        "max_share": 0.3,
    },
}


def run() -> Iterator[Ratio]:
    for name, problem in PROBLEMS.items():
        solve = partial(mrct.allocate, regions=REGIONS, **problem)
        proof = "proven optimal" if solve().proven_optimal else "not proven optimal"
        yield Ratio(
            f"Allocation of 10 regions: {name}", time_python(solve), at_most=1, detail=proof, unit=" s"
        )
