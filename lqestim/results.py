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

__all__ = [
    "BootstrapResult",
    "Check",
    "ConfidenceInterval",
    "GoodnessOfFitResult",
    "ModelCheck",
    "ServiceLevel",
    "StabilityResult",
]
