"""How often each kind of 95% regional interval holds the region's true effect.

    python examples/interval_coverage.py [TRIALS]

Each trial draws true log hazard ratios from N(log 0.7, τ²), and estimates with the variance 4/events.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import pymrct as mrct

EVENTS = pd.Series({"China": 42, "Japan": 21, "EU": 127, "US": 148, "Others": 84})
KINDS = {"observed": "Observed", "shrunk": "Marginal", "true_effect": "Plug-in"}


def one_trial(tau: float, rng: np.random.Generator) -> dict[str, float]:
    """The share of the regions that each kind of interval covers."""
    truth, se = rng.normal(np.log(0.7), tau, EVENTS.size), np.sqrt(4 / EVENTS.to_numpy())
    table = pd.DataFrame({"region": EVENTS.index, "log_hr": rng.normal(truth, se), "se": se})
    result = mrct.analyze(table, tau_prior=0.5)
    assert result.bayes is not None
    intervals = result.intervals()
    limits = {
        name: np.log(intervals.loc[intervals["kind"] == kind, ["lower", "upper"]].to_numpy())
        for kind, name in KINDS.items()
    }
    limits["Bayesian"] = np.array([(-one.upper, -one.lower) for one in result.bayes.regions.values()])
    covered = {name: np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1])) for name, ends in limits.items()}
    return {**covered, "τ̂² = 0": result.tau2 == 0}


def main(trials: int = 2000) -> None:
    # By chance one region can look like the total of the others, which draws a warning.
    warnings.simplefilter("ignore", mrct.PymrctWarning)
    rng, rows = np.random.default_rng(1), {}
    for tau in (0, 0.1, 0.2, 0.4):
        found = pd.DataFrame([one_trial(tau, rng) for _ in range(trials)])
        no_spread = found.pop("τ̂² = 0")
        rows[tau] = {**found.mean(), "Plug-in, where τ̂² is 0": found.loc[no_spread, "Plug-in"].mean()}
    print(pd.DataFrame(rows).T.rename_axis(columns="τ").to_string(float_format="{:.1%}".format))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
