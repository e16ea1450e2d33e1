"""How often each kind of 95% regional interval holds the region's true effect, in seeded trials.

A trial draws true log hazard ratios from N(log 0.7, τ²), and estimates with the variance 4/events.
"""

from collections.abc import Iterator

import numpy as np
from harness import Ratio

from pymrct.inference._bayes import posterior
from pymrct.inference._criteria import Criteria
from pymrct.inference._procedure import Procedure
from pymrct.inference._shrinkage import shrunk_variances
from pymrct.inference._success import SuccessRule
from pymrct.inference._tau2 import tau2_source

TRIALS, PRIOR, ALPHA = 2000, 0.5, 0.025
VARIANCE = 4 / np.array([42, 21, 127, 148, 84])


def run() -> Iterator[Ratio]:
    rng = np.random.default_rng(1)
    procedure = Procedure(SuccessRule(ALPHA), Criteria(0.5), tau2_source("dersimonian_laird"))
    z = procedure.success.critical()
    for tau in (0, 0.1, 0.2, 0.4):
        truth = rng.normal(np.log(0.7), tau, (TRIALS, VARIANCE.size))
        estimate = rng.normal(truth, np.sqrt(VARIANCE))
        fit = procedure.fit(estimate, VARIANCE)
        marginal, plug_in = (
            np.abs(fit.regional - truth) <= z * np.sqrt(variance)
            for variance in shrunk_variances(VARIANCE, fit.tau2, fit.overall.variance)
        )
        covered = {
            "observed": np.abs(estimate - truth) <= z * np.sqrt(VARIANCE),
            "marginal": marginal,
            "plug-in": plug_in,
            "plug-in where τ² is estimated as 0": plug_in[fit.tau2 == 0],
        }
        limits = np.array(
            [posterior(y, VARIANCE, PRIOR, procedure.criteria, ALPHA).regional for y in estimate]
        )
        bayesian = 100 * float(np.mean((limits[..., 1] <= truth) & (truth <= limits[..., 2])))
        detail = ", ".join(f"{kind} {hits.mean():.1%}" for kind, hits in covered.items())
        yield Ratio(
            f"Coverage of the Bayesian interval, τ = {tau}", bayesian, at_least=93, detail=detail, unit="%"
        )
