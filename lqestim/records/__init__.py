"""From ``X`` to an assessed record of readings, or a log of jobs."""

from lqestim.records._advice import DELAY_ADVICE, GRID_ESTIMATOR, give_times, use_delay_step
from lqestim.records._frames import READING_INDEX, SEGMENT_INDEX, as_pandas
from lqestim.records._increments import Increments
from lqestim.records._job_log import MAX_GAP_UNIT, JobLog, check_max_gap
from lqestim.records._mistaken_columns import (
    Extent,
    check_not_fitted_times,
    extent_of,
    refuse_gaps_for_times,
    refuse_job_log,
    refuse_load_of_job_log,
    refuse_times_alone,
    warn_if_not_a_job_log,
)
from lqestim.records._prepare import SampledRecord, Scheme, prepare
from lqestim.records._record import (
    MIN_READINGS,
    Record,
    arrange_readings,
    natural_alphas,
    passes_for_noise,
    read_columns,
    read_record,
    record_from_columns,
)
from lqestim.records._sampling import (
    find_holes,
    gaps_look_exponential,
    looks_poisson,
    mostly_tied,
    share_to_keep,
)
from lqestim.records._table import (
    Columns,
    as_table,
    holds_dates,
    keep_holes,
    split_columns,
    state_holes,
)
from lqestim.records.diagnosis._ceiling import Buffer, check_buffer_setting, find_ceiling
from lqestim.records.diagnosis._diagnosis import Diagnosis, diagnose, outlier_finding
from lqestim.records.diagnosis._drain import Drainage
from lqestim.records.diagnosis._evidence import (
    FEWEST_CYCLES,
    STEADY_BASE,
    CannotTell,
    on_a_moving_base,
    read_faster,
    times,
)
from lqestim.records.diagnosis._falls import FEWEST_FALLS
from lqestim.records.diagnosis._idle_band import idle_ceiling
from lqestim.records.diagnosis._idle_mode import IdleMode
from lqestim.records.diagnosis._memory import correlation, midranks, rank_correlation
from lqestim.records.diagnosis._moving_base import follow_base
from lqestim.records.diagnosis._noise import NoiseModel, ReadingNoise
from lqestim.records.diagnosis._outliers import far_below
from lqestim.records.diagnosis._top_speed import RateEstimate
