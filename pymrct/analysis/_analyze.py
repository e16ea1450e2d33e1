"""The entry point of the analysis: read the table, estimate each region's effect, and combine them."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, get_args

from pymrct.analysis._combine import combine, procedure_for
from pymrct.analysis._estimates import estimates
from pymrct.analysis._request import Request, declared
from pymrct.analysis._result import Analysis
from pymrct.analysis.tables._read import read

_Arguments = ParamSpec("_Arguments")


def _taking(
    request: Callable[_Arguments, Request],
) -> Callable[[Callable[[Request], Analysis]], Callable[_Arguments, Analysis]]:
    """Give a function of a request the request's own arguments, in its signature and its docstring."""

    def decorate(function: Callable[[Request], Analysis]) -> Callable[_Arguments, Analysis]:
        @wraps(function)
        def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Analysis:
            return function(request(*args, **kwargs))

        data, *options = inspect.signature(request).parameters.values()
        plain = [option.replace(annotation=get_args(option.annotation)[0]) for option in options]
        vars(call)["__signature__"] = inspect.Signature([data, *plain], return_annotation=Analysis)
        lines = "".join(f"\n{name}\n    {option.help}" for name, (option, _) in declared().items())
        call.__doc__ = inspect.cleandoc(call.__doc__ or "").replace("\n\nExamples", f"{lines}\n\nExamples")
        return call

    return decorate


@_taking(Request)
def analyze(request: Request) -> Analysis:
    """Analyse a multi-regional trial as its study report does, and under random effects.

    Patients and tables of counts get a primary model: one fit, stratified by region. In the model of Ren and
    Xu (arXiv:2508.09443), regional estimates D_r with variances σ²_r are averaged with weights 1/(τ² + σ²_r),
    and each is shrunk towards that average, keeping the share τ²/(τ² + σ²_r) of its own deviation.

    Parameters
    ----------
    data
        A row per patient, or a row per region: an estimate or a ratio with its standard error or limits, or
        each arm's responders and patients. Columns with usual or ADaM names are found without their options.

    Examples
    --------
    >>> import pandas as pd
    >>> leader = [("EU", 0.82, 459), ("NA", 1.01, 428), ("Asia", 0.62, 61), ("ROW", 0.83, 354)]
    >>> result = analyze(pd.DataFrame(leader, columns=["region", "hr", "events"]), margin=1.3)
    >>> round(result.tau2, 4), round(result.overall.estimate, 2), result.consistent["NA"]
    (0.0077, 0.15, True)
    """
    procedure = procedure_for(request)
    return combine(estimates(read(request), request), procedure, request)
