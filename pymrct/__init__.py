"""Design, simulate and analyse multi-regional clinical trials.

The public names are listed in ``__init__.pyi``, and each is imported on first use.
"""

from importlib import import_module

import lazy_loader

from pymrct import _result

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Results know nothing of matplotlib: their `plot` methods are connected to the report layer here.
_result.Plottable.connect(lambda result, ax: import_module("pymrct.report.plots._figures").draw(result, ax))
