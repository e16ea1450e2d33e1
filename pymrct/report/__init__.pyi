from ._export import export_tables as export_tables
from ._write import write_report as write_report
from .plots._figures import figures as figures
