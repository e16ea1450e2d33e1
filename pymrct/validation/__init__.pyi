from . import strategies as strategies
from ._evidence import Evidence as Evidence
from ._tolerance import Tolerance as Tolerance
from ._validate import validate as validate
