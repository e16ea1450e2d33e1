from . import strategies as strategies
from .engine._tolerance import Tolerance as Tolerance
from .evidence._result import Evidence as Evidence
from .evidence._validate import validate as validate
