from . import compat as compat
from . import io as io
from . import r as r
from . import report as report
from .design._bounds import ConsistencyBound as ConsistencyBound
from .design._bounds import consistency_bound as consistency_bound
from .design._bounds import equal_allocation_consistency as equal_allocation_consistency
from .design._random import RandomEffectsPlan as RandomEffectsPlan
from .design._random import design_random_effects as design_random_effects
from .design._sweep import Sweep as Sweep
from .design._sweep import sweep as sweep
from .endpoints._simple import Binary as Binary
from .endpoints._simple import Normal as Normal
from .endpoints._simple import RateRatio as RateRatio
from .endpoints._survival import RMST as RMST
from .endpoints._survival import HazardRatio as HazardRatio
from .errors import InfeasibleDesignError as InfeasibleDesignError
from .errors import InputError as InputError
from .errors import NoEstimateError as NoEstimateError
from .errors import PymrctWarning as PymrctWarning
from .survival._censoring import ExponentialCensoring as ExponentialCensoring
from .survival._censoring import Schedule as Schedule
from .survival._censoring import UniformCensoring as UniformCensoring
from .survival._curves import Exponential as Exponential
from .survival._curves import PiecewiseExponential as PiecewiseExponential
from .survival._curves import Weibull as Weibull

__version__: str
