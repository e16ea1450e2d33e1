"""Python functions checked against R. Run `pytest` in this folder, with or without R."""

import math
from statistics import NormalDist

from hypothesis import strategies as st

from pymrct import cox, r
from pymrct.validation import Tolerance, strategies


def sample_size(effect, power, alpha=0.025):
    normal = NormalDist()
    critical = normal.inv_cdf(1 - alpha)
    n = math.ceil(2 * ((critical + normal.inv_cdf(power)) / effect) ** 2)
    return {"n": n, "power": normal.cdf(effect * math.sqrt(n / 2) - critical)}


def test_sample_size(compare_with_r):
    compare_with_r(
        sample_size,
        "legacy.R::sample_size",
        {"effect": st.floats(0.1, 2), "power": st.floats(0.5, 0.99)},
        tolerance={"n": Tolerance(), "power": Tolerance(absolute=1e-12)},
    )


def test_cox(compare_with_r):
    compare_with_r(
        lambda data: cox(data["time"], data["event"], data["arm"]).coefficients,
        "survival::coxph",
        {"data": strategies.survival_data()},
        to_r=lambda case: {"formula": r.Formula("Surv(time, event) ~ arm"), **case},
        from_r=lambda fit: fit["coefficients"],
        tolerance=Tolerance(absolute=1e-6),
        examples=20,
    )
