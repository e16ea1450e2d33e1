from .files._table import read_table as read_table
from .trial._file import read_trial as read_trial
