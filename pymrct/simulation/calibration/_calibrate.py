"""Calibrating a plan."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import cast

from pymrct import _checks
from pymrct._numerics.rounding import round_up
from pymrct._options import option
from pymrct.design._plan import arms_of, assumptions_of, refuse_extension, refuse_looks
from pymrct.design.allocation._result import RandomAllocation
from pymrct.design.random._characteristics import (
    OperatingCharacteristics,
    check_tau,
)
from pymrct.design.random._design import (
    RandomEffectsPlan,
)
from pymrct.errors import InfeasibleDesignError, InputError
from pymrct.inference._procedure import Procedure
from pymrct.simulation.calibration._allocations import Reallocator, shortfalls
from pymrct.simulation.calibration._critical import by_integration, by_simulation, worse_tau
from pymrct.simulation.calibration._result import Calibration
from pymrct.simulation.calibration._search import Point, Search, filled, resized
from pymrct.simulation.engine._parallel import Workers, check_seed
from pymrct.simulation.engine._rules import Rule, rule_for
from pymrct.simulation.engine._scenario import check_trials

_JOINT_ROUNDS = 3
_TAIL_TRIALS = 25
"""The fewest null trials beyond the critical value that can place it."""


@dataclass
class _Calibrator:
    """Checked options, and the values of τ at which the type I error has been found to be highest."""

    plan: RandomEffectsPlan
    rule_at: Callable[..., Rule]
    """From a plan, and perhaps a ``critical`` value."""
    simulated: Callable[[RandomEffectsPlan, Rule], tuple[float, float]] | None
    trials: int | None
    tau_up_to: float | None
    taus: list[float]
    power: float

    def _integrated(self, plan: RandomEffectsPlan) -> tuple[float, float]:
        return by_integration(plan, self.rule_at(plan).procedure, self.taus)

    def _analysis(self, plan: RandomEffectsPlan) -> Procedure:
        return self.rule_at(plan, critical=self._integrated(plan)[0]).procedure

    def _search(
        self, at: Callable[[int], RandomEffectsPlan | None], start: int
    ) -> tuple[Point | None, Search]:
        known: dict[str, tuple[float, float]] = {}

        def evaluate(size: int) -> Point | None:
            if (plan := at(size)) is None:
                return None
            if (key := repr((arms_of(plan), plan.duration))) not in known:
                known[key] = (
                    self.simulated(plan, self.rule_at(plan)) if self.simulated else self._integrated(plan)
                )
            return Point(size, plan, *known[key])

        search = Search(evaluate, self.power, self.trials)
        found = search.smallest(start)
        if found is None or self.tau_up_to is None:
            return found, search
        worse = worse_tau(found.plan, self.rule_at(found.plan).procedure, found.critical, self.tau_up_to)
        if worse is None:
            return found, search
        self.taus.insert(0, worse)
        return self._search(at, start)

    def _with_fractions_kept(self) -> tuple[Point | None, Search]:
        found, search = self._search(partial(resized, self.plan), resized(self.plan, None).n_control)
        return found and found._replace(plan=resized(self.plan, filled(found.plan))), search

    def _reallocated(self, again: Reallocator) -> tuple[Point | None, Search]:
        """A joint CP is a CP times the power, so a target for it can ask for more than the plan's power."""
        found, search = self._search(again.at, self.plan.n_control)
        for _ in range(_JOINT_ROUNDS):
            if found is None:
                break
            plan = cast(RandomAllocation, found.plan)
            procedure = self.rule_at(plan, critical=found.critical).procedure
            missed = shortfalls(plan, OperatingCharacteristics(plan, plan.tau, procedure))
            rises = [item.bound / value for item, value in missed if item.kind == "min_joint_consistency"]
            if not rises:
                break
            self.power = found.power * max(rises)
            larger, further = self._search(again.at, found.size)
            if larger is None:
                break
            found, search = larger, further
        return found, search

    def solve(self) -> tuple[Point, Search]:
        advice = "Add regions or lower the power."
        if not isinstance(self.plan, RandomAllocation):
            found, search = self._with_fractions_kept()
        else:
            again = Reallocator(self.plan, self._analysis)
            if self.simulated:
                # Programs rely on the size that a seed gives, so it stands wherever it is a valid answer.
                found, search = self._with_fractions_kept()
                if found and again.allows(
                    found.plan, self.rule_at(found.plan, critical=found.critical).procedure
                ):
                    return found, search
            found, search = self._reallocated(again)
            if found is None and search.capped:
                advice = f"Lower the power, or relax one of these: {'; '.join(again.caps(search.capped))}."
        if found is None:
            raise InfeasibleDesignError(f"{search.out_of_reach(self.tau_up_to)} {advice}", field="power")
        return found, search


