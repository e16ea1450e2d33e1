from . import compat as compat
from . import io as io
from . import r as r
from . import report as report
from .errors import InfeasibleDesignError as InfeasibleDesignError
from .errors import InputError as InputError
from .errors import NoEstimateError as NoEstimateError
from .errors import PymrctWarning as PymrctWarning

__version__: str
