from . import ssmrct as ssmrct
from . import ssmrct_v01 as ssmrct_v01
from . import survrm2 as survrm2
