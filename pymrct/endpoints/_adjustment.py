"""From a sample's regions, strata and covariates to the terms of a model."""

import numpy as np
import pandas as pd

from pymrct._checks import quoted
from pymrct._numerics.arrays import FloatArray, IntArray
from pymrct.endpoints._sample import Sample
from pymrct.errors import NoEstimateError
from pymrct.regression._terms import Terms, informative
from pymrct.survival._covariates import design_matrix, group_numbers


def crossed(sample: Sample) -> IntArray:
    """A number for each combination of the strata."""
    return group_numbers(sample.strata)


def place(sample: Sample) -> tuple[str, str]:
    """Where a note applies, and to which model."""
    return (repr(sample.region), "its model") if sample.region else ("the trial", "the primary model")


def _columns(variables: pd.DataFrame) -> list[tuple[str, str, FloatArray]]:
    """Each term's variable, name and values."""
    found = []
    for at, variable in enumerate(variables):
        names, values = design_matrix(variables.iloc[:, [at]])
        found += [(str(variable), name, row) for name, row in zip(names, values.T, strict=True)]
    return found


def independent(
    sample: Sample, group: IntArray, notes: list[str], factors: pd.DataFrame | None = None
) -> tuple[list[str], FloatArray]:
    """The names and values of the terms that add something to the groups, ending in the treatment."""
    columns = [*([] if factors is None else _columns(factors)), *_columns(sample.covariates)]
    rows = np.array([*(values for *_, values in columns), sample.treated], dtype=np.float64)
    kept = informative(rows, group)
    if len(columns) not in kept:
        raise NoEstimateError(
            "The effect of 'treatment' cannot be estimated: the arm follows from the strata and covariates."
        )
    used, (where, model) = {columns[at][0] for at in kept[:-1]}, place(sample)
    unused = [str(name) for name in sample.covariates if str(name) not in used]
    constant = [name for name in unused if sample.covariates[name].nunique() == 1]
    explained = [name for name in unused if name not in constant]
    for names, fault in ((constant, "does not vary"), (explained, "follows from the other terms")):
        if names:
            notes.append(f"{quoted(names)} {fault} in {where}, and was left out of {model}.")
    return [*(columns[at][1] for at in kept[:-1]), "treatment"], rows[kept]


def additive(sample: Sample, notes: list[str]) -> Terms:
    """Each stratifying variable as a factor, without interactions. The largest gives the groups."""
    group, factors = np.zeros(sample.treated.size, dtype=np.int64), None
    if sample.strata.shape[1]:
        codes = [pd.factorize(column)[0] for _, column in sample.strata.items()]
        largest = int(np.argmax([one.max() for one in codes]))
        group = codes[largest]
        factors = sample.strata.iloc[:, [at for at in range(len(codes)) if at != largest]]
    rows = independent(sample, group, notes, factors)[1]
    others = rows[:-1] - rows[:-1].mean(axis=1, keepdims=True)
    return Terms(np.vstack([others / others.std(axis=1, keepdims=True), rows[-1]]), group)
