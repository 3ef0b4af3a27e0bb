"""The types of the results that lqestim returns, for annotations and ``isinstance``."""

from lqestim.inference import (
    BootstrapResult,
    Check,
    ConfidenceInterval,
    GoodnessOfFitResult,
    ModelCheck,
    ServiceLevel,
    StabilityResult,
)
from lqestim.report import Estimate, Report

__all__ = [
    "Estimate",
    "Report",
    "BootstrapResult",
    "Check",
    "ConfidenceInterval",
    "GoodnessOfFitResult",
    "ModelCheck",
    "ServiceLevel",
    "StabilityResult",
]
