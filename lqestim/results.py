"""The types of the results that lqestim returns, for annotations and ``isinstance``."""

from lqestim._base import Notice
from lqestim.inference import (
    BootstrapResult,
    Check,
    ConfidenceInterval,
    GoodnessOfFitResult,
    ModelCheck,
    ServiceLevel,
    StabilityResult,
)
from lqestim.methods import Resolution, TailAssessment
from lqestim.models import Admission
from lqestim.records import CannotTell, Diagnosis, ReadingNoise
from lqestim.report import Estimate, Group, GroupReport, Report

__all__ = [
    "Admission",
    "BootstrapResult",
    "CannotTell",
    "Check",
    "ConfidenceInterval",
    "Diagnosis",
    "Estimate",
    "GoodnessOfFitResult",
    "Group",
    "GroupReport",
    "ModelCheck",
    "Notice",
    "ReadingNoise",
    "Report",
    "Resolution",
    "ServiceLevel",
    "StabilityResult",
    "TailAssessment",
]
