"""The parametric families of input, and the spellings of their names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

from lqestim._base import Array, either, message
from lqestim.models import (
    BrownianMotion,
    CompoundPoisson,
    GammaProcess,
    GammaSizes,
    InverseGaussianProcess,
    LevyInput,
)


class Family(NamedTuple):
    """A family of inputs without a Brownian part."""

    names: tuple[str, ...]
    #: The parameters, from the mean input, the variance over the mean, and any further shape.
    parameters: Callable[..., tuple[float, ...]]
    build: Callable[..., LevyInput]
    #: Whether some gaps bring no work at all. If not, a cluster of tiny inputs is real input.
    has_jobs: bool = False


def _gamma_jobs(rate: float, shape: float, scale: float) -> LevyInput:
    return CompoundPoisson(rate, GammaSizes(shape, scale))


def _gamma_job_parameters(mean: float, spread: float, shape: float) -> tuple[float, float, float]:
    scale = spread / (1 + shape)
    return mean / (shape * scale), shape, scale


JUMP_FAMILIES = {
    "mm1": Family(
        ("rate", "scale"),
        lambda mean, spread: _gamma_job_parameters(mean, spread, 1.0)[::2],
        lambda rate, scale: _gamma_jobs(rate, 1.0, scale),
        has_jobs=True,
    ),
    "mgamma1": Family(("rate", "shape", "scale"), _gamma_job_parameters, _gamma_jobs, True),
    "gamma": Family(
        ("shape", "rate"), lambda mean, spread: (mean / spread, 1 / spread), GammaProcess
    ),
    "inverse_gaussian": Family(
        ("mean", "shape"), lambda mean, spread: (mean, mean**2 / spread), InverseGaussianProcess
    ),
}
NAMES = (*JUMP_FAMILIES, "brownian")

_CLASSES: dict[type, str] = {
    GammaProcess: "gamma",
    InverseGaussianProcess: "inverse_gaussian",
    BrownianMotion: "brownian",
}
_SPELLINGS = {name.replace("_", ""): name for name in NAMES} | {
    "gammaprocess": "gamma",
    "inversegaussianprocess": "inverse_gaussian",
    "brownianmotion": "brownian",
}


class FamilyFit(NamedTuple):
    """A fitted input, with the covariance of its parameters and, last, of its mean."""

    input: LevyInput
    parameters: dict[str, float]
    covariance: Array
    #: What to tell the user if the estimate lies on the edge of its range.
    boundary: str | None = None
    #: Each block's share of the errors, where ``covariance`` was estimated from blocks.
    influence: Array | None = None
    #: By what share the estimate of the exponent's inflow is missed, if chance cannot explain it.
    misfit: float = 0.0


def family_name(family: Any) -> str:
    """The canonical name of a family that is given in any spelling, or as a model class."""
    name = _CLASSES.get(family) if isinstance(family, type) else None
    if isinstance(family, str):
        name = _SPELLINGS.get(re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", family).lower()))
    if name is None:
        advice = ""
        if family is CompoundPoisson:
            advice = " For jobs of any law, use JobSizeEstimator."
        elif isinstance(family, LevyInput):
            advice = " To test an input whose parameters are known, use goodness_of_fit."
        raise ValueError(
            message(
                "{family} must be one of {names}, got {given!r}.{advice}",
                names=", ".join(map(repr, NAMES)),
                given=family,
                advice=either(advice),
            )
        )
    return name
