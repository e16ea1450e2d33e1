from ._table import read_table as read_table
from ._trial import read_trial as read_trial
