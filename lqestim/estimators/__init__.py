"""The scikit-learn classes: validate, call the core, store."""

from lqestim.estimators._base import Estimator
from lqestim.estimators._delay import DelayToWorkload
from lqestim.estimators._grid_probe import GridProbeExponentEstimator
from lqestim.estimators._job_size import JobSizeEstimator
from lqestim.estimators._log_replay import LogReplay
from lqestim.estimators._mg1 import MG1Estimator
from lqestim.estimators._parametric import ParametricEstimator
from lqestim.estimators._poisson_probe import PoissonProbeExponentEstimator
from lqestim.estimators._psi_mle import PsiMLE
from lqestim.estimators._regression_psi import RegressionPsi
from lqestim.estimators._replay import ReplayEstimator
from lqestim.estimators._threshold_psi import ThresholdPsi
