"""Simulating a plan."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pymrct import _checks
from pymrct._result import by_region
from pymrct.design._plan import Plan, refuse_extension
from pymrct.errors import InputError
from pymrct.simulation._result import Simulation, run_simulation
from pymrct.simulation.calibration._result import Calibration, calibrated_rule, designed_pools
from pymrct.simulation.engine._parallel import Stream, Workers, check_seed, generator
from pymrct.simulation.engine._rules import rule_for
from pymrct.simulation.engine._scenario import check_trials, scenarios

if TYPE_CHECKING:
    import pandas as pd


def _design_of(plan: Plan | Calibration) -> Plan:
    return plan.plan if isinstance(plan, Calibration) else plan


def simulate(
    plan: Plan | Calibration,
    *,
    trials: int = 10_000,
    seed: int | None = None,
    jobs: int | None = None,
    tau2: str | float | None = None,
    test: str | None = None,
    weights: str | None = None,
    progress: bool | None = None,
) -> Simulation:
    """Run a planned trial many times, and count how often it is significant and its regions are consistent.

    Under random effects each trial draws its regional effects from N(δ, τ²), and is analysed as
    :func:`analyze` would. Under fixed effects it has the plan's effects, and its overall test is that of
    the primary model. The type I error comes from as many trials with the same τ, and the effects centred on
    0 or on the margin. With interim looks, each trial stops by the plan's bounds and is judged on its data
    there.

    Parameters
    ----------
    plan
        From :func:`design_random_effects`, :func:`design_fixed_effects` or :func:`allocate`; or from
        :func:`calibrate`, whose critical value and analysis are then used.
    trials
        How many trials to run under each hypothesis.
    seed
        It gives the same result for any ``jobs`` and any joblib back end. By default a new one is chosen, and
        kept in the result.
    jobs
        The number of workers. By default, all cores.
    tau2
        ``"dersimonian_laird"`` (the default), ``"reml"``, ``"paule_mandel"`` or ``"naive"``; or ``"known"``
        for the plan's τ²; or a number.
    test
        Random effects: ``"z"`` (the default), ``"hartung_knapp"`` or ``"modified_hartung_knapp"``. Fixed
        effects: ``"primary"`` (the default), or ``"z"`` for the z test of the regions' weighted mean. An
        ``exact`` binary plan keeps its Wald test, unless it is given ``"primary"`` or ``weights``.
    weights
        Those of the regions' mean: ``"inverse_variance"`` (the default), or ``"patients"``, which do not
        depend on a region's own outcomes. Under fixed effects either one selects the z test.
    progress
        Whether to show a progress bar. By default only a terminal does.

    Examples
    --------
    With τ² estimated from three regions, the z test rejects too often:

    >>> import pymrct as mrct
    >>> plan = mrct.design_random_effects(mrct.Normal([0.6, 0.4, 0.2], sd=1), ["1/3"] * 3)
    >>> result = mrct.simulate(plan, trials=100_000, seed=1)
    >>> round(result.power, 2), round(result.type1_error, 2), result.type1_error_exceeds_alpha
    (0.78, 0.06, True)
    """
    design = _design_of(plan)
    if isinstance(plan, Calibration):
        rule, pools = calibrated_rule(plan, tau2, test, weights), designed_pools(plan.original, plan.plan)
    else:
        rule, pools = rule_for(design, tau2, test, weights), designed_pools(design)
    stream = check_seed(seed), Stream.SIMULATION
    return run_simulation(design, pools, rule, check_trials(trials), stream, Workers.checked(jobs, progress))


def virtual_trial(
    plan: Plan | Calibration, *, seed: int | None = None, null: bool = False, look: int | None = None
) -> pd.DataFrame:
    """The patients of one simulated trial, as :func:`analyze` takes them.

    The columns are ``region``, ``arm`` (``"control"`` or ``"treatment"``), and ``outcome``, with ``exposure``
    for counts, or else ``time`` and ``event`` (1 for an event). The frame's ``attrs`` hold the ``seed`` and
    the true regional ``effects``, signed so that larger is better.

    Parameters
    ----------
    plan, seed
        As for :func:`simulate`.
    null
        Draw the trial under the null hypothesis.
    look
        With interim looks, the data at this one, counted from 1, whether the trial got there or not. By
        default it is the look at which the trial stops. The ``attrs`` hold this ``look``, the one at which
        the trial ``stopped``, and whether it was ``significant`` there.

    Examples
    --------
    >>> import pymrct as mrct
    >>> endpoint = mrct.HazardRatio(0.7, control_hazard=0.05, follow_up=36)
    >>> plan = mrct.design_random_effects(endpoint, {"Asia": 0.2, "EU": 0.4, "US": 0.4}, tau=0.1)
    >>> patients = mrct.virtual_trial(plan, seed=1)
    >>> list(patients), len(patients) == plan.n_enrolled
    (['region', 'arm', 'time', 'event'], True)
    >>> mrct.analyze(patients, endpoint="hazard_ratio").regions
    ('Asia', 'EU', 'US')
    """
    import pandas as pd

    design = _design_of(plan)
    refuse_extension(design, "A table of one trial's patients")
    scenario = scenarios(design, rule_for(design), "patients")[_checks.flag("null", null)]
    seed = check_seed(seed)
    rng = generator(seed, Stream.PATIENTS)
    effects, _ = scenario.effects(rng, 1)
    if look is not None and _checks.whole("look", look) > len(design.by_look):
        held = f"{len(design.by_look)} looks, the final one included" if design.looks else "no interim looks"
        raise InputError(f"look is {look:g}, but the plan has {held}.", field="look")
    stop: dict[Any, int] = {}
    if scenario.monitoring is None:
        columns = scenario.sampler.patients(rng, effects)
    else:
        cuts, draws = scenario.sampler.patients_by_look(rng, effects, scenario.monitoring.stages)
        stopped = scenario.monitoring.stop(scenario.rule, draws)
        last = int(stopped.look[0]) + 1
        stop = {"look": int(look or last), "stopped": last, "significant": bool(stopped.significant[0])}
        columns = cuts[stop["look"] - 1]
    region, arm = np.divmod(columns.pop("group"), 2)
    names = np.array(design.regions, dtype=object), np.array(["control", "treatment"], dtype=object)
    frame = pd.DataFrame({"region": names[0][region], "arm": names[1][arm], **columns})
    frame.attrs = {"seed": seed, "effects": dict(by_region(design.regions, effects[0] + 0.0)), **stop}
    return frame
