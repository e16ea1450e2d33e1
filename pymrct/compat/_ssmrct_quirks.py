"""What only ssMRCT 0.1.0 does, and the warning that goes with an answer that it gets materially wrong."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pymrct import _checks
from pymrct._numerics.normal import critical_value, planned_noncentrality
from pymrct.compat import _r_values as r
from pymrct.compat import _ssmrct_fixed as fixed
from pymrct.compat._r_values import RList
from pymrct.compat._ssmrct_random import Design
from pymrct.design.fixed._binary_draws import BinaryTrial
from pymrct.design.fixed._search import crossing
from pymrct.design.random import _kernels as kernels
from pymrct.design.random._design import check_reachable
from pymrct.errors import InfeasibleDesignError, InputError, _warn
from pymrct.inference._success import SuccessRule

_PROBABILITY_GAP = 0.005
_SIZE_GAP = 0.01
"""The differences that count as material: half a point of probability, and 1% of the control arm."""
_SHARES = ("CP", "rF1", "rF2")
_LEAST_RATE = 1e-12


def is_binary(responseType: Any) -> bool:
    """The type must be spelt out: since R 4.2, 0.1.0 stops at its own default."""
    if responseType is None or responseType is fixed.RESPONSE_TYPES:
        raise InputError(
            "responseType is required, because ssMRCT 0.1.0 stops at its own default. Give "
            "responseType='continuous' or responseType='binary'.",
            field="responseType",
        )
    return _checks.choice("responseType", r.single(responseType), fixed.RESPONSE_TYPES) == "binary"


def has_one_value(*vectors: Any) -> bool:
    """Whether R's arithmetic on these vectors gives a single value, and not one per region."""
    return max(map(r.length, vectors)) == 1


def without_others(pi: float) -> float:
    """The CP of a region whose shrunken estimate is the overall one."""
    return 1.0 if pi < 1 else 0.0 if pi > 1 else 0.5


def is_true(PW: Any) -> bool:
    """R's ``PW == TRUE``, which takes numbers too."""
    value = r.single(PW)
    return bool(value) if isinstance(value, (bool, np.bool_)) else r.scalar("PW", value) == 1


def finite(L: Any) -> Any:
    """``L = Inf`` follows everyone to the event, as a very long follow-up does."""
    return 1e300 if isinstance(L, float) and math.isinf(L) and L > 0 else L


def non_zero(name: str, value: Any) -> float:
    """An effect of either sign."""
    if (number := r.scalar(name, value)) == 0:
        raise InputError(
            f"{name} is 0, so no sample size gives power. Give the effect that is expected.", field=name
        )
    return number


def solved(design: Design, delta: float, tau: float, omega: Sequence[float]) -> RList:
    """n₀ as in 0.2.0 but within [1, 100000], and the CP at that whole number, to 3 decimals."""
    if delta == 0:
        raise InputError("The mean effect is 0 as ssMRCT 0.1.0 computes it. Use pymrct.compat.ssmrct.")
    z = planned_noncentrality(design.alpha, design.power)
    scale = z / delta
    tau2, costs = (tau * scale) * (tau * scale), [cost * scale * scale for cost in design.costs(omega)]
    if tau2 >= len(costs):
        check_reachable(abs(delta), abs(tau), len(costs), SuccessRule(design.alpha), design.power)
    root = kernels.continuous_size(tau2, costs) if tau2 < len(costs) and 0 < min(costs) < 1e100 else math.inf
    if not 1 <= root <= 100_000:
        raise InfeasibleDesignError(
            f"n0 would be {root:.4g}, and ssMRCT 0.1.0 searches only from 1 to 100000. "
            "Use pymrct.compat.ssmrct."
        )
    n0 = int(kernels.smallest_size(root, tau2, costs))
    excess = float(kernels.excess(tau2, [cost / n0 for cost in costs])[design.target])
    return design.counts(n0, r.round_to(fixed.method1(excess, design.pi, critical_value(design.alpha), z), 3))


def corrected(design: Design, delta: float, tau: float, omega: Sequence[float]) -> RList:
    """0.2.0's answer. 0.1.0 squares δ and τ, so their signs are dropped."""
    r.scalar("pi", design.pi, fixed.NEW.pi)
    return design.solved(abs(delta), abs(tau), omega)


