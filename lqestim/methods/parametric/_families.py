"""The parametric families of input, and the spellings of their names."""

from __future__ import annotations

import inspect
import numbers
import re
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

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
    #: A user's own first guess. ``parameters`` then leaves the parameters as they are.
    start: tuple[float, ...] | None = None

    def guess(self, mean: float, spread: float) -> Array:
        """Where the search starts, in the arguments of ``parameters``."""
        return np.array(self.start or (mean, spread, 1.0)[: len(self.names)])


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
#: A family is matched to the exponent at five α, and one is left to test it.
_MOST_PARAMETERS = 4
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


def jump_family(family: Any) -> Family:
    """The family of jump inputs that is named, or that a user's function builds."""
    if not _is_own(family):
        return JUMP_FAMILIES[family_name(family)]
    start = {name: each.default for name, each in inspect.signature(family).parameters.items()}
    usable = all(isinstance(x, numbers.Real) and 0 < float(x) < np.inf for x in start.values())
    if not (usable and 0 < len(start) <= _MOST_PARAMETERS):
        raise ValueError(
            f"A family of your own is a function of 1 to {_MOST_PARAMETERS} positive parameters, "
            f"each with a first guess as its default. Got {inspect.signature(family)}."
        )

    def build(*values: float) -> LevyInput:
        return family(**dict(zip(start, map(float, values), strict=True)))

    first = build(*start.values())
    if not isinstance(first, LevyInput) or first.sigma or not np.isfinite(first.cumulant(1)):
        raise ValueError(
            "A family of your own must return an input with a finite mean and no Brownian part, "
            f"such as a CompoundPoisson. With its defaults, it returned {first!r}."
        )
    has_jobs = isinstance(first, CompoundPoisson)
    return Family(tuple(start), lambda *values: values, build, has_jobs, tuple(start.values()))


def _is_own(family: Any) -> bool:
    return callable(family) and not isinstance(family, type)


def family_name(family: Any) -> str:
    """The canonical name of a family that is given in any spelling, or as a model class."""
    if _is_own(family):
        return "custom"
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
                "{family} must be one of {names}{own}, got {given!r}.{advice}",
                own=either(" or a function that builds an input"),
                names=", ".join(map(repr, NAMES)),
                given=family,
                advice=either(advice),
            )
        )
    return name
