from .files._table import read_table as read_table
from .trial._description import trial_schema as trial_schema
from .trial._file import read_trial as read_trial
