"""Job sizes from SciPy's random variables, such as ``stats.Uniform(a=1, b=2)``."""

from __future__ import annotations

import io
import pickle
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lqestim._base import Array
from lqestim.models.sizes._scipy import ScipySizes


class VariableSizes(ScipySizes):
    """A continuous random variable on [0, ∞), with the numerical transform of a frozen law.

    Most such variables hold local classes or functions, which ``pickle`` refuses. They are stored
    with their code, so a pickle needs the releases of Python and SciPy that wrote it.
    """

    def __init__(self, variable: Any) -> None:
        self.name = " ".join(str(variable).split())
        self._stored = _dumps(variable)

    def __repr__(self) -> str:
        return self.name

    @cached_property
    def law(self) -> Any:
        """A copy of the variable, under the names that a frozen law has for its methods."""
        return _Frozen(pickle.loads(self._stored))

    @property
    def _is_custom(self) -> bool:
        return True

    @property
    def _has_density(self) -> bool:
        return True


def _dumps(variable: Any) -> bytes:
    import cloudpickle
    from scipy import stats

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, obj: Any) -> Any:
            # Normal.__new__ without arguments makes a standard normal, whatever state follows.
            if type(obj) is stats.Normal:
                return object.__new__, (stats.Normal,), vars(obj)
            return super().reducer_override(obj)

    Pickler(file := io.BytesIO()).dump(variable)
    return file.getvalue()


class _Frozen(NamedTuple):
    variable: Any

    def __getattr__(self, name: str) -> Any:
        return getattr(self.variable, {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}.get(name, name))

    def rvs(self, size: int, random_state: np.random.Generator) -> Array:
        return self.variable.sample(size, rng=random_state)
