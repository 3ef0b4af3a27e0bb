"""The whole analysis of a record or a job log, as typed results, text, JSON and HTML."""

from lqestim.report._api import analyze_jobs, analyze_workload, run_command
from lqestim.report._parts import Estimate
from lqestim.report._progress import Progress
from lqestim.report._report import Report
from lqestim.report._values import count, positive
from lqestim.report._wording import in_command_terms, visible
from lqestim.report.groups._presentation import save as save_table_plot
from lqestim.report.groups._result import Group, GroupReport
from lqestim.report.presentation._plots import save_plots
