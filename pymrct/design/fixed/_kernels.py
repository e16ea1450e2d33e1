"""The formulas of one fixed-effects trial, whose overall estimate is the inverse-variance mean.

Regions run along the first axis. ``effects`` include the margin, and ``information`` is one over the variance
of each region's estimate.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr

from pymrct._numerics.arrays import FloatArray
from pymrct.design.fixed._method2 import method2_joint
from pymrct.inference._criteria import Criteria, Probabilities, probabilities
from pymrct.inference._shrinkage import excess_variance
from pymrct.inference._success import SuccessRule


def overall_effect(effects: FloatArray, information: FloatArray) -> Any:
    """The mean of the overall estimate."""
    return (effects * information).sum(axis=0) / information.sum(axis=0)


def noncentrality(effects: FloatArray, information: FloatArray) -> Any:
    """The mean of the overall z statistic."""
    return overall_effect(effects, information) * np.sqrt(information.sum(axis=0))


def method1(
    effects: FloatArray, information: FloatArray, criteria: Criteria, success: SuccessRule
) -> Probabilities[FloatArray]:
    """Per region: its estimate retains its share of the overall one."""
    total, mean = information.sum(axis=0), noncentrality(effects, information)
    excess, own = excess_variance(1.0, information, total - information), effects * np.sqrt(total)
    scaled = criteria.in_units(total**-0.5)
    conditional = scaled.probability(excess, success.critical(), mean, own - mean)
    unconditional = scaled.probability(excess, -np.inf, mean, own - mean)
    return Probabilities(conditional, conditional * success.power(mean), unconditional)


def method2(effects: FloatArray, information: FloatArray, success: SuccessRule) -> Probabilities[float]:
    """Every region's estimate is at least 0."""
    z_power = float(noncentrality(effects, information)) - success.critical()
    mean = effects * np.sqrt(information)
    joint = method2_joint(mean, np.sqrt(information / information.sum())[:, None], [z_power])
    return probabilities(joint, ndtr(mean).prod(), float(ndtr(z_power)))