def _check_tau_up_to(tau_up_to: float | None, plan: RandomEffectsPlan, method: str) -> float | None:
    if tau_up_to is None:
        return None
    if method != "integration":
        raise InputError(
            f"Simulation holds alpha at the assumed τ only. For {option('tau_up_to', tau_up_to)}, give "
            f"{option('method', 'integration')}.",
            field="tau_up_to",
        )
    if (most := check_tau("tau_up_to", tau_up_to, plan)) < plan.tau * (1 - 1e-9):
        raise InputError(
            f"tau_up_to is {most:g}, below the assumed τ of {plan.tau:.6g}, at which alpha must hold too. "
            "Give the largest standard deviation of the regional effects that is plausible.",
            field="tau_up_to",
        )
    return most


def calibrate(
    plan: RandomEffectsPlan,
    *,
    method: str = "simulation",
    tau_up_to: float | None = None,
    trials: int = 100_000,
    seed: int | None = None,
    jobs: int | None = None,
    tau2: str | float | None = None,
    test: str | None = None,
    weights: str | None = None,
    progress: bool | None = None,
) -> Calibration:
    """Find the critical value and the sample size that have the plan's alpha and power when τ² is estimated.

    At each size the critical value is the 1 − α quantile of the test statistic with the assumed τ and no
    effect (or the margin). The result is the first size that has the power with its own critical value. Its
    ``confirmation`` simulates that trial with fresh random numbers.

    Parameters
    ----------
    plan
        A random-effects plan. It keeps its fractions, and if event-driven its expected duration. An
        allocation keeps its targets, floors and caps instead.
    method
        ``"simulation"`` draws patients, and so also allows for small regions and estimated variances.
        ``"integration"`` takes the regional estimates as normal, as :func:`operating_characteristics` does.
        It takes a moment, and gives the same result on every run.
    tau_up_to
        For integration: hold alpha for every true τ up to this, and not at the assumed one alone. The power
        is still that at the assumed τ.
    trials, seed, jobs, tau2, test, weights, progress
        As for :func:`simulate`. By simulation, ``trials`` are run under each hypothesis at each of about
        eight sizes. Integration runs them only when its confirmation is asked for, by default with seed 0.

    Raises
    ------
    InfeasibleDesignError
        If no size has the power, which is common with few regions. The message gives the best that was found.

    Examples
    --------
    >>> import pymrct as mrct
    >>> plan = mrct.design_random_effects(mrct.Normal(0.4, sd=1), [0.2] * 5, tau=0.16)
    >>> result = mrct.calibrate(plan, seed=1)
    >>> plan.n_control, result.n_control, round(result.critical_value, 1)
    (132, 180, 2.1)
    >>> result = mrct.calibrate(plan, method="integration")
    >>> result.n_control, round(result.critical_value, 2)
    (170, 2.08)
    """
    if assumptions_of(plan).random is None:
        raise InputError(
            "Calibration allows for τ² being estimated, and a fixed-effects plan has no τ². Simulate the "
            "plan as it is, or give a random-effects plan.",
            field="plan",
        )
    refuse_looks(
        plan,
        "Calibration",
        "Leave them out, or change the power and alpha until the plan's figures with τ estimated are those "
        "you need.",
    )
    assumptions_of(plan).definition.need_patients("Calibration")
    refuse_extension(plan, "Calibration")
    rule_at = partial(rule_for, tau2=tau2, test=test, weights=weights)
    workers = Workers.checked(jobs, progress)
    integrate = _checks.choice("method", method, ("simulation", "integration")) == "integration"
    trials, seed = check_trials(trials), check_seed(0 if integrate and seed is None else seed)
    most = _check_tau_up_to(tau_up_to, plan, method)
    if not integrate and trials < (fewest := round_up(_TAIL_TRIALS / plan.alpha)):
        raise InputError(
            f"trials is {trials}, too few to find a critical value for alpha = {plan.alpha:g}. Give at least "
            f"{fewest}, and many more for a protocol.",
            field="trials",
        )
    simulated = None if integrate else partial(by_simulation, trials=trials, seed=seed, workers=workers)
    taus = [] if most is None else [most]
    found, search = _Calibrator(
        plan, rule_at, simulated, None if integrate else trials, most, taus, plan.target_power
    ).solve()
    searched = dict(sorted((filled(point.plan), point.power) for point in search.tried.values()))
    rule = rule_at(found.plan, critical=found.critical)
    result = Calibration(
        found.plan, plan, found.critical, searched, method, most, rule, trials, seed, workers
    )
    if not integrate:
        # Simulate it now, under the caller's joblib back end.
        _ = result.confirmation
    return result
