"""Reading users' files."""

from lqestim.io._clocks import seconds_of
from lqestim.io._jobs import read_jobs, read_jobs_and_waits
from lqestim.io._options import count_of, notes_of, quote
from lqestim.io._series import SeriesPart
from lqestim.io._split import Split, split_series
from lqestim.io._times import to_seconds
from lqestim.io._workload import read_workload
from lqestim.io.formats._ping import FORMAT
