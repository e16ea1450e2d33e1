"""The Bayesian model: what ``tau_prior`` adds to an analysis, which is a fit under each of five priors."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import Ratio, time_python

from pymrct.analysis._bayes import bayes
from pymrct.inference._bayes import posterior
from pymrct.inference._criteria import Criteria


def run() -> Iterator[Ratio]:
    rng = np.random.default_rng(1)
    se = 2 / np.sqrt(rng.integers(10, 300, 40))
    trials = {
        "LEADER": (-np.log([0.82, 1.01, 0.62, 0.83]), 4 / np.array([459, 428, 61, 354])),
        "40 countries": (rng.normal(0.2, np.hypot(se, 0.1)), se**2),
    }
    for name, (estimate, variance) in trials.items():
        model = estimate, variance, 0.5, Criteria(0.5), 0.025
        one = time_python(partial(posterior, *model))
        five = time_python(partial(bayes, list(map(str, range(estimate.size))), *model))
        detail = f"{1e3 * five:.3g} ms for all five priors"
        yield Ratio(f"Bayesian fit, {name}", 1e3 * one, at_most=50, detail=detail, unit=" ms")