def warn_if_wrong(answer: RList, cause: str, correct: Callable[[], RList]) -> RList:
    """``answer``, with a warning if ``correct()``, which is free of ``cause``, differs materially."""
    try:
        proper = correct()
    except InfeasibleDesignError as error:
        _tell(answer, cause, f"Without this there is no answer. {error}")
    except InputError:
        pass  # Only 0.1.0 accepts these arguments, so there is nothing to compare with.
    else:
        noise = 4 * math.hypot(proper.get("MCSE", 0), answer.get("MCSE", 0))
        sizes = answer.get("n0", 0), proper.get("n0", 0)
        gap = max(abs(answer[name] - proper[name]) for name in _SHARES if name in answer)
        if gap > _PROBABILITY_GAP + noise or abs(sizes[0] - sizes[1]) > _SIZE_GAP * sizes[1]:
            source = ", as in pymrct.compat.ssmrct," if "CP" in answer else ""
            _tell(answer, cause, f"The right value{source} is {_shown(proper)}.")
    answer.pop("MCSE", None)
    return answer


def _shown(answer: RList) -> str:
    size = f"n0 = {answer['n0']} with " if "n0" in answer else ""
    return size + " and ".join(f"{name} = {answer[name]:.4f}" for name in _SHARES if name in answer)


def _tell(answer: RList, cause: str, remedy: str) -> None:
    _warn(f"ssMRCT 0.1.0 {cause}, which gives {_shown(answer)}. {remedy}")


def pooling_fault(trials: Sequence[fixed.Trial]) -> str:
    """How 0.1.0's pooled estimates differ from 0.2.0's."""
    if min(trial.effect for trial in trials) < 0:
        return "takes a negative effect for a benefit in the sample size but for harm in the pooled estimate"
    return "weights the two trials by their total sizes instead of pooling the patients of each arm"


def fewest_patients(trials: Sequence[fixed.Trial], pi: float, target: float) -> RList:
    """The fractions that reach ``target``, in proportion to each trial's SD per patient, of either arm."""
    spreads = [abs(trial.effect) / trial.z * math.sqrt(trial.size * (1 + trial.ratio)) for trial in trials]
    one, two = (spread / max(spreads) for spread in spreads)

    def consistency(larger: float) -> float:
        return fixed.pooled_method1(trials, pi, (larger * one, larger * two), "trials")

    if (most := consistency(1.0)) < target:
        cause, remedy = "keeps the two fractions in one proportion", "Lower CP, or use design_two_trials."
        if min(trial.effect for trial in trials) < 0:
            cause, remedy = pooling_fault(trials), "Give d1 and d2 as positive benefits."
        raise InfeasibleDesignError(
            f"CP is {target:g}, but ssMRCT 0.1.0 {cause}, which reaches only {most:.4f}. {remedy}", field="CP"
        )
    larger = crossing(consistency, target, 0, 1)
    return {"rF1": larger * one, "rF2": larger * two}


def binary_fault(trials: Sequence[BinaryTrial]) -> str:
    """How 0.1.0's binary Method 2 differs from 0.2.0's."""
    if any(trial.rates[0] < trial.rates[1] for trial in trials):
        return (
            "takes a lower rate under treatment for a benefit in the sample size but for harm in the test "
            "(if lower is better, give the rates of the outcome's absence)"
        )
    return "swaps unequal arms, fails a region whose arms tie, and divides by the nominal power"


def beneficial_rates(trial: BinaryTrial) -> tuple[float, float]:
    """The rates as 0.2.0 takes them: of the better outcome, and strictly between 0 and 1."""
    lower_is_better = trial.rates[0] < trial.rates[1]
    treated, control = (
        min(max(1 - rate if lower_is_better else rate, _LEAST_RATE), 1 - _LEAST_RATE) for rate in trial.rates
    )
    return treated, control


def simulated(trials: Sequence[BinaryTrial], alpha: Any, power: float, B: Any, seed: Any) -> RList:
    """The share of replicates that are significant and consistent, over the nominal ``power``."""
    found = fixed.simulated(fixed.OLD, trials, alpha, B, seed)
    joint = found["consistentSuccesses"] / found["B"]
    return {"CP": joint / power, "MCSE": math.sqrt(joint * (1 - joint) / found["B"]) / power}
