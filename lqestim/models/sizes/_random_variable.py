"""Job sizes from SciPy's random variables, such as ``stats.Uniform(a=1, b=2)``."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lqestim._base import Array
from lqestim.models.sizes._scipy import ScipySizes


class VariableSizes(ScipySizes):
    """A continuous random variable on [0, ∞), with the numerical transform of a frozen law.

    Most such variables hold local classes or functions, which ``pickle`` refuses. They are stored
    with their code, so that the pickle needs the same releases of Python and SciPy.
    """

    def __init__(self, variable: Any) -> None:
        from joblib import wrap_non_picklable_objects

        self.name = " ".join(str(variable).split())
        self._custom = wrap_non_picklable_objects(variable)

    def __repr__(self) -> str:
        return self.name

    @property
    def law(self) -> Any:  # type: ignore[override]
        """The variable, under the names that a frozen law has for its methods."""
        return _Frozen(self._custom)

    @property
    def _has_density(self) -> bool:
        return True


class _Frozen(NamedTuple):
    variable: Any

    def __getattr__(self, name: str) -> Any:
        return getattr(self.variable, {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}.get(name, name))

    def rvs(self, size: int, random_state: np.random.Generator) -> Array:
        return self.variable.sample(size, rng=random_state)
