"""Estimate what flows into a queue from occasional readings of how full it is.

Names load on first use, so that ``lqestim --help`` need not import the scientific stack.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from lqestim.estimators import DelayToWorkload as DelayToWorkload
    from lqestim.estimators import GridProbeExponentEstimator as GridProbeExponentEstimator
    from lqestim.estimators import JobSizeEstimator as JobSizeEstimator
    from lqestim.estimators import MG1Estimator as MG1Estimator
    from lqestim.estimators import ParametricEstimator as ParametricEstimator
    from lqestim.estimators import PoissonProbeExponentEstimator as PoissonProbeExponentEstimator
    from lqestim.estimators import PsiMLE as PsiMLE
    from lqestim.estimators import RegressionPsi as RegressionPsi
    from lqestim.estimators import ReplayEstimator as ReplayEstimator
    from lqestim.estimators import ThresholdPsi as ThresholdPsi
    from lqestim.inference import asymptotic_variance as asymptotic_variance
    from lqestim.inference import bootstrap as bootstrap
    from lqestim.inference import bootstrap_expectation as bootstrap_expectation
    from lqestim.inference import check_model as check_model
    from lqestim.inference import goodness_of_fit as goodness_of_fit
    from lqestim.inference import optimal_sampling_rate as optimal_sampling_rate
    from lqestim.inference import precision_scorer as precision_scorer
    from lqestim.inference import required_observations as required_observations
    from lqestim.inference import service_level as service_level
    from lqestim.inference import sparsest_within as sparsest_within
    from lqestim.inference import stability_test as stability_test
    from lqestim.io import read_jobs as read_jobs
    from lqestim.io import read_workload as read_workload
    from lqestim.models import BrownianMotion as BrownianMotion
    from lqestim.models import CompoundPoisson as CompoundPoisson
    from lqestim.models import GammaProcess as GammaProcess
    from lqestim.models import InverseGaussianProcess as InverseGaussianProcess
    from lqestim.models import LevyQueue as LevyQueue
    from lqestim.models import TraceQueue as TraceQueue
    from lqestim.models import optimal_admission as optimal_admission
    from lqestim.models import poisson_times as poisson_times
    from lqestim.models import workload_from_jobs as workload_from_jobs
    from lqestim.report import analyze_jobs as analyze_jobs
    from lqestim.report import analyze_workload as analyze_workload

_HOMES = {
    "BrownianMotion": "models",
    "CompoundPoisson": "models",
    "DelayToWorkload": "estimators",
    "GammaProcess": "models",
    "GridProbeExponentEstimator": "estimators",
    "InverseGaussianProcess": "models",
    "JobSizeEstimator": "estimators",
    "LevyQueue": "models",
    "MG1Estimator": "estimators",
    "ParametricEstimator": "estimators",
    "PoissonProbeExponentEstimator": "estimators",
    "PsiMLE": "estimators",
    "RegressionPsi": "estimators",
    "ReplayEstimator": "estimators",
    "ThresholdPsi": "estimators",
    "TraceQueue": "models",
    "analyze_jobs": "report",
    "analyze_workload": "report",
    "asymptotic_variance": "inference",
    "bootstrap": "inference",
    "bootstrap_expectation": "inference",
    "check_model": "inference",
    "goodness_of_fit": "inference",
    "optimal_admission": "models",
    "optimal_sampling_rate": "inference",
    "poisson_times": "models",
    "precision_scorer": "inference",
    "read_jobs": "io",
    "read_workload": "io",
    "required_observations": "inference",
    "service_level": "inference",
    "sparsest_within": "inference",
    "stability_test": "inference",
    "workload_from_jobs": "models",
}
_PUBLIC_MODULES = ("datasets", "exceptions", "laws", "persistence", "plotting", "results")

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _PUBLIC_MODULES:
        return importlib.import_module(f"lqestim.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'lqestim' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"lqestim.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*_HOMES, *_PUBLIC_MODULES, "__version__"]
