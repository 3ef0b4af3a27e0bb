"""Bootstrap, tests, model checks and planning."""

from lqestim.inference._goodness_of_fit import GoodnessOfFitResult, goodness_of_fit
from lqestim.inference._planning import (
    asymptotic_variance,
    optimal_sampling_rate,
    required_observations,
)
from lqestim.inference._rate_search import precision_scorer, sparsest_within
from lqestim.inference._refitting import stages, transform
from lqestim.inference._service_level import ServiceLevel, service_level, wait_as_read
from lqestim.inference._stability import StabilityResult, stability_test
from lqestim.inference._trend import trend
from lqestim.inference.checks._model_check import check_model
from lqestim.inference.checks._results import Check, ModelCheck
from lqestim.inference.resampling._bootstrap import bootstrap
from lqestim.inference.resampling._cluster import dask_client, on_cluster
from lqestim.inference.resampling._expectation import bootstrap_expectation
from lqestim.inference.resampling._replicates import ONE_THREAD, progress_bar
from lqestim.inference.resampling._result import BootstrapResult, ConfidenceInterval
from lqestim.inference.resampling._varied_percentile import varied_percentile_interval
